"""Every column of some of a log's hires, from which to tell what each column holds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from carshare_env.support.errors import CarShareError
from carshare_training.club.formats import names
from carshare_training.club.formats.amounts import read_numbers
from carshare_training.club.formats.header import find_column, find_parts
from carshare_training.club.formats.stamps import Floats, tidy
from carshare_training.club.reading.table import Table, in_sample

_MOSTLY = 0.9


@dataclass(frozen=True)
class Sample:
    """Customers' hires in order of start. `cells` has the columns that do not time them."""

    start: Floats
    end: Floats
    cells: dict[str, pl.Series]
    decimal: str | None

    def column(self, name: str | None) -> str | None:
        """The column that a flag means by `name`, in the log's own spelling."""
        index = None if name is None else find_column(name, list(self.cells))
        return None if index is None else list(self.cells)[index]

    def columns(self, told: list[str]) -> list[str]:
        """The same for several flags, each of which may name a sum such as `Day+Night`."""
        titles = list(self.cells)
        return [titles[index] for name in told for index in find_parts(name, titles)]

    @cached_property
    def numbers(self) -> dict[str, Floats]:
        """The columns that hold numbers, with 0 for an empty cell."""
        found = {}
        for name, text in self.cells.items():
            if text.drop_nulls().head(100).str.count_matches(r"[\p{L}:]").gt(3).all():
                continue  # which saves reading a column of words
            try:
                numbers = read_numbers(text, name, self.decimal)
            except CarShareError:  # a guess at the decimal mark is good enough here
                numbers = read_numbers(text, name, "point")
            if np.isfinite(numbers).sum() > _MOSTLY * text.count():
                found[name] = np.nan_to_num(numbers)
        return found


def sample_of(tables: list[Table], hires: list[pl.DataFrame], decimal: str | None) -> Sample:
    """`hires` has each table's sampled rows that are hires, with their `start` and `end`.

    Columns that differ only in spelling are one, under the first table's name.
    """
    titles: dict[str, str] = {}
    parts = []
    for table, rows in zip(tables, hires, strict=True):
        keys = {}
        for index, name in enumerate(table.source.header.columns):
            if index not in table.columns.timing:
                titles.setdefault(key := f"column {names.folded(name)}", name)
                keys[key] = str(index)
        parts.append(rows.sort("row").select("start", "end", **keys))
    rows = pl.concat(parts, how="diagonal").sort("start", maintain_order=True)
    rows = rows.filter(in_sample(np.arange(len(rows)), len(rows)))
    cells = {name: tidy(rows[key]) for key, name in titles.items()}
    return Sample(rows["start"].to_numpy(), rows["end"].to_numpy(), cells, decimal)
