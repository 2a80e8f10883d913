"""From files to one list of hires in order of their start."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from carshare_env.support.errors import CarShareError
from carshare_env.support.types import Flags
from carshare_training.club.formats import dates, names
from carshare_training.club.formats.clock import Clock
from carshare_training.club.formats.header import split_sum
from carshare_training.club.formats.options import HOUR, ReadOptions
from carshare_training.club.formats.sources import Source, open_sources
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.reading.account import Account
from carshare_training.club.reading.charge_checks import point_out_charges
from carshare_training.club.reading.charges import read_charges
from carshare_training.club.reading.duplicates import Export, merge_exports
from carshare_training.club.reading.filters import apply_filters, point_out_kept_rows
from carshare_training.club.reading.hires import TimedTable
from carshare_training.club.reading.places import point_out_places
from carshare_training.club.reading.sample import sample_of
from carshare_training.club.reading.stations import number_stations
from carshare_training.club.reading.table import Table, load_table, sample_among

Stretch = tuple[float, float]  # of time

_BY_HIRE = ("start", "end", "price", "station", "vehicle", "booked", "blocked")
_AMOUNTS = ("time_charge", "other_charge", "distance")


@dataclass(frozen=True)
class Log:
    """Times are seconds since 1970 in UTC, or as written where no zone is known."""

    start: Floats
    end: Floats
    price: Floats  # per hour; NaN where the log has none
    clock: Clock
    files: list[dict[str, str]]  # each file, and the columns that were taken from it
    spans: list[tuple[float, float]]  # the first and last start of each file
    station: NDArray[np.intp]  # each hire's place in `stations`; 0 without --station
    stations: list[str]
    vehicle: NDArray[np.intp]  # each hire's car; -1 where none is named
    booked: Floats  # when each booking was made; NaN where that is not known
    blocked: Flags  # the row holds a car, but is no customer's hire
    whole_days: bool
    # These three are None unless a flag names their columns.
    time_charge: Floats | None = None
    other_charge: Floats | None = None  # a column for each --other-charge
    distance: Floats | None = None
    unused_charges: dict[str, float] = field(default_factory=dict)  # see `point_out_charges`

    @property
    def hours(self) -> Floats:
        return (self.end - self.start) / HOUR

    @property
    def _columns(self) -> list[str]:
        return [name for name in _BY_HIRE + _AMOUNTS if getattr(self, name) is not None]

    def only(self, keep: Flags | NDArray[np.intp]) -> "Log":
        return replace(self, **{name: getattr(self, name)[keep] for name in self._columns})

    def joined(self, *others: "Log") -> "Log":
        """This log's rows followed by those of the others, so no longer in order of start."""
        logs = (self, *others)
        both = {
            name: np.concatenate([getattr(log, name) for log in logs]) for name in self._columns
        }
        return replace(self, **both)  # type: ignore[arg-type]


def read_log(paths: Sequence[Path], options: ReadOptions, account: Account) -> Log:
    """Read the files into one list of hires, and note in `account` what was left out."""
    tables = _load(open_sources(paths, options), options, account)
    timed = [TimedTable(table) for table in apply_filters(tables, options, account)]
    exports, files, sampled = [], [], []
    for table in timed:
        with about(table.table.source):
            order = options.date_order or date_order(table, timed)
            dates.refuse_half_converted(table.date_texts, order)
            rows, usable, price_column = table.hires(order, options, account)
            charges = read_charges(table, options, account)
        rows = rows.with_columns(pl.Series(name, values) for name, values in charges.items())
        hires = rows.filter(pl.Series(usable))
        times = rows.select("start", "end", row=table.table.frame["row"])
        times = times.filter(usable & table.noted)
        sampled.append(times.join(sample_among(table.table, times["row"].to_numpy()), on="row"))
        exports.append(Export(hires, table.table.has_ids, table.table.numbers))
        files.append(_describe(table, price_column, options))
    noted = [replace(each.table, frame=each.table.frame.filter(each.noted)) for each in timed]
    point_out_kept_rows(noted, options, account)
    sample = sample_of(noted, sampled, options.decimal)
    point_out_places(sample, options, account)
    unused = point_out_charges(sample, options, account)
    whole_days = all(each.whole_days for each in timed)
    if not whole_days and (dated := [each for each in timed if each.whole_days]):
        raise CarShareError(
            f"{dated[0].table.source.label} has dates without times, unlike the other files; "
            "export its times too, or fit it on its own"
        )
    del tables, timed, noted, table, rows, times
    merged = merge_exports(exports, options.duplicates, account).sort("start", "end", "price")
    require_hires(len(merged), account)
    start, offset = merged["start"].to_numpy(), merged["offset"].to_numpy()
    if not options.timezone:
        _point_out_clock(offset, account)
    starts = [export.hires["start"].to_numpy() for export in exports if len(export.hires)]
    station, stations = (
        number_stations(merged["station"]) if options.station else (np.zeros(len(start), int), [])
    )
    zone = None if whole_days and np.isnan(offset).all() else options.timezone
    vehicle = np.full(len(start), -1)
    if options.vehicle:
        vehicle = number_stations(merged["vehicle"].fill_null(""))[0]
        vehicle[merged["vehicle"].is_null().to_numpy()] = -1
    return Log(
        start=start,
        end=merged["end"].to_numpy(),
        price=merged["price"].to_numpy(),
        clock=Clock.of_log(zone, start, offset),
        files=files,
        spans=[(float(times.min()), float(times.max())) for times in starts],
        station=station,
        stations=stations,
        vehicle=vehicle,
        booked=merged["booked"].to_numpy() if "booked" in merged else np.full(len(start), np.nan),
        blocked=merged["blocked"].to_numpy(),
        whole_days=whole_days,
        unused_charges=unused,
        **{name: merged[name].to_numpy() for name in _AMOUNTS if name in merged},
    )


def _point_out_clock(offset: Floats, account: Account) -> None:
    if (offset == 0).all():
        account.note(
            "utc",
            "The log's times are in UTC, and so are the scenario's hours. "
            "For local hours pass --timezone, such as --timezone Europe/Oslo.",
        )
    elif not np.isnan(offset[0]):
        minutes = round(abs(offset[0]) / 60)
        first = f"{'-' if offset[0] < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}"
        account.note(
            "offset",
            f"The scenario's hours are those of the log's own clock, which starts at UTC{first}. "
            "If the fleet keeps another, pass --timezone.",
            stake=0.0,
        )


def require_hires(count: int, account: Account) -> None:
    """Refuse a log with too few hires to fit, and say where its rows went."""
    if count < 2:
        reasons = "".join(f"; {reason}: {rows:,}" for reason, rows in account.left_out.items())
        raise CarShareError(
            f"the log has too few hires to fit (rows read: {account.rows_read:,}{reasons}); "
            "it needs at least a day of trips"
        )


def _load(sources: list[Source], options: ReadOptions, account: Account) -> list[Table]:
    titles = [set(map(names.folded, source.header.columns)) for source in sources]
    shared = sorted(set.intersection(*titles))
    for name in options.amount_columns:  # each must be in one file at least
        for part in min((split_sum(name, each.header.columns) for each in sources), key=len):
            if all(source.header.lookup(part) is None for source in sources):
                with about(sources[0]):
                    raise sources[0].header.lacks(part)
    tables, empty = [], []
    for source in sources:
        with about(source):
            table = load_table(source, shared, options)
        if table is None:
            empty.append(source.label)
        else:
            tables.append(table)
            account.rows_read += len(table.frame)
            _point_out_other_times(table, account)
    if not tables:
        raise CarShareError(
            f"{', '.join(empty)}: has a header but no rows; export a period that has trips"
        )
    if empty:
        account.note("empty", f"No rows were found in {', '.join(empty)}.")
    return tables


def _point_out_other_times(table: Table, account: Account) -> None:
    others = [repr(table.name(index)) for index in table.columns.passed_over]
    if len(others) > 1:
        account.note(
            "other times",
            f"The columns {', '.join(others)} also hold times, and were not used. If they say when "
            "a car was taken, name them with --start and --end.",
        )


def date_order(table: TimedTable, tables: list[TimedTable]) -> str:
    """The order of day, month and year in `table`. Raises if its dates do not settle it."""
    orders = dates.possible_orders(table.date_texts)
    if len(orders) > 1:  # other files with the same columns come from the same system
        header = table.table.source.header.columns
        alike = [other for other in tables if other.table.source.header.columns == header]
        orders = dates.possible_orders(text for other in alike for text in other.date_texts)
    if len(orders) > 1:
        raise dates.ask_order(table.date_texts, orders)
    return orders[0]


def _describe(timed: TimedTable, price_column: str | None, options: ReadOptions) -> dict[str, str]:
    table, columns = timed.table, timed.table.columns
    used = {"file": table.source.label, "start": table.name(*columns.start)}
    if columns.end:
        used["end"] = table.name(*columns.end)
    if columns.duration is not None:
        used["duration"] = table.name(columns.duration)
    if options.station and table.station is not None:
        used["station"] = table.name(table.station)
    if table.vehicle is not None:
        used["vehicle"] = table.name(table.vehicle)
    if timed.booked and (options.booked or options.prices):
        used["booked"] = table.name(*timed.booked)
    amounts = (options.time_charge, "+".join(options.other_charges), options.distance)
    used |= {role: name for role, name in zip(_AMOUNTS, amounts, strict=True) if name}
    return {**used, "price": price_column} if price_column else used


@contextmanager
def about(source: Source) -> Iterator[None]:
    """Put the source's name before any error that the block raises."""
    try:
        yield
    except CarShareError as error:
        error.args = (f"{source.label}: {error}",)
        raise
