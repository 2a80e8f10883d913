"""Turning a table's text into hires: a start and an end in UTC seconds, and a price."""

from dataclasses import replace

import numpy as np
import polars as pl

from carshare_env.support.errors import CarShareError
from carshare_env.support.files import shell_word
from carshare_env.support.types import Flags
from carshare_training.club.formats import names
from carshare_training.club.formats.amounts import read_durations, read_numbers
from carshare_training.club.formats.clock import Clock, may_span_a_change, to_utc
from carshare_training.club.formats.options import DAY, HOUR, MissingFlagError, ReadOptions
from carshare_training.club.formats.stamps import Floats, Stamps, join_date_and_clock, tidy
from carshare_training.club.reading.account import NO_END, OUTSIDE, Account, counted
from carshare_training.club.reading.columns import Moment
from carshare_training.club.reading.stations import station_key
from carshare_training.club.reading.table import Table

Mask = Flags

_UNREADABLE_SHARE = 0.05
_SAMPLE_ROWS = 500
_STAMP_FORM = "a date and time such as 2025-01-27 08:00"


class TimedTable:
    """A table whose stamps have been cut up, waiting for the order of day and month."""

    def __init__(self, table: Table) -> None:
        self.table = table
        moments = [table.columns.start, table.columns.end, table.columns.booked]
        self.stamps = {moment: Stamps.split(self.text(moment)) for moment in moments if moment}
        self.date_texts = {text for stamps in self.stamps.values() for text in stamps.date_texts}
        # The rows that notes speak of: not blocks, and not outside --since and --until.
        self.noted = np.ones(len(table.frame), bool)
        self.whole_days = False
        self.booked = table.columns.booked  # or else, once read, a column that looks like it

    def hires(
        self, order: str, options: ReadOptions, account: Account
    ) -> tuple[pl.DataFrame, Mask, str | None]:
        """Every row's times, which rows describe a hire, and the price column's name.

        `account` counts the other rows.
        """
        table, columns = self.table, self.table.columns
        written, offset = self.written(columns.start, order, options)
        self.whole_days = bool(np.isfinite(written).any()) and not (written % DAY > 0).any()
        if self.whole_days and np.isnan(offset).all():  # a date is the same in every zone
            options = replace(options, timezone=None)
        start = _utc(written, offset, options.timezone)
        clock = Clock(options.timezone, np.zeros(1), np.zeros(1))
        first, last = map(clock.utc, options.window)
        local = start if options.timezone else written
        outside = (local < first) | (local >= last)
        self.noted = ~outside & ~table.frame["blocked"].to_numpy()
        if columns.end:
            length = columns.end
            end = self._ends(order, written, offset, start, options, account)
            no_end = self.stamps[length].missing
        else:
            assert columns.duration is not None
            length = (columns.duration,)
            unit, decimal = options.duration_unit, options.decimal
            text = self.text(length)
            end = start + read_durations(text, table.name(*length), unit, decimal)
            no_end = text.is_null().to_numpy()
        ragged = table.frame["ragged"].to_numpy()
        no_start = self.stamps[columns.start].missing
        bad_start = np.isnan(start) & ~no_start & ~ragged
        bad_end = np.isnan(end) & ~no_end & ~np.isnan(start) & ~ragged
        self.report(bad_start, columns.start, _STAMP_FORM, account)
        self.report(bad_end, length, _STAMP_FORM if columns.end else "a duration", account)
        if (end < start).sum() > max(2, (end > start).sum()):
            if self._swap_ends(options):
                return self.hires(order, options, account)
            raise CarShareError(
                f"most hires end before they start, going from {table.name(*columns.start)!r} to "
                f"{table.name(*length)!r}; name the right columns with --start and --end"
            )
        if self.whole_days:
            end = self._end_of_last_day(start, end, options, account)
        self._point_out_placeholders(account)
        usable, no_station = np.ones(len(start), bool), np.zeros(len(start), bool)
        frame = table.frame.select("part", "whole", "shared", "number", "blocked")
        if table.vehicle is not None:
            frame = frame.with_columns(vehicle=tidy(table.frame[str(table.vehicle)]))
        if options.station:
            cells = table.frame[str(table.station)].rename("station")
            blanks = [cell for cell in cells.unique() if not station_key(cell)]
            frame, no_station = frame.with_columns(cells), cells.is_in(blanks).to_numpy()
        for reason, faulty in (
            ("more cells than the header", ragged),
            ("no start", no_start),
            ("unreadable start", bad_start),
            (NO_END, no_end),
            ("unreadable end", bad_end),
            ("ends before it starts", end < start),
            ("ends as it starts", end == start),
            ("no station", no_station),
        ):
            account.leave_out(reason, int((usable & faulty & ~outside).sum()))
            usable &= ~faulty
        account.leave_out(OUTSIDE, int((outside & ~usable).sum()))
        price, price_column = self._prices(options, account)
        numbers = {"start": start, "end": end, "offset": offset, "price": price}
        numbers["noted"] = self.noted
        self.booked = columns.booked or self._booking_column(written, order, options, account)
        if options.booked or options.prices:
            numbers["booked"] = self._booked(order, offset, options, account)
        frame = frame.with_columns(pl.Series(name, values) for name, values in numbers.items())
        return frame, usable, price_column

    def _swap_ends(self, options: ReadOptions) -> bool:
        """Exchange the start and the end, if their names can be meant either way round."""
        columns = self.table.columns
        if options.start or options.end or not columns.end:
            return False
        if not all(names.is_either_end(self.table.name(*m)) for m in (columns.start, columns.end)):
            return False
        swapped = replace(columns, start=columns.end, end=columns.start)
        self.table = replace(self.table, columns=swapped)
        return True

    def _end_of_last_day(
        self, start: Floats, end: Floats, options: ReadOptions, account: Account
    ) -> Floats:
        """The ends of hires that start on dates without times."""
        columns, days = self.table.columns, (end - start) / DAY
        if (abs(days - np.rint(days)) > 1.01 * HOUR / DAY).sum() > _UNREADABLE_SHARE * len(days):
            raise CarShareError(
                f"the dates in {self.table.name(*columns.start)!r} have no times of day, yet hires "
                "do not last whole days; export the times too, or name their column as in "
                "--start Date+Time"
            )
        text = "The log has dates without times, so hires last whole days."
        if columns.end and not options.nights:
            # An end written as 00:00 is a moment, unless some hires would then have no length.
            is_date = np.isnan(self.stamps[columns.end].clock).all()
            if is_date or (days == 0).sum() > _UNREADABLE_SHARE * len(days):
                end = end + DAY
                text += (
                    " Both the first day and the last were counted. If the car is free again on "
                    "the last, as when hires are counted in nights, pass --nights."
                )
        account.note("whole days", text)
        return end + (np.rint(days) - days) * DAY * (abs(days - np.rint(days)) < 0.001)

    def _booked(self, order: str, offset: Floats, options: ReadOptions, account: Account) -> Floats:
        if (column := self.booked) is None:
            return np.full(len(offset), np.nan)
        if not options.booked:
            self.stamps[column] = Stamps.split(self.text(column))
        written, own_offset = self.written(column, order, options)
        if options.booked:
            unreadable = np.isnan(written) & ~self.stamps[column].missing
            self.report(unreadable, column, _STAMP_FORM, account)
        if not options.timezone:  # keep to the clock of the starts
            own_offset = np.where(np.isnan(offset + own_offset), offset, own_offset)
        return _utc(written, own_offset, options.timezone)

    def _point_out_placeholders(self, account: Account) -> None:
        for moment, stamps in self.stamps.items():
            if (void := stamps.placeholder & self.noted).any():
                account.note(
                    f"placeholder {moment}",
                    f"{counted(int(void.sum()), 'cell')} of {self.table.name(*moment)!r}, such as "
                    f"{self.text(moment)[int(void.argmax())]!r:.50}, were taken as empty: such a "
                    "year is a placeholder for no date. If those were real hires, demand is "
                    "understated.",
                    stake=account.share(void.sum()),
                )

    def _booking_column(
        self, start: Floats, order: str, options: ReadOptions, account: Account
    ) -> Moment | None:
        """Find and note a column in which most rows have a time well before their start."""
        rows = np.flatnonzero(self.noted)[:: len(start) // _SAMPLE_ROWS + 1]
        for index in self.table.columns.other_times if len(rows) else ():
            made = Stamps.split(tidy(self.table.frame[str(index)][rows])).read(order)[0]
            lead = (start[rows] - made)[~np.isnan(start[rows] - made)]
            least = HOUR if (made % DAY > 0).any() else DAY - 1
            is_before = (lead > -DAY) & (lead < 365 * DAY)
            if len(lead) > len(rows) / 2 and is_before.mean() > 0.9 and (lead > least).mean() > 0.2:
                name = self.table.name(index)
                account.note(
                    "booked ahead",
                    f"The column {name!r} seems to say that hires are booked ahead. Long bookings "
                    "are then refused more often, so this fit may understate demand and hire "
                    f"length. To allow for that, {'fit one station and ' * bool(options.station)}"
                    f"pass --booked {shell_word(name)}.",
                )
                return (index,)
        return None

    def text(self, moment: Moment) -> pl.Series:
        """The cells of a column, or of a date column joined to a clock column."""
        cells = [tidy(self.table.frame[str(index)]) for index in moment]
        return join_date_and_clock(*cells) if len(cells) == 2 else cells[0]

    def written(
        self, moment: Moment, order: str, options: ReadOptions, dateless: bool = False
    ) -> tuple[Floats, Floats]:
        """Seconds since 1970 on the clock as written, and its offset from UTC or NaN."""
        written, offset = self.stamps[moment].read(order, dateless)
        if options.utc or {"utc", "gmt"} & set(names.words(self.table.name(*moment))):
            offset = np.nan_to_num(offset)
        return written, offset

    def _ends(
        self,
        order: str,
        start_written: Floats,
        start_offset: Floats,
        start: Floats,
        options: ReadOptions,
        account: Account,
    ) -> Floats:
        columns, zone = self.table.columns, options.timezone
        assert columns.end is not None
        written, offset = self.written(columns.end, order, options, columns.end_is_clock)
        if columns.end_is_clock:
            bare = written <= DAY
            written = np.where(bare, start_written // DAY * DAY + written, written)
            overnight = bare & (written < start_written)
            written += overnight * DAY
            offset = np.where(np.isnan(offset), start_offset, offset)
            moved = counted(int((overnight & self.noted).sum()), "row")
            account.note(
                "clock ends",
                "The ends have no dates, so no hire can last a day or more. An end earlier than "
                f"its start was put on the next day ({moved}).",
            )
        both = ~np.isnan(written + start)
        if not zone and (np.isnan(offset) != np.isnan(start_offset))[both].any():
            raise MissingFlagError(
                "some times have a UTC offset and others have none; "
                "pass --timezone with the fleet's zone, such as Europe/Oslo",
                timezone="UTC",
            )
        end = _utc(written, offset, zone)
        if zone:  # a hire from 02:50 to 02:10 on the night the clocks go back
            early = (end <= start) & (written != start_written) & np.isnan(offset)
            end[early] = to_utc(written[early], zone, "latest")
        elif (
            not self.whole_days
            and (np.isnan(offset) & may_span_a_change(start, end))[self.noted].any()
        ):
            account.note(
                "clock change",
                "Some hires ran through a night on which clocks change in many countries. If they "
                "did here, those hires are an hour off; pass --timezone, such as Europe/Oslo.",
                stake=0.0,
            )
        return end

    def _prices(self, options: ReadOptions, account: Account) -> tuple[Floats, str | None]:
        table, found = self.table, {}
        for index in table.prices:
            try:
                prices = read_numbers(self.text((index,)), table.name(index), options.decimal)
            except CarShareError as error:
                if options.price_column:
                    raise
                account.note("price column", f"Prices were not used: {error}.")
                continue
            if options.price_column:
                bad = np.isnan(prices) & self.text((index,)).is_not_null().to_numpy()
                self.report(bad, (index,), "a price", account)
            if options.price_column or np.isfinite(prices).mean() > 0.5:
                found[index] = prices
        hourly = [i for i in found if {"hour", "hourly", "h"} & set(names.words(table.name(i)))]
        choices = hourly or list(found)
        if len(choices) > 1:
            listed = ", ".join(repr(table.name(index)) for index in choices)
            account.note(
                "price column",
                f"Prices were not used, as they could be in any of {listed}. "
                "Name the price per hour with --price-column.",
            )
        if len(choices) != 1:
            return np.full(len(table.frame), np.nan), None
        return found[choices[0]], table.name(choices[0])

    def report(self, bad: Mask, moment: Moment, expected: str, account: Account) -> None:
        """A few unreadable cells are slips. Many are a form that is not understood."""
        if not (bad := bad & self.noted).any():
            return
        first, name = int(bad.argmax()), self.table.name(*moment)
        fault = (
            f"{self.text(moment)[first]!r:.50} in row {self.table.frame['row'][first]:,} "
            f"is not {expected}"
        )
        cells = counted(int(bad.sum()), "cell")
        if bad[self.noted].all() or bad.sum() > max(3, _UNREADABLE_SHARE * self.noted.sum()):
            raise CarShareError(
                f"{cells} of the column {name!r} cannot be read: {fault}; check --date-order and "
                "the choice of columns, or leave such rows out with --where"
            )
        label = self.table.source.label
        account.note(
            f"unreadable {name}",
            f"{label}: {cells} of {name!r} could not be read: {fault}.",
            account.share(bad.sum()),
        )


def _utc(written: Floats, offset: Floats, zone: str | None) -> Floats:
    return np.where(np.isnan(offset), to_utc(written, zone) if zone else written, written - offset)
