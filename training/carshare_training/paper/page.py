"""The one page that shows every table and figure."""

from collections.abc import Mapping
from typing import Any

from carshare_training.paper.catalogue import caption
from carshare_training.paper.exhibit import OURS, PRINTED, Exhibit, Row
from carshare_training.paper.printed import CREDIT, agrees
from carshare_training.reports import html_page

_INTRODUCTION = (
    f"The model and the printed numbers are from {CREDIT}. Everything else on this page was "
    "computed by carshare-env when the page was written. The figures are drawn from the paper's "
    "captions and text, and are not compared with its pictures.",
    "In each table, “ours” is what our solvers find, “printed” is the paper's row, and “printed "
    "prices” is the exact worth of the paper's prices, rounded as it prints them. A star marks a "
    "printed number that is further from ours than its rounding and its ± allow.",
    "Revenue is per hour, availability (avail.) is the share of time with a car free, and cars "
    "available (cars free) is their mean number. A mean hire lasts an hour unless price shortens "
    "it. Two fares charge the low one while fewer cars than the threshold are on hire. Traffic "
    "intensity is requests per hour for each car; the figures take its values from Table 2.",
)
# The tables are wide and long: tighter cells, and a rule above each case in place of stripes.
_STYLE = """<style>
a { white-space: nowrap; }
table { font-size: 0.75rem; }
th, td { padding: 0.15rem 0.35rem; }
tbody tr:nth-child(even) { background: none; }
tbody tr:has(td:first-child:not(:empty)) { background: #f3f3f3; border-top: 1px solid #bbb; }
</style>"""


def paper_page(exhibits: Mapping[str, Exhibit]) -> str:
    """The HTML page that shows all these exhibits."""
    links = (f'<a href="#{name}">{caption(name)}</a>' for name in exhibits)
    parts = [_STYLE, *map(html_page.paragraph, _INTRODUCTION), f"<p>{' · '.join(links)}</p>"]
    for name, exhibit in exhibits.items():
        parts += [f'<section id="{name}">', html_page.heading(f"{caption(name)}: {exhibit.title}")]
        parts += map(html_page.paragraph, exhibit.notes)
        if exhibit.figure is None:
            parts.append(_table(exhibit))
        else:
            parts.append(html_page.picture(exhibit.figure, exhibit.title))
        parts.append("</section>")
    return html_page.page("Round-trip car-sharing prices: the paper, recomputed", parts)


def _table(exhibit: Exhibit) -> str:
    columns = [column for column in exhibit.columns if not column.endswith("_margin")]
    keys, results = columns[: columns.index("source")], columns[columns.index("source") + 1 :]
    lines, ours = [], exhibit.rows[0]
    for row in exhibit.rows:
        if row["source"] == OURS:
            ours = row
        case = [_case_cell(row[key]) if row is ours else "" for key in keys]
        lines.append([*case, row["source"], *(_cell(row, column, ours) for column in results)])
    return html_page.table([_heading(column) for column in columns], lines)


def _heading(column: str) -> str:
    return (
        column.replace("availability", "avail.")
        .replace("cars_available", "cars_free")
        .replace("_", " ")
    )


def _case_cell(value: Any) -> str:
    return "unlimited" if value is None else str(value)


def _cell(row: Row, column: str, ours: Row) -> str:
    value = row.get(column)
    if value is None:
        return ""
    if row["source"] != PRINTED:
        return str(value) if isinstance(value, int) else f"{value:.4f}"
    text = str(value) if isinstance(value, int) else f"{value:.2f}"
    if margin := row.get(f"{column}_margin"):
        text += f"±{margin:.2f}"
    differs = ours[column] is not None and not agrees(row, column, ours[column])
    return "*" * differs + text
