"""The leaderboard's tables, from the stored results. A page marks where each one goes."""

import json
import re
from pathlib import Path
from typing import Any

from leaderboard_list import BOARDS, ENTRANTS, SUITE

from carshare_training.benchmark.suites import SUITES
from carshare_training.ranking.entries import published_entries
from carshare_training.ranking.standings import Standings
from carshare_training.reports.text_tables import as_markdown, markdown_rows

Row = dict[str, Any]

DOCS = Path(__file__).parents[1] / "docs"
RESULTS = DOCS / "leaderboard.json"
# As in <!-- table live -->, or <!-- table year-log rank_correlation --> for another figure.
_PLACE = re.compile(r"(<!-- table ([^>]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def read_results() -> dict[tuple[str, str, str], Row]:
    """By board, line and preset."""
    rows = json.loads(RESULTS.read_text(encoding="utf-8"))["rows"]
    return {(row["board"], row["line"], row["preset"]): row for row in rows}


def standings() -> Standings:
    return Standings(SUITES[SUITE], published_entries(SUITES[SUITE]))


def suite_table(name: str) -> str:
    published = standings()
    if name == "tasks":
        return as_markdown(published.by_task(published.ranked))
    if name == "chances":
        return as_markdown(published.chances())
    entrants = {entrant.name: entrant for entrant in ENTRANTS}
    if name == "commands":
        lines = [[each.agent, f"`{entrants[each.agent].options}`"] for each in published.ranked]
        return markdown_rows(["entry", "options"], lines, 2)
    ranking = published.ranking()
    lines = [[row[0], entrants[row[0]].about, *row[1:]] for row in ranking.rows]
    return markdown_rows(["entry", "what it is", "class", "regret, %", "95% interval"], lines, 3)


def board_table(name: str, figure: str = "regret") -> str:
    rows, board = read_results(), next(board for board in BOARDS if board.name == name)

    def cell(row: Row) -> str:
        scale = 1 if figure == "rank_correlation" else 100
        middle, *ends = (f"{round(scale * each, 2) + 0.0:.2f}" for each in row[figure])
        return f"{middle} ({' to '.join(ends)})" if len(set(ends)) > 1 else middle

    lines = []
    for line in board.lines:
        own = {preset: rows[name, line.label, preset] for preset in board.presets_of(line)}
        if all(figure in row for row in own.values()):
            cells = (cell(own[each]) if each in own else "-" for each in board.presets.split())
            lines.append([line.label, *cells])
    return markdown_rows(["agent", *board.presets.title().split()], lines, 1)


def filled_pages() -> dict[Path, str]:
    """Each page that marks a table, with its tables as the stored results have them."""

    def filled(place: re.Match[str]) -> str:
        name, *rest = place[2].split()
        table = suite_table(*rest) if name == "suite" else board_table(name, *rest)
        return f"{place[1]}\n{table}\n{place[3]}"

    texts = {
        page: page.read_text("utf-8") for page in (*DOCS.glob("*.md"), DOCS.parent / "README.md")
    }
    return {page: _PLACE.sub(filled, text) for page, text in texts.items() if _PLACE.search(text)}
