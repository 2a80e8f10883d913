"""The price on offer over time, from an experiment's plan or a club's past tariffs."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from carshare_env.support.errors import CarShareError, known_name
from carshare_training.club.formats import names
from carshare_training.club.formats.amounts import read_numbers
from carshare_training.club.formats.clock import Clock
from carshare_training.club.formats.options import DAY, PRICE_RULES, PathLike, ReadOptions
from carshare_training.club.formats.sources import Source, open_sources
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.reading.hires import TimedTable
from carshare_training.club.reading.log import about, date_order
from carshare_training.club.reading.table import load_table

_FURTHEST = 10  # times today's price
MOVE_DAYS = 3  # how far a customer is taken to move a trip, at most, to reach a lower price
_LEAST_KEPT = 0.4  # of the time; where prices change faster, too little would be left


@dataclass(frozen=True)
class Tariffs:
    """Spans of time in UTC, in order and without overlaps, and the price per hour in each."""

    begins: Floats
    ends: Floats
    prices: Floats
    priced_by: str | None = None  # one of `PRICE_RULES`, if the file says

    def steady(self, today: float) -> "Tariffs | None":
        """The spans without the days near a change of price, into or out of which trips may move.

        `today` is the price outside the spans. The result is None if too little is left.
        """
        meets = self.begins[1:] == self.ends[:-1]
        opens = np.append(True, ~meets | (np.diff(self.prices) != 0))
        closes = np.append(opens[1:], True)
        before = np.append(today, np.where(meets, self.prices[:-1], today))[opens]
        after = np.append(np.where(meets, self.prices[1:], today), today)[closes]
        prices, margin = self.prices[opens], MOVE_DAYS * DAY
        begins = self.begins[opens] + margin * (before != prices)
        ends = self.ends[closes] - margin * (after != prices)
        kept, bounded = ends > begins, np.isfinite(ends)
        whole = (self.ends[closes] - self.begins[opens])[bounded].sum()
        if not kept.any() or (ends - begins)[kept & bounded].sum() < _LEAST_KEPT * whole:
            return None
        return Tariffs(begins[kept], ends[kept], prices[kept], self.priced_by)

    def at(self, times: Floats) -> Floats:
        """The price on offer at each time; NaN where no span covers it."""
        row = np.searchsorted(self.begins, times, "right") - 1
        return np.where((row >= 0) & (times < self.ends[row]), self.prices[row], np.nan)


def read_tariffs(path: PathLike, today: float, clock: Clock, log_options: ReadOptions) -> Tariffs:
    """Read a file of `from` and `price`, whose times are those of the log's `clock`.

    It may also have `to`, without which a price lasts until the next, and `priced_by`.
    """
    options = ReadOptions(date_order=log_options.date_order, decimal=log_options.decimal)
    source = open_sources([Path(os.path.expanduser(path))], options)[0]
    with about(source):
        rule = source.header.lookup("priced_by")
        if not any(names.role(name) == "end" for name in source.header.columns):
            others = [name for name in source.header.columns if not names.is_price(name)]
            starts = [name for name in others if names.role(name) == "start"] or others or [""]
            source, options = _with_empty_end(source), replace(options, start=starts[0], end="to")
        elif None not in map(source.header.lookup, ("from", "to")):
            options = replace(options, start="from", end="to")
        if rule is not None:  # a column that a condition names is loaded
            options = replace(options, where="priced_by!=")
        table = None
        with suppress(CarShareError):  # its advice is about the flags for a log
            table = load_table(source, [], options)
        if table is None or table.columns.end is None or len(table.prices) != 1:
            raise CarShareError(
                "--prices needs the header from,price or from,to,price, and its rows"
            )
        timed, price_column = TimedTable(table), table.prices[0]
        order = options.date_order or date_order(timed, [timed])

        def times(column: tuple[int, ...]) -> Floats:
            written, offset = timed.written(column, order, options)
            if table.columns.end == column and np.isnan(timed.stamps[column].clock).all():
                written = written + DAY * (written % DAY == 0)  # a last day is included
            return np.where(np.isnan(offset), clock.all_to_utc(written), written - offset)

        begins, ends = times(table.columns.start), times(table.columns.end)
        text = timed.text((price_column,))
        prices = read_numbers(text, table.name(price_column), options.decimal)
        rows = np.argsort(begins)
        following = np.empty(len(rows))
        following[rows] = np.append(begins[rows][1:], np.inf)
        # A tariff without an end lasts until the next. So does one that ends on the next's date.
        is_dated = np.isnan(timed.stamps[table.columns.end].clock).all()
        meets = is_dated & (ends > following) & (ends - following < 1.1 * DAY)
        ends = np.where(timed.stamps[table.columns.end].missing | meets, following, ends)
        is_near = (prices >= today / _FURTHEST) & (prices <= today * _FURTHEST)
        for faulty, fault in (
            (table.frame["ragged"].to_numpy(), "has more cells than the header"),
            (np.isnan(begins), "has no date such as 2027-01-04 00:00 to begin at"),
            (np.isnan(ends), "has no date such as 2027-01-04 00:00 to end at"),
            (ends <= begins, "does not end after it begins"),
            (ends > following, "overlaps the next tariff, but one price holds at a time"),
            (
                ~is_near,
                f"has no price per hour within a factor of {_FURTHEST} of --price {today:g}",
            ),
        ):
            if faulty.any():
                raise CarShareError(f"row {table.frame['row'][int(faulty.argmax())]} {fault}")
        cells = [] if rule is None else timed.text((rule,)).drop_nulls().unique().to_list()
        rules = {known_name("priced_by", cell, PRICE_RULES) for cell in cells}
        if len(rules) > 1:
            raise CarShareError("priced_by must be the same in every row")
    return Tariffs(begins[rows], ends[rows], prices[rows], min(rules, default=None))


def _with_empty_end(source: Source) -> Source:
    """The same rows, under a header that ends in `to`. Short rows are padded as they are read."""

    def batches() -> Iterator[list[list[str]]]:
        for batch in source.batches():
            yield list(map(list, batch.iter_rows())) if isinstance(batch, pl.DataFrame) else batch

    header = replace(source.header, cells=(*source.header.cells, "to"))
    return replace(source, header=header, batches=batches)
