"""Telling stations apart by their names."""

import unicodedata
from collections import Counter

import numpy as np
import polars as pl
from numpy.typing import NDArray

from carshare_env.support.errors import CarShareError
from carshare_env.support.files import shell_word
from carshare_training.club.formats import names
from carshare_training.club.reading.account import Account, counted
from carshare_training.club.reading.table import Table

_UNSEEN = "\u200b\ufeff\u00ad"
_ALIKE = str.maketrans("‘’“”„", '\'\'"""', " " + _UNSEEN)
_FEWEST_ROWS_EACH = 5
_MOST_ONE_WAY = 0.05  # of the hires; a few are cars that the club moved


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


def refuse_one_way(tables: list[Table], account: Account) -> None:
    """Refuse a log whose cars do not come back to the station that they left."""
    column, moved, share = _one_way(tables)
    if share > _MOST_ONE_WAY:
        raise CarShareError(
            f"{share:.0%} of hires end at another station, by the column {column!r}, but --station "
            "needs every car to return to its own; for one-way trips leave the flag out, and pass "
            "--cars with the whole fleet"
        )
    if moved:
        account.note(
            "one-way",
            f"By the column {column!r}, {counted(moved, 'hire')} ended at another station. They "
            "were fitted as if the car had returned to its own.",
        )


def _one_way(tables: list[Table]) -> tuple[str, int, float]:
    """The column of return stations, and the number and share of rows in which they differ."""
    column, moved = "", 0
    for table in tables:
        found = []
        for index in table.returns:
            pairs = table.frame.group_by(str(table.station), str(index)).len()
            left, reached = (pairs[:, side] for side in (0, 1))
            keys = {cell: station_key(cell) for cell in pl.concat([left, reached]).unique()}
            left, reached = (side.replace(keys) for side in (left, reached))
            rows = pairs["len"] * ((left != "") & (reached != ""))
            # A column of other things, such as stations' numbers, shares few values with this one.
            if rows.filter(reached.is_in(left.implode())).sum() > rows.sum() / 2:
                found.append((int(rows.filter(left != reached).sum()), table.name(index)))
        if found:
            count, column = min(found)
            moved += count
    return column, moved, moved / max(sum(len(table.frame) for table in tables), 1)


def point_out_stations(tables: list[Table], account: Account) -> None:
    """Note any column that looks like stations, in a fit that pools all rows."""
    placed = [table for table in tables if table.station is not None]
    if not placed or placed[0].station is None:
        return
    cells = pl.concat(table.frame[str(table.station)] for table in placed)
    distinct = cells.unique()
    if len(distinct) * _FEWEST_ROWS_EACH > len(cells):
        return
    count = len(set(map(station_key, distinct)) - {""})
    if count > 1 and _one_way(placed)[2] <= _MOST_ONE_WAY:
        column = account.guesses["station"] = placed[0].name(placed[0].station)
        account.note(
            "stations",
            f"The column {column!r} seems to name {count:,} stations. They were pooled into one "
            "fleet, which hides the times when a single station is sold out. To fit each on its "
            f"own, pass --station {shell_word(column)}.",
        )
