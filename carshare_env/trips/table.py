"""Loading the few columns of a source that the fit needs, a batch of rows at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from operator import itemgetter

import numpy as np
import polars as pl

from carshare_env.errors import CarShareError
from carshare_env.trips import names
from carshare_env.trips.columns import Columns, choose_columns
from carshare_env.trips.options import ReadOptions
from carshare_env.trips.sources import Source

_BATCH_ROWS = 5000
_SAMPLE_ROWS = 500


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


def load_table(source: Source, shared: list[str], options: ReadOptions) -> Table | None:
    """None if the source has no rows below its header."""
    header, titles = source.header, source.header.columns
    batches = _batches(source)
    first = next(batches, None)
    if first is None:
        return None
    sample = first[0][:: -(-len(first[0]) // _SAMPLE_ROWS)]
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

    frames = []
    for rows, frame in chain([first], batches):
        text = {str(i): pl.Series(list(map(itemgetter(i), rows)), dtype=pl.String) for i in wanted}
        hashes = {f"id{index}": _hashes(map(itemgetter(index), rows)) for index in ids}
        hashes["whole"] = _hashes(map(tuple, rows))
        hashes["shared"] = (
            _hashes(map(itemgetter(*common), rows)) if common else pl.lit(0, pl.Int64)
        )
        frames.append(frame.with_columns(**text, **hashes))
    whole = pl.concat(frames, rechunk=True)
    distinct = whole["whole"].n_unique()
    has_ids = any(whole[f"id{index}"].n_unique() >= 0.99 * distinct for index in ids)
    return Table(source, columns, prices, statuses, has_ids, whole.drop(f"id{i}" for i in ids))


def _hashes(values: Iterator[object]) -> pl.Series | pl.Expr:
    return pl.Series(np.fromiter(map(hash, values), np.int64))


def _batches(source: Source) -> Iterator[tuple[list[list[str]], pl.DataFrame]]:
    """Rows cut or padded to the header's width, with their `row`, `part` and `ragged`."""
    titles = [cell.lstrip("\ufeff") for cell in source.header.cells]
    width, part, begun = len(titles), 0, False
    numbered = islice(enumerate(source.rows(), 1), source.header.row + 1, None)
    while batch := list(islice(numbered, _BATCH_ROWS)):
        rows, numbers, parts, ragged = [], [], [], []
        for number, row in batch:
            spills = False
            if len(row) != width:
                spills = bool("".join(row[width:]).strip())
                row = (row + [""] * width)[:width]
            if not row[0].strip() and not "".join(row).strip():
                continue
            if row[1] == titles[1] and row[2:] == titles[2:] and row[0].endswith(titles[0]):
                part += 1  # exports pasted one below another
                continue
            # Units, or a second row of names, may stand between the header and the trips.
            begun = begun or any(map(str.isdigit, "".join(row)))
            if begun:
                rows.append(row)
                numbers.append(number)
                parts.append(part)
                ragged.append(spills)
        if sum(ragged) > max(2, len(rows) / 20):
            raise CarShareError(
                f"row {numbers[ragged.index(True)]:,} and others have more cells than the header "
                "has names; quote the values that hold the separator, such as decimal commas"
            )
        if rows:
            yield rows, pl.DataFrame({"row": numbers, "part": parts, "ragged": ragged})
