"""Loading the few columns of a source that the fit needs, a batch of rows at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, takewhile
from operator import itemgetter

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from carshare_env.support.errors import CarShareError
from carshare_env.support.types import Flags, Ints
from carshare_training.club.formats import names
from carshare_training.club.formats.options import ReadOptions
from carshare_training.club.formats.sources import Source
from carshare_training.club.reading.columns import Columns, choose_columns

_SAMPLE_BATCHES, _SAMPLE_ROWS = 4, 500
SAMPLE_HIRES, _RUN_OF_ROWS = 10_000, 200
_FEWEST_SAMPLED = 1_000
_MOST_STATUSES = 12
YES = frozenset({"yes", "y", "true", "t", "1", "1.0", "ja", "j", "oui", "x", "wahr"})
YES_OR_NO = YES | {"no", "n", "false", "f", "0", "0.0", "nein", "non", "falsch", "", "null", "na"}


@dataclass(frozen=True)
class Table:
    """The filled rows of a source.

    `frame` has the wanted columns as text, each named by its position, and:
    `row`, as a spreadsheet would number it; `part`, which rises at each repeat of the header;
    `ragged`, for more cells than the header; and the hashes `whole`, of every cell, `shared`, of
    the cells in the columns that all sources have, and `number`, of the booking number or null.
    """

    source: Source
    columns: Columns
    prices: list[int]
    statuses: list[int]
    kinds: list[int]  # the columns that may tell a hire from a repair
    vehicle: int | None
    station: int | None
    has_ids: bool  # a column numbers the trips, so rows that are alike are one trip
    frame: pl.DataFrame
    numbers: pl.Series  # every row's `number`, whatever --where leaves of `frame`
    sample: pl.DataFrame  # every column, and `row`, of about `SAMPLE_HIRES` rows

    def name(self, *indices: int) -> str:
        return "+".join(self.source.header.columns[index] for index in indices)


def load_table(source: Source, shared: list[str], options: ReadOptions) -> Table | None:
    """Load the columns that the fit needs. None if the source has no rows below its header."""
    header, titles = source.header, source.header.columns
    batches = _batches(source)
    first = list(islice(batches, _SAMPLE_BATCHES))
    if not first:
        return None
    top = pl.concat(first).drop("row", "part", "ragged")
    sample = top.gather_every(-(-len(top) // _SAMPLE_ROWS)).rows()
    columns = choose_columns(header, sample, options)
    prices = [index for index, name in enumerate(titles) if names.is_price(name)]
    # Where the charges are known, a column of rates would only tell the club's tariffs apart.
    prices = [] if options.time_charge else prices
    if options.price_column:
        prices = [] if options.price_column == "none" else [header.index(options.price_column)]
    statuses = [i for i, name in enumerate(titles) if _is_status(name, {row[i] for row in sample})]
    timing = columns.timing
    kinds = [index for index, name in enumerate(titles) if names.is_kind(name)]
    tariffs = [index for index, name in enumerate(titles) if names.is_price(name)]
    kinds += [i for i in tariffs if any(row[i][:1].isalpha() for row in sample)]  # known by name
    filters = [header.index(each.column) for each in options.conditions + options.blocks]
    vehicle = header.index(options.vehicle) if options.vehicle else None
    station = header.index(options.station) if options.station else None
    needed = {*timing, *prices, *statuses, *kinds, *filters, station, vehicle}
    needed |= {*(columns.booked or ()), *columns.other_times, *columns.cancellations}
    needed |= {index for name in options.amount_columns for index in header.present(name)}
    wanted = sorted(index for index in needed if index is not None)
    ids = [i for i, name in enumerate(titles) if names.is_identifier(name) and i not in timing]
    ids = [i for i in ids if len({row[i] for row in sample}) > len(sample) / 3]
    plain = [names.folded(name) for name in titles]
    common = [plain.index(name) for name in shared if plain.index(name) not in timing]

    kept = [pl.col("row", "part", "ragged", *map(str, wanted))]
    kept += [_number_hash(index).alias(f"id{index}") for index in ids]
    kept += [_hash(range(len(titles))).alias("whole"), _hash(common).alias("shared")]
    parts, sampled, rows = [], [], 0
    for batch in chain(first, batches):
        rows += len(batch)
        parts.append(batch.select(kept))
        if (chosen := in_sample(batch["row"].to_numpy(), rows)).any():
            sampled.append(batch.filter(chosen))
    whole, some = pl.concat(parts, rechunk=True), pl.concat(sampled)
    del parts
    distinct = whole["whole"].n_unique()
    counts = {f"id{index}": whole[f"id{index}"].n_unique() for index in ids}
    has_ids = any(count >= 0.99 * distinct for count in counts.values())
    # Of several, a column named for the booking comes before one that may only count the rows.
    likely = [i for i in ids if counts[f"id{i}"] >= distinct / 2]
    best = max(likely, key=lambda i: names.is_about_the_hire(titles[i]), default=None)
    number = pl.lit(None, pl.UInt64) if best is None else pl.col(f"id{best}")
    frame = whole.with_columns(number=number).drop(*counts)
    return Table(
        source=source,
        columns=columns,
        prices=prices,
        statuses=statuses,
        kinds=kinds,
        vehicle=vehicle,
        station=station,
        has_ids=has_ids,
        frame=frame,
        numbers=frame["number"],
        sample=some.filter(in_sample(some["row"].to_numpy(), rows)),
    )


def sample_among(table: Table, rows: Ints) -> pl.DataFrame:
    """Every column of some of these rows, which ascend.

    One station or week of a long log may lie between the runs of its sample, and is read again.
    """
    at_hand = table.sample.filter(np.isin(table.sample["row"], rows))
    if len(at_hand) >= min(len(rows), _FEWEST_SAMPLED):
        return at_hand
    rows = rows[in_sample(np.arange(len(rows)), len(rows))]
    batches = takewhile(lambda batch: batch["row"][0] <= rows[-1], _batches(table.source))
    return pl.concat(batch.filter(np.isin(batch["row"], rows)) for batch in batches)


def in_sample(rows: Ints, total: int) -> Flags:
    """Runs of rows, spread evenly over `total` of them. A higher total only drops some runs."""
    golden_ratio = (1 + 5**0.5) / 2
    return (rows // _RUN_OF_ROWS * golden_ratio % 1) * total < SAMPLE_HIRES


def _is_status(name: str, values: set[str]) -> bool:
    is_few = len(values) <= _MOST_STATUSES
    return names.is_status(name) or (is_few and any(map(names.is_cancellation, values)))


def _number_hash(column: int) -> pl.Expr:
    """A spreadsheet drops a number's leading zeros, so they do not count."""
    cell = pl.col(str(column)).str.strip_chars().str.strip_chars_start("0")
    return pl.when(cell != "").then(cell.hash())


def _hash(columns: Sequence[int]) -> pl.Expr:
    cells = [pl.col(str(index)) for index in columns]
    return pl.concat_str(cells, separator="\0").hash() if cells else pl.lit(0, pl.UInt64)


def _batches(source: Source) -> Iterator[pl.DataFrame]:
    """Rows cut or padded to the header's width, with their `row`, `part` and `ragged`."""
    titles = [cell.lstrip("\ufeff") for cell in source.header.cells]
    width, part, begun, last = len(titles), 0, False, source.header.row + 1
    for batch in source.batches():
        first, last = last + 1, last + len(batch)
        if isinstance(batch, pl.DataFrame):
            # With no row blank or a header, there is no need to look at each.
            if begun and not batch["1"].str.strip_chars().is_in(["", titles[1].strip()]).any():
                numbers = np.arange(first, last + 1)
                yield _marked(batch, numbers, np.full(len(batch), part), np.zeros(len(batch)))
                continue
            batch = list(map(list, batch.iter_rows()))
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
            cells = {str(i): list(map(itemgetter(i), rows)) for i in range(width)}
            yield _marked(pl.DataFrame(cells), kept, parts, ragged)


def _marked(
    cells: pl.DataFrame, rows: ArrayLike, parts: ArrayLike, ragged: ArrayLike
) -> pl.DataFrame:
    marks = {"row": np.asarray(rows, np.int64), "part": np.asarray(parts, np.int64)}
    return cells.hstack(pl.DataFrame({**marks, "ragged": np.asarray(ragged, bool)}))
