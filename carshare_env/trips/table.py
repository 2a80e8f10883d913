"""Loading the few columns of a source that the fit needs, a batch of rows at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from operator import itemgetter

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from carshare_env.errors import CarShareError
from carshare_env.trips import names
from carshare_env.trips.columns import Columns, choose_columns
from carshare_env.trips.options import ReadOptions
from carshare_env.trips.sources import Source

_BATCH_ROWS = 1000
_SAMPLE_BATCHES, _SAMPLE_ROWS = 5, 500


@dataclass(frozen=True)
class Table:
    """The filled rows of a source.

    `frame` has the wanted columns as text, each named by its position, and:
    `row`, as a spreadsheet would number it; `part`, which rises at each repeat of the header;
    `ragged`, for more cells than the header; and the hashes `whole`, of every cell, and `shared`,
    of the cells in the columns that all sources have.
    """

    source: Source
    columns: Columns
    prices: list[int]
    statuses: list[int]
    has_ids: bool  # a column numbers the trips, so rows that are alike are one trip
    frame: pl.DataFrame

    def name(self, *indices: int) -> str:
        return "+".join(self.source.header.columns[index] for index in indices)


@dataclass(frozen=True)
class _Batch:
    """Rows cut or padded to the header's width."""

    rows: list[list[str]]
    marks: pl.DataFrame  # their `row`, `part` and `ragged`


def load_table(source: Source, shared: list[str], options: ReadOptions) -> Table | None:
    """None if the source has no rows below its header."""
    header, titles = source.header, source.header.columns
    batches = _batches(source)
    first = list(islice(batches, _SAMPLE_BATCHES))
    sample = [row for batch in first for row in batch.rows]
    if not sample:
        return None
    sample = sample[:: -(-len(sample) // _SAMPLE_ROWS)]
    columns = choose_columns(header, sample, options)
    prices = [index for index, name in enumerate(titles) if names.is_price(name)]
    if options.price_column:
        prices = [] if options.price_column == "none" else [header.index(options.price_column)]
    statuses = [index for index, name in enumerate(titles) if names.is_status(name)]
    timing = {*columns.start, *(columns.end or ()), columns.duration}
    filters = [header.index(condition.column) for condition in options.conditions]
    wanted = sorted(index for index in {*timing, *prices, *statuses, *filters} if index is not None)
    ids = [i for i, name in enumerate(titles) if names.is_identifier(name) and i not in timing]
    ids = [i for i in ids if len({row[i] for row in sample}) > len(sample) / 3]
    plain = [names.plain(name) for name in titles]
    common = [plain.index(name) for name in shared if plain.index(name) not in timing]
    others = [index for index in range(len(titles)) if index not in common]

    frames = []
    for batch in chain(first, batches):
        cells = list(zip(*batch.rows, strict=True))
        alike = _hashes([cells[index] for index in common] or [("",) * len(batch.rows)])
        added = {str(index): pl.Series(cells[index], dtype=pl.String) for index in wanted}
        added |= {f"id{index}": pl.Series(_hashes([cells[index]])) for index in ids}
        added["shared"] = pl.Series(alike)
        added["whole"] = pl.Series(alike ^ _hashes([cells[index] for index in others]))
        frames.append(batch.marks.hstack([values.alias(name) for name, values in added.items()]))
    whole = pl.concat(frames, rechunk=True)
    distinct = whole["whole"].n_unique()
    has_ids = any(whole[f"id{index}"].n_unique() >= 0.99 * distinct for index in ids)
    return Table(source, columns, prices, statuses, has_ids, whole.drop(f"id{i}" for i in ids))


def _hashes(columns: Sequence[Sequence[str]]) -> NDArray[np.int64]:
    return np.fromiter(map(hash, zip(*columns, strict=True)), np.int64, len(columns[0]))


def _batches(source: Source) -> Iterator[_Batch]:
    titles = [cell.lstrip("\ufeff") for cell in source.header.cells]
    width, part, begun, last = len(titles), 0, False, source.header.row + 1
    below = islice(source.rows(), last, None)
    while batch := list(islice(below, _BATCH_ROWS)):
        first, last = last + 1, last + len(batch)
        if begun and _is_regular(batch, titles):
            numbers = np.arange(first, last + 1, dtype=np.int64)
            yield _Batch(batch, _marks(numbers, np.full(len(batch), part), np.zeros(len(batch))))
            continue
        rows, kept, parts, ragged = [], [], [], []
        for number, row in enumerate(batch, first):
            spills = False
            if len(row) != width:
                spills = bool("".join(row[width:]).strip())
                row = (row + [""] * width)[:width]
            if not row[0].strip() and not "".join(row).strip():
                continue
            if row[0].startswith("```") and not any(row[1:]):  # copied from a page of Markdown
                continue
            if row[1] == titles[1] and row[2:] == titles[2:] and row[0].endswith(titles[0]):
                part += 1  # exports pasted one below another
                continue
            # Units, or a second row of names, may stand between the header and the trips.
            begun = begun or any(map(str.isdigit, "".join(row)))
            if begun:
                rows.append(row)
                kept.append(number)
                parts.append(part)
                ragged.append(spills)
        if sum(ragged) > max(2, len(rows) / 20):
            raise CarShareError(
                f"row {kept[ragged.index(True)]:,} and others have more cells than the header "
                "has names; quote the values that hold the separator, such as decimal commas"
            )
        if rows:
            yield _Batch(rows, _marks(kept, parts, ragged))


def _is_regular(batch: list[list[str]], titles: list[str]) -> bool:
    """Whether no row is ragged, blank or a header, which spares a look at each."""
    if set(map(len, batch)) != {len(titles)}:
        return False
    seconds = set(map(str.strip, map(itemgetter(1), batch)))
    return not seconds & {"", titles[1].strip()}


def _marks(rows: ArrayLike, parts: ArrayLike, ragged: ArrayLike) -> pl.DataFrame:
    numbers = {"row": np.asarray(rows, np.int64), "part": np.asarray(parts, np.int64)}
    return pl.DataFrame({**numbers, "ragged": np.asarray(ragged, bool)})
