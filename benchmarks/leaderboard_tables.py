"""The leaderboard's tables, from its results file. A page marks where each one goes."""

import json
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from carshare_env.worlds import PRESETS

Row = dict[str, Any]

DOCS = Path(__file__).parents[1] / "docs"
RESULTS = DOCS / "leaderboard.json"
LIVE_PRESETS = OFFLINE_PRESETS = ("club", "mixed", "hubs", "vans")
FINAL_PRESETS = ("club", "mixed", "hubs", "city", "vans", "diary")
LIVE_AGENTS = ("thompson", "estimate", "pretrained ppo", "opportunity", "tabular", "ppo", "single")
FINAL_AGENTS = ("estimate", "tabular", "opportunity", "ppo", "decomposed", "single")
CURVE_AGENTS = (
    "thompson", "estimate", "thompson, line or logit", "estimate, line or logit", "single",
)  # fmt: skip
REGIME_AGENTS = (
    "estimate", "ppo_lstm", "ppo_stacked", "ppo", "memoryless", "single", "ppo, shown the belief",
    "ppo, shown the regime",
)  # fmt: skip
RELOCATION_PRESETS = ("shuttle", "oneway", "metro")
RELOCATION_AGENTS = ("estimate", "opportunity", "ppo", "decomposed", "fluid", "single")
STARTED_AGENTS = ("ppo", "alone", "ppo, from alone", "search, from alone")
STARTED_LARGE = ("ppo", "decomposed", "ppo, from decomposed", "search, from decomposed")
STARTED_LIVE = ("ppo", "optimal, of the preset", "ppo, from the preset's optimal")
ESTIMATORS = ("model", "fqe", "importance")
_PLACE = re.compile(r"(<!-- table (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def read_results() -> list[Row]:
    return json.loads(RESULTS.read_text(encoding="utf-8"))["rows"]


def chosen(rows: Iterable[Row], **wanted: object) -> list[Row]:
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def markdown(header: Sequence[str], lines: Iterable[Sequence[str]], names: int) -> str:
    """The first `names` columns are set to the left, and the figures to the right."""
    rule = ["---"] * names + ["--:"] * (len(header) - names)
    return "".join(f"| {' | '.join(cells)} |\n" for cells in (header, rule, *lines))


def percent(share: float | None, decimals: int = 2) -> str:
    return "-" if share is None else f"{round(100 * share, decimals) + 0.0:.{decimals}f}%"


def by_preset(
    rows: list[Row], agents: Sequence[str], presets: Sequence[str], cell: Callable[[Row], str]
) -> str:
    def line(agent: str) -> list[str]:
        found = (chosen(rows, agent=agent, preset=preset) for preset in presets)
        name, *note = agent.split(", ")
        return [", ".join([f"`{name}`", *note]), *(cell(own[0]) if own else "-" for own in found)]

    return markdown(["agent", *map(str.capitalize, presets)], map(line, agents), 1)


def _keeps_start(row: Row) -> bool:
    return row.get("runs_that_kept_start") == row["seeds"]


def in_full(rows: list[Row], columns: dict[str, Callable[[Row], str]]) -> str:
    def line(row: Row) -> list[str]:
        notes = [f"{row['price_levels']} levels"] * bool(row["price_levels"])
        notes += ["simulated"] * (row["method"] != "exact" and row["track"] != "live")
        notes += ["keeps its start"] * _keeps_start(row)
        name = row["agent"] + (f" ({', '.join(notes)})" if notes else "")
        return [row["preset"].capitalize(), name, *(cell(row) for cell in columns.values())]

    def order(row: Row) -> tuple[float, ...]:
        length = -row["years"] if row["track"] == "offline" else 0
        return list(PRESETS).index(row["preset"]), length, row["regret"]

    return markdown(["preset", "agent", *columns], map(line, sorted(rows, key=order)), 2)


_SCORES: dict[str, Callable[[Row], str]] = {
    "seeds": lambda row: str(row["seeds"]),
    "regret": lambda row: percent(row["regret"], 3),
    "gap closed": lambda row: percent(row["gap_closed"], 1),
    "95% interval": lambda row: " to ".join(percent(end, 1) for end in row["gap_interval"] or ()),
}


def with_interval(key: str, form: str) -> Callable[[Row], str]:
    def cell(row: Row) -> str:
        if key not in row or (row["agent"], key) == ("blind", "estimation_error"):
            return "-"
        if _keeps_start(row):
            return "keeps its start"
        ends = row.get("intervals", {}).get(key)
        text = f"{row[key]:{form}}" + (f" ({ends[0]:{form}} to {ends[1]:{form}})" if ends else "")
        return text.replace("-0.00%", "0.00%")

    return cell


_VERDICTS: dict[str, Callable[[Row], str]] = {
    "weeks": lambda row: f"{52 * row['years']:.0f}",
    "seeds": _SCORES["seeds"],
    "warned": lambda row: str(row["runs_with_warnings"]),
    "error": with_interval("estimation_error", ".1%"),
    "rank correlation": with_interval("rank_correlation", ".2f"),
    "selection regret": with_interval("selection_regret", ".2%"),
    "regret": with_interval("regret", ".2%"),
}


def tables() -> dict[str, str]:
    final, live, offline = (
        chosen(read_results(), track=each) for each in ("final", "live", "offline")
    )
    drawn, year = chosen(live, drawn=True), chosen(offline, years=1)
    judged = (*ESTIMATORS, "blind")
    on_presets = chosen(final, drawn=False)
    seconds = {"seconds": lambda row: f"{row['seconds']:.0f}"}
    years = {"years": lambda row: f"{row['years']:,.1f}"}

    def regret(row: Row) -> str:
        return percent(row["regret"])

    return {
        "live": by_preset(drawn, LIVE_AGENTS, LIVE_PRESETS, regret),
        "final": by_preset(on_presets, FINAL_AGENTS, FINAL_PRESETS, regret),
        "curves": by_preset(chosen(live, drawn="curves"), CURVE_AGENTS, ("club", "hubs"), regret),
        "regimes": by_preset(on_presets, REGIME_AGENTS, ("strike", "showers"), regret),
        "relocation": by_preset(on_presets, RELOCATION_AGENTS, RELOCATION_PRESETS, regret),
        "started": by_preset(on_presets, STARTED_AGENTS, ("hubs", "city"), _VERDICTS["regret"]),
        "started-large": by_preset(
            on_presets, STARTED_LARGE, ("diary", "metro"), _VERDICTS["regret"]
        ),
        "started-live": by_preset(
            drawn, STARTED_LIVE, ("club", "hubs", "vans"), _VERDICTS["regret"]
        ),
        "all-live-curves": in_full(chosen(live, drawn="curves"), _SCORES | seconds),
        "offline-ranks": by_preset(year, judged, OFFLINE_PRESETS, _VERDICTS["rank correlation"]),
        "offline": by_preset(year, judged, OFFLINE_PRESETS, _VERDICTS["selection regret"]),
        "all-live-drawn": in_full(drawn, _SCORES | seconds),
        "all-live": in_full(chosen(live, drawn=False), _SCORES | seconds),
        "all-final": in_full(on_presets, _SCORES | years | seconds),
        "all-offline": in_full(offline, _VERDICTS | seconds),
    }


def filled_pages() -> dict[Path, str]:
    """Each of the leaderboard's pages, with its tables as the results file has them."""
    made = tables()
    return {
        page: _PLACE.sub(lambda at: f"{at[1]}\n{made[at[2]]}\n{at[3]}", page.read_text("utf-8"))
        for page in DOCS.glob("leaderboard*.md")
    }
