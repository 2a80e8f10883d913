"""Telling stations apart by their names."""

import unicodedata
from collections import Counter

import numpy as np
import polars as pl
from numpy.typing import NDArray

from carshare_env.support.files import shell_word
from carshare_env.trips.formats import names
from carshare_env.trips.reading.account import Account
from carshare_env.trips.reading.table import Table

_UNSEEN = "\u200b\ufeff\u00ad"
_ALIKE = str.maketrans("‘’“”„", '\'\'"""', " " + _UNSEEN)
_FEWEST_ROWS_EACH = 5


def station_key(name: str) -> str:
    """The same for names that differ only in case, spacing or the style of their quotes."""
    return names.plain(name).translate(_ALIKE)


def number_stations(cells: pl.Series) -> tuple[NDArray[np.intp], list[str]]:
    """Each cell's station, and the stations in alphabetical order, each as most often spelt."""
    counts = dict(cells.rename("name").value_counts().sort("name").iter_rows())
    spellings: dict[str, Counter[str]] = {}
    for cell, rows in counts.items():
        tidy = " ".join(cell.translate(dict.fromkeys(map(ord, _UNSEEN))).split())
        spellings.setdefault(station_key(cell), Counter())[unicodedata.normalize("NFC", tidy)] += (
            rows
        )
    numbers = {key: number for number, key in enumerate(sorted(spellings))}
    found = cells.replace_strict({cell: numbers[station_key(cell)] for cell in counts})
    return found.to_numpy().astype(np.intp), [spellings[k].most_common(1)[0][0] for k in numbers]


def point_out_stations(tables: list[Table], account: Account) -> None:
    """Note any column that looks like stations, in a fit that pools all rows."""
    placed = [table for table in tables if table.station is not None]
    if not placed or placed[0].station is None:
        return
    cells = pl.concat(table.frame[str(table.station)] for table in placed)
    distinct = cells.unique()
    if len(distinct) * _FEWEST_ROWS_EACH > len(cells):
        return
    if (count := len(set(map(station_key, distinct)) - {""})) > 1:
        column = placed[0].name(placed[0].station)
        account.note(
            "stations",
            f"The column {column!r} seems to name {count:,} stations. They were pooled into one "
            "fleet, which hides the times when a single station is sold out. To fit each on its "
            f"own, pass --station {shell_word(column)}.",
        )
