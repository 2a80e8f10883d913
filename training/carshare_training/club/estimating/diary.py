"""The diary of a fleet that is booked ahead: which bookings could still be made, and when.

A request for some slots can be booked until the first of them is full. The log says when each
booking was made, and so when each slot filled. Time is counted in slots of the local clock.
"""

import numpy as np

from carshare_env.bookings.scenario import MAX_WINDOW
from carshare_env.support.errors import CarShareError
from carshare_training.club.estimating.exposure import MONDAY, Exposure, Indices
from carshare_training.club.formats.options import DAY, HOUR
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.reading.account import Account, counted
from carshare_training.club.reading.cleaning import Cleaned

_MOST_CELLS = 30_000_000
_NOTICEABLE_SHARE = 0.02


class Diary:
    """The bookings that count towards demand, and the time in which each kind could be made.

    Attributes:
        hires: The rows of the log that found a car by this diary.
        start: The first slot of each of those, as a place in `slots`.
        lead: The slots from the one in which each was made to its first, which may be 0.
        length: The length of each, as a place in `lengths`.
        slots: The slots in which a booking of the log could start.
        lengths: The lengths that occur, in slots.
        closes: When each kind of booking could last be made, as (slots, lengths).
    """

    def __init__(self, cleaned: Cleaned, cars: int, seconds: float, account: Account) -> None:
        self.log, self.seconds, count = cleaned.log, seconds, len(cleaned.log.start)
        edges = self._in_slots(np.ravel(cleaned.stretches)).reshape(-1, 2)
        rows = self.log.joined(cleaned.earlier, cleaned.away)
        first, stop = (
            np.floor(self._in_slots(t) + 0.5).astype(int) for t in (rows.start, rows.end)
        )
        stop[:count] = np.maximum(stop, first + 1)[:count]
        spans = [np.arange(np.ceil(a - 0.5), np.ceil(b), dtype=int) for a, b in edges]
        self.slots: Indices = np.union1d(np.concatenate(spans), first[:count])
        self.lengths, length = np.unique((stop - first)[:count], return_inverse=True)
        longest = int(self.lengths[-1])
        if longest > MAX_WINDOW // 2:
            raise CarShareError(
                f"the longest hire takes {longest:,} slots, above the limit of "
                f"{MAX_WINDOW // 2:,}; raise --slot-hours, or lower --max-hire-hours"
            )
        made = self._made(rows.booked, first, count, MAX_WINDOW - longest, account)
        lead = first[:count] - np.floor(made[:count]).astype(int)
        self.leads = int(lead.max()) + 1
        self.check_size(len(self.slots) * max(self.leads, len(self.lengths)))
        # An export may be cut by when bookings were made, and not only by when they start.
        self.opens, last = np.floor(made[:count].min()), np.floor(made[:count].max()) + 1
        places = self.slots - self.slots[0]
        span = places[-1] + longest
        filled = _filled(first - self.slots[0], stop - self.slots[0], made, cars, span)
        until, self.closes = np.full(len(places), last), np.empty((len(places), len(self.lengths)))
        for offset in range(longest):
            until = np.minimum(until, filled[places + offset])
            self.closes[:, self.lengths == offset + 1] = np.maximum(until, self.opens)[:, None]
        self.last, self.sold_out = last, np.isfinite(filled[places])
        start = np.searchsorted(self.slots, first[:count])
        self.hires = np.flatnonzero(made[:count] <= self.closes[start, length])
        self.start, self.lead, self.length = (a[self.hires] for a in (start, lead, length))
        self.made = made[self.hires]
        self._point_out(cars, self.lengths[length].mean() * seconds, account)

    @staticmethod
    def check_size(cells: int) -> None:
        """Refuse a table by slots, leads or lengths that would be too large."""
        if cells > _MOST_CELLS:
            raise CarShareError(
                "the bookings span too many slots to fit; raise --slot-hours, or choose a shorter "
                "time with --since"
            )

    def open_shares(self, closes: Floats, groups: Indices, weights: Floats | float = 1.0) -> Floats:
        """For each lead, the share of its slot before `closes`, as (groups of slots, leads).

        `closes` is (slots, kinds of booking), and each kind counts by its weight.
        """
        width = self.leads + 2
        steps = np.zeros((groups.max() + 1) * width)
        for moment, sign in ((closes, weights), (np.full_like(closes, self.opens), -weights)):
            notice = np.clip(self.slots[:, None] - moment, -1, self.leads - 1)
            lead = np.floor(notice).astype(int) + 1
            cells = (groups[:, None] * width + lead).ravel()
            steps += np.bincount(cells, (sign * (lead - notice)).ravel(), len(steps))
            steps += np.bincount(cells + 1, (sign * (1 - lead + notice)).ravel(), len(steps))
        return np.cumsum(steps.reshape(-1, width), axis=1)[:, :-2].clip(0)

    def exposure(self, expected: Floats, peak: int, by_booking: bool) -> Exposure:
        """The bookings by when they were made, or else by when they start.

        `expected` holds those due, as (slots, leads).
        """
        if by_booking:
            first, moments = self.opens, self.made
            made = (self.slots[:, None] - np.arange(self.leads) - int(first)).clip(0)
            due = np.bincount(made.ravel(), expected.ravel())[: int(self.last - first)]
        else:
            first, moments = self.slots[0], self.slots[self.start].astype(float) + 0.5
            due = np.bincount(self.slots - first, expected.sum(axis=1))
        events = np.maximum.accumulate(self._in_utc(first + np.arange(len(due) + 1.0)))
        return Exposure.of_open_time(
            self.log,
            [(events[0], events[-1])],
            events=events,
            open_at_events=np.append(0.0, np.cumsum(due / due.mean() * self.seconds)),
            hires=self.hires,
            hire_times=self._in_utc(moments),
            peak=peak,
        )

    def _in_slots(self, utc: Floats) -> Floats:
        return (self.log.clock.local(utc) - MONDAY) / self.seconds

    def _in_utc(self, slots: Floats) -> Floats:
        return self.log.clock.all_to_utc(np.round(slots * self.seconds + MONDAY, 3))

    def _made(
        self, booked: Floats, first: Indices, count: int, furthest: int, account: Account
    ) -> Floats:
        """When each row took its slots. The first `count` are hires; the rest only hold cars."""
        made, known = self._in_slots(booked), ~np.isnan(booked[:count])
        late = ~known | (booked[:count] > self.log.end)
        if late.mean() > 0.5:
            raise CarShareError(
                "most hires have no time in the --booked column, or one after their end; "
                "name the column that says when each booking was made"
            )
        if not (made[:count][known] * self.seconds % DAY > 1).any():  # dates without times
            if self.seconds < DAY:
                raise CarShareError("the --booked column has no times of day; pass --slot-hours 24")
            made += 0.5
            account.note(
                "booking dates",
                "Bookings have a date but no time, and were taken as made at midday. Where days "
                "sell out often, that understates demand by several per cent.",
            )
        early = made[:count] < first[:count] - furthest
        for rows, text in (
            (late, "no time of booking before their end were taken as made at their start"),
            (early, f"over {furthest:,} slots of notice were taken as made with that much"),
        ):
            if rows.any():
                account.note(
                    text, f"Bookings with {text} ({counted(int(rows.sum()), 'row')}).", rows.mean()
                )
        made[:count] = np.where(known, made[:count], self._in_slots(self.log.start))
        made = np.clip(made, first - furthest, first + 0.999)
        return np.where(np.isnan(made), -np.inf, made)

    def _point_out(self, cars: int, mean_seconds: float, account: Account) -> None:
        over = 1 - len(self.hires) / len(self.log.start)
        if over > 0.5:
            raise CarShareError(
                f"most bookings were made when all {cars:,} cars were taken; check --cars, and "
                "that --slot-hours is no longer than the slots in which cars are booked"
            )
        if over > _NOTICEABLE_SHARE:
            account.note(
                "fleet",
                f"{over:.0%} of bookings were made when all {cars:,} cars were taken, and did not "
                "count towards demand. Check --cars and --slot-hours, and whether cancelled "
                "bookings were kept.",
                stake=over,
            )
        written = (self.log.end - self.log.start).mean()
        if abs(mean_seconds / written - 1) > _NOTICEABLE_SHARE:
            account.note(
                "rounded",
                f"Hires were rounded to whole slots, which took their mean from "
                f"{written / HOUR:.3g} h to {mean_seconds / HOUR:.3g} h. A lower --slot-hours "
                "keeps closer to the log.",
                stake=abs(mean_seconds / written - 1),
            )


def _filled(first: Indices, stop: Indices, made: Floats, cars: int, span: int) -> Floats:
    """When the last car of each of `span` slots was taken; infinity if it never was."""
    first, stop = first.clip(0, span), stop.clip(0, span)
    lengths = stop - first
    Diary.check_size(int(lengths.sum()))
    slot = np.repeat(stop - np.cumsum(lengths), lengths) + np.arange(lengths.sum())
    times = np.repeat(made, lengths)
    taken = np.bincount(slot, minlength=span)
    filled = np.full(span, np.inf)
    last_car = (np.cumsum(taken) - taken + cars - 1)[taken >= cars]
    filled[taken >= cars] = times[np.lexsort((times, slot))][last_car]
    return filled
