"""Finding the row of column names below any title."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from carshare_env.support.errors import CarShareError, unknown_name
from carshare_training.club.formats import names

_TIME_LIKE = re.compile(r"\d:\d\d|\d[-./]\d\d?[-./]\d|^\s*\d{5,}([.,]\d+)?\s*$")


@dataclass(frozen=True)
class Header:
    """A row that may hold the column names."""

    row: int  # counted from 0
    cells: tuple[str, ...]
    above_dates: bool
    score: tuple[int, ...]  # higher for a likelier header

    @property
    def columns(self) -> list[str]:
        """The names, made unique."""
        seen: Counter[str] = Counter()
        unique = []
        for number, cell in enumerate(self.cells, 1):
            name = " ".join(cell.replace("\ufeff", "").split()) or f"column {number}"
            seen[names.plain(name)] += 1
            count = seen[names.plain(name)]
            unique.append(name if count == 1 else f"{name} ({count})")
        return unique

    def lookup(self, name: str) -> int | None:
        return find_column(name, self.columns)

    def index(self, name: str) -> int:
        if (found := self.lookup(name)) is None:
            raise self.lacks(name)
        return found

    def lacks(self, name: str) -> CarShareError:
        """The refusal of a name that no column has."""
        if any("\ufffd" in cell for cell in self.cells):
            return CarShareError(f"no column {name!r}, and some names are garbled; pass --encoding")
        return unknown_name("column", name, self.columns)

    def present(self, name: str) -> list[int]:
        return find_parts(name, self.columns)


def find_column(name: str, columns: Sequence[str]) -> int | None:
    """The column that a user means by `name`, whatever its case, punctuation and accents."""
    for form in (names.plain, names.folded):
        found = [index for index, column in enumerate(columns) if form(column) == form(name)]
        if len(found) == 1:
            return found[0]
    return None


def split_sum(name: str, columns: Sequence[str]) -> list[str]:
    """The name itself if a column has it, or else the names in `Day+Night`."""
    return [name] if find_column(name, columns) is not None else name.split("+")


def find_parts(name: str, columns: Sequence[str]) -> list[int]:
    """Those columns of a sum such as `Day+Night` that there are."""
    found = (find_column(part, columns) for part in split_sum(name, columns))
    return [index for index in found if index is not None]


def find_header(rows: Sequence[Sequence[str]], expected: Sequence[str]) -> Header | None:
    """The row that looks most like a header; `expected` holds names that the user gave."""
    wanted = {names.plain(name) for name in expected}
    dated = [any(_TIME_LIKE.search(cell) for cell in row) for row in rows]
    headers = []
    for index, row in enumerate(rows):
        filled = {names.plain(cell): cell for cell in row if cell.strip()}
        if dated[index] or len(filled) < 2:
            continue
        short = [cell for cell in filled.values() if len(cell) < 60]
        roles = {"duration" if names.is_duration(cell) else names.role(cell) for cell in short}
        above_dates = any(dated[index + 1 : index + 6])
        fitting = any(len(below) == len(row) for below in rows[index + 1 : index + 6])
        told = min(len(roles - {None}), 2)
        score = (len(wanted & set(filled)), told == 2, above_dates, fitting, len(filled), told)
        # Below a long run of trips, a row without a date is a trip or a total, not the header.
        if sum(dated[:index]) <= 5 or told == 2:
            headers.append(Header(index, tuple(row), above_dates, score))
    return max(headers, key=lambda header: header.score, default=None)
