"""Interquartile means and bootstrap intervals over seeds (Agarwal et al., NeurIPS 2021)."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import stats

from carshare_env.support.notebooks import with_interval
from carshare_env.support.types import Floats, Json
from carshare_env.worlds import PRESETS
from carshare_training.benchmark.folder import Record
from carshare_training.benchmark.jobs import CURVES_MARK, DRAWN_MARK
from carshare_training.benchmark.offline import FIGURES as OFFLINE_FIGURES
from carshare_training.reports.score_table import ranked_regret

RESAMPLES = 10_000
HEADER = (
    "agent", "seeds", "regret", "95% interval", "gap closed", "95% interval",
    "availability", "steps", "seconds",
)  # fmt: skip
PROMISE_HEADER = (
    "agent", "seeds", "priced regret", "95% interval", "service", "promise kept", "regret",
    "steps", "seconds",
)  # fmt: skip
OFFLINE_HEADER = (
    "estimator", "seeds", "error", "rank correlation", "selection regret", "regret", "seconds",
)  # fmt: skip


def over_seeds(strata: Sequence[Sequence[float | None]]) -> Json | None:
    """The mean and interquartile mean of all values, resampling each stratum on its own."""
    samples = [np.array(stratum, float) for stratum in strata if None not in stratum]
    if not samples:
        return None

    def middle(*parts: Floats, axis: int = -1) -> Floats:
        return stats.trim_mean(np.concatenate(parts, axis), 0.25, axis)

    interval = None
    if min(map(len, samples)) > 1:
        random = np.random.default_rng(0)
        resampled = middle(*(random.choice(part, (RESAMPLES, len(part))) for part in samples))
        interval = np.percentile(resampled, [2.5, 97.5]).tolist()
    mean = float(np.concatenate(samples).mean())
    return {"iqm": float(middle(*samples)), "interval": interval, "mean": mean}


def with_other_references(records: Sequence[Record]) -> list[str]:
    """The scenarios whose runs were not all measured against the same best policy found."""
    optima = defaultdict(list)
    for record in records:
        if (result := record["result"]) and result["best_found"]:
            draw = record["seed"] if "drawn" in record else None
            optima[record["scenario"], result["price_levels"], draw].append(result["optimum"])
    differing = (key[0] for key, own in optima.items() if not np.allclose(own, own[0], 1e-5, 0))
    return list(dict.fromkeys(differing))


def grouped(records: Sequence[Record]) -> dict[str, dict[str, list[Record]]]:
    """The finished runs by scenario, presets first, and then by agent."""
    groups: dict[str, dict[str, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for record in records:
        if record["result"] is not None:
            groups[record["scenario"]][record["agent"]].append(record)
    presets = (name + mark for name in PRESETS for mark in ("", DRAWN_MARK, CURVES_MARK))
    return {name: dict(groups[name]) for name in (*presets, *sorted(groups)) if name in groups}


def summarise(records: Sequence[Record]) -> list[Record]:
    """A row for each scenario and agent, best first. Rows over all scenarios have none named."""
    groups, rows = grouped(records), []
    for name, by_agent in groups.items():
        found = [_row(name, agent, [runs]) for agent, runs in by_agent.items()]
        rows += sorted(found, key=lambda row: ranked_regret(row)["iqm"])
    if len(groups) > 1:
        everywhere = sorted(set.intersection(*map(set, groups.values())))
        found = [
            _row(None, agent, [by_agent[agent] for by_agent in groups.values()])
            for agent in everywhere
        ]
        rows += sorted(found, key=lambda row: ranked_regret(row)["iqm"])
    return rows


def _row(name: str | None, agent: str, strata: Sequence[Sequence[Record]]) -> Record:
    results = [[run["result"] for run in runs] for runs in strata]
    every = [result for part in results for result in part]
    row: Record = {"scenario": name, "agent": agent, "seeds": min(map(len, strata))}
    for key in ("regret", "gap_closed", *(key for key in OFFLINE_FIGURES if key in every[0])):
        row[key] = over_seeds([[result.get(key) for result in part] for part in results])
    if any("priced_regret" in result for result in every):
        row["priced_regret"] = over_seeds([list(map(ranked_regret, part)) for part in results])
        row["service"] = over_seeds(
            [[result.get("service") for result in part] for part in results]
        )
        row["runs_keeping_promise"] = sum(result.get("keeps_promise", True) for result in every)
        row["runs"] = len(every)
    for key in ("availability", "steps", "seconds"):
        row[key] = float(np.mean([result[key] for result in every]))
    if warned := sum(bool(result.get("warnings")) for result in every):
        row["runs_with_warnings"] = warned
    if not all(result.get("steps_counted", True) for result in every):
        row["steps_counted"] = False
    row["price_levels"] = every[0]["price_levels"] if name else None
    row["method"] = "exact" if all(run["method"] == "exact" for run in every) else "simulated"
    return row


def cells(row: Record) -> list[str]:
    """A row as text, under `HEADER`."""
    notes = [f"{row['price_levels']} levels"] if row["price_levels"] else []
    notes += ["simulated"] if row["method"] != "exact" else []
    return [
        row["agent"] + (f" ({', '.join(notes)})" if notes else ""),
        str(row["seeds"]),
        *_percentages(row["regret"], 4),
        *_percentages(row["gap_closed"], 1),
        f"{row['availability']:.1%}",
        f"{row['steps']:,.0f}" + ("" if row.get("steps_counted", True) else " (entrant's word)"),
        f"{row['seconds']:.1f}",
    ]


def promise_cells(row: Record) -> list[str]:
    """A row as text, under `PROMISE_HEADER`."""
    agent, seeds, regret, *_, steps, seconds = cells(row)
    priced, service = _percentages(row["priced_regret"], 4), _percentages(row["service"], 2)[0]
    kept = f"{row['runs_keeping_promise']} of {row['runs']}"
    return [agent, seeds, *priced, service, kept, regret, steps, seconds]


def offline_cells(row: Record) -> list[str]:
    """A row as text, under `OFFLINE_HEADER`. One that learns an agent has only its regret."""
    error, rank, selection = map(row.get, OFFLINE_FIGURES)
    notes = ["simulated"] if row["method"] != "exact" else []
    notes += [f"{row['runs_with_warnings']} warned"] if "runs_with_warnings" in row else []
    return [
        row["agent"] + (f" ({', '.join(notes)})" if notes else ""),
        str(row["seeds"]),
        _with_interval(error, ".2%"),
        _with_interval(rank, ".2f"),
        _with_interval(selection, ".2%"),
        _with_interval(row["regret"], ".2%"),
        f"{row['seconds']:.1f}",
    ]


def _with_interval(figure: Record | None, form: str) -> str:
    return "-" if figure is None else with_interval(figure["iqm"], figure["interval"], form)


def table_of(rows: Iterable[Record], track: str) -> tuple[Sequence[str], list[list[str]]]:
    """The header and the cells of these rows."""
    if track == "offline":
        return OFFLINE_HEADER, [offline_cells(row) for row in rows]
    rows = list(rows)
    if all("priced_regret" in row for row in rows):
        return PROMISE_HEADER, [promise_cells(row) for row in rows]
    return HEADER, [cells(row) for row in rows]


def _percentages(figure: Record | None, decimals: int) -> list[str]:
    def shown(share: float) -> str:
        return f"{round(100 * share, decimals) + 0.0:,.{decimals}f}"

    if figure is None:
        return ["-", "-"]
    return [f"{shown(figure['iqm'])}%", " to ".join(map(shown, figure["interval"] or ())) or "-"]
