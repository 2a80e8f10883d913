"""A table or figure of the paper, as computed here."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from carshare_env.support.types import Json

Row = Json

# The values of a table's `source` column. The columns before it name the case.
OURS, PRINTED, PRINTED_PRICES = "ours", "printed", "printed prices"


@dataclass(frozen=True)
class Exhibit:
    """`notes` say what was computed and how it differs. A figure's `rows` are what it plots."""

    title: str
    notes: list[str]
    rows: list[Row]
    figure: Figure | None = None

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(column for row in self.rows for column in row))


def select(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    """The rows that have all the wanted values."""
    return [row for row in rows if all(row.get(key) == value for key, value in wanted.items())]


def values(rows: Iterable[Row], column: str, **wanted: Any) -> list[Any]:
    """One column of the rows that have all the wanted values."""
    return [row[column] for row in select(rows, **wanted)]


def listed(items: Iterable[Any], style: str = "") -> str:
    """As in "1, 2 and 3"."""
    words = [format(item, style) for item in items] or ["none"]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def span(numbers: Sequence[float], style: str) -> str:
    """As in "1 to 3"."""
    return " to ".join(dict.fromkeys([format(min(numbers), style), format(max(numbers), style)]))
