"""The price on offer over time, from an experiment's plan or a club's past tariffs."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from carshare_env.support.errors import CarShareError
from carshare_env.trips.formats.amounts import read_numbers
from carshare_env.trips.formats.clock import Clock
from carshare_env.trips.formats.options import DAY, ReadOptions
from carshare_env.trips.formats.sources import open_sources
from carshare_env.trips.formats.stamps import Floats
from carshare_env.trips.reading.hires import TimedTable
from carshare_env.trips.reading.log import about, date_order
from carshare_env.trips.reading.table import load_table

_FURTHEST = 10  # times today's price


@dataclass(frozen=True)
class Tariffs:
    """Spans of time in UTC, in order and without overlaps, and the price per hour in each."""

    begins: Floats
    ends: Floats
    prices: Floats

    def at(self, times: Floats) -> Floats:
        """The price on offer at each time; NaN where no span covers it."""
        row = np.searchsorted(self.begins, times, "right") - 1
        return np.where((row >= 0) & (times < self.ends[row]), self.prices[row], np.nan)


def read_tariffs(path: Path, today: float, clock: Clock, log_options: ReadOptions) -> Tariffs:
    """Read a file of `from`, `to` and `price`, whose times are those of the log's `clock`."""
    options = ReadOptions(date_order=log_options.date_order, decimal=log_options.decimal)
    source = open_sources([path], options)[0]
    with about(source):
        if None not in map(source.header.lookup, ("from", "to")):
            options = replace(options, start="from", end="to")
        table = None
        with suppress(CarShareError):  # its advice is about the flags for a log
            table = load_table(source, [], options)
        if table is None or table.columns.end is None or len(table.prices) != 1:
            raise CarShareError("--prices needs rows of three cells under the header from,to,price")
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
    return Tariffs(begins[rows], ends[rows], prices[rows])
