"""Telling stations apart by their names."""

import unicodedata
from collections import Counter

import numpy as np
import polars as pl
from numpy.typing import NDArray

from carshare_training.club.formats import names

_UNSEEN = "\u200b\ufeff\u00ad"
_ALIKE = str.maketrans("‘’“”„", '\'\'"""', " " + _UNSEEN)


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
