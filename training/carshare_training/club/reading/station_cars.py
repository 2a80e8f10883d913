"""The cars at each station, as `--cars` gives them: names and numbers, or a small file."""

import csv
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from carshare_env.scenarios.base import MAX_CARS
from carshare_env.support.errors import CarShareError, whole_number
from carshare_training.club.formats import names
from carshare_training.club.formats.delimited import Rows
from carshare_training.club.formats.options import ReadOptions, listed
from carshare_training.club.formats.sources import small_tables
from carshare_training.club.reading.stations import station_key

_PAIR = re.compile(r"\s*(.+?)\s*[=:]\s*(\d{1,9})\s*(?:[,;]|$)\s*", re.DOTALL)
_COUNT = re.compile(r"(\d{1,9})(?:[.,]0{1,2})?")
_TOTALS = {"total", "sum", "summe", "gesamt", "totaal", "totale", "grandtotal"}


def read_station_cars(given: object, options: ReadOptions) -> dict[str, int]:
    """The cars of each station, by its name as it was given. No station may come twice."""
    pairs: list[tuple[str, object]] = []
    if isinstance(given, Mapping):
        pairs = [(str(name), cars) for name, cars in given.items()]
    elif given is not None:
        many = isinstance(given, Iterable) and not isinstance(given, str)
        for item in given if many else [given]:  # type: ignore[attr-defined]
            pairs += _read_item(item, options)
    cars: dict[str, int] = {}
    spelt: dict[str, str] = {}
    for name, count in pairs:
        count = whole_number(f"--cars for {name!r}", count, 1, MAX_CARS)
        if cars.setdefault(spelt.setdefault(station_key(name), name), count) != count:
            raise CarShareError(f"--cars gives two numbers for {name!r}; keep one")
    return cars


def _read_item(item: object, options: ReadOptions) -> list[tuple[str, int]]:
    text = os.fspath(item) if isinstance(item, os.PathLike) else str(item)
    path = Path(os.path.expanduser(text))
    if os.path.isfile(path):
        return _read_file(path, options)
    if re.fullmatch(r"[\s\d.-]*", text):
        raise CarShareError(
            "with --station, --cars takes each station's cars, as in --cars 'Harbour=2,Mill "
            "Lane=1', or a file of names and numbers; leave it out to use the most seen at once"
        )
    rest, pairs = listed(text)[0], []
    while found := _PAIR.match(rest):
        pairs.append((found[1], int(found[2])))
        rest = rest[found.end() :]
    if rest:
        raise CarShareError(f"--cars {text!r:.80} is neither a file nor of the form NAME=2,NAME=1")
    return pairs


def _read_file(path: Path, options: ReadOptions) -> list[tuple[str, int]]:
    """Of the ways to cut the file into cells, the one that gives most stations a number."""
    try:
        readings = [_columns(rows, options) for rows in small_tables(path, options)]
    except csv.Error as error:
        raise CarShareError(f"{path}: not a table of stations and cars ({error})") from None
    rows = max(
        readings, key=lambda rows: sum(bool(_COUNT.fullmatch(row[2])) for row in rows), default=[]
    )
    if not any(_COUNT.fullmatch(row[2]) for row in rows):
        raise CarShareError(
            f"{path}: no stations with a number of cars; it needs two columns, or a header that "
            "names them station and cars"
        )
    pairs = []
    for number, name, cell in rows:
        if station_key(name).rstrip(":") in _TOTALS:
            continue
        if not (name and (count := _COUNT.fullmatch(cell)) and int(count[1])):
            raise CarShareError(
                f"{path}: row {number} must have a station and 1 or more cars, not {name!r:.50} "
                f"and {cell!r:.20}; mend it or remove it"
            )
        pairs.append((name, int(count[1])))
    return pairs


def _columns(table: Rows, options: ReadOptions) -> list[tuple[int, str, str]]:
    """The number, the station and the cars of each row below any title and header."""
    rows = [(number, [cell.strip() for cell in row]) for number, row in enumerate(table, 1)]
    rows = [(number, row) for number, row in rows if any(row) and not row[0].startswith("```")]
    first = next((i for i, (_, row) in enumerate(rows) if _is_entry(row)), len(rows))
    # A faulty first entry must not pass for the header.
    first = next((i + 1 for i in reversed(range(first)) if _is_header(rows[i][1])), first)
    header = rows[first - 1][1] if first else []
    body = [(number, row) for number, row in rows[first:] if row != header]
    filled = sorted({index for _, row in body for index, cell in enumerate(row) if cell})
    cars = [i for i, title in enumerate(header) if names.is_car_count(title)]
    titled = [i for i, title in enumerate(header) if title and i not in cars]
    places = [i for i in titled if names.plain(header[i]) == names.plain(options.station or "")]
    places = places or [i for i in titled if "name" in names.words(header[i])]
    places = places or [i for i in titled if names.is_station(header[i])]
    if len(cars) == 1 and len(places) == 1:
        filled = [places[0], cars[0]]
    elif len(filled) != 2:
        return []
    elif cars == filled[:1] or not any(_COUNT.fullmatch(_cell(r, filled[1])) for _, r in body):
        filled.reverse()
    return [(number, _cell(row, filled[0]), _cell(row, filled[1])) for number, row in body]


def _is_header(row: Sequence[str]) -> bool:
    return sum(map(bool, row)) > 1 and any(map(names.is_car_count, row))


def _is_entry(row: Sequence[str]) -> bool:
    numbers = (re.fullmatch(r"-?\d+([.,]\d+)?", cell) for cell in row)
    return sum(map(bool, row)) > 1 and any(numbers)


def _cell(row: Sequence[str], index: int) -> str:
    return row[index] if index < len(row) else ""
