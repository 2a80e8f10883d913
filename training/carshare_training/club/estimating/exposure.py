"""The time in which a request could have become a hire.

While every car is out, requests leave no trace. So a rate is hires divided by the time with a
car free, which is the maximum-likelihood estimate whatever the distribution of hire lengths.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from carshare_env.support.errors import CarShareError
from carshare_training.club.estimating.slots import Slots, find_grid, find_slots
from carshare_training.club.formats.options import DAY
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.reading.account import Account, counted
from carshare_training.club.reading.cleaning import Cleaned
from carshare_training.club.reading.log import Log, Stretch
from carshare_training.club.reading.overlaps import most_at_once

Indices = NDArray[np.intp]

CELL = 900.0  # seconds; every zone's offset and every period is a whole number of cells
MONDAY = 4 * DAY  # the first in 1970
_OVER_FLEET_SHARE = 0.01
_SLOWING = 0.75
_UNSEEN_CARS = 0.1
_MATERIAL_SHARE = 0.01


@dataclass(frozen=True, kw_only=True)
class Exposure:
    """The time that counts, cut into cells of a quarter of an hour or less, and its hires."""

    begins: Floats  # of each cell, in UTC
    ends: Floats
    local: Floats  # a cell's beginning on the local clock, in seconds since a Monday midnight
    free: Floats  # seconds with a car free
    open: Floats  # the same, weighted by the share of members who are not driving
    hires: Indices  # the log's hires that began in these cells with a car free
    hire_cells: Indices
    hire_times: Floats
    peak: int
    events: Floats
    open_at_events: Floats  # the open seconds up to each event
    slot: float = 0.0  # seconds between the times at which a hire can start; 0 if there is no grid
    sold_out_slot: Floats  # for a hire that took the last car, its slot's hires; otherwise 0
    hire_shares: Floats  # the share of all demand that each hire's station has

    @classmethod
    def of_open_time(
        cls,
        log: Log,
        stretches: list[Stretch],
        *,
        events: Floats,
        open_at_events: Floats,
        hires: Indices,
        hire_times: Floats,
        peak: int,
    ) -> "Exposure":
        """The exposure of these stretches, for hires that keep to no grid."""
        begins, ends = cut_into_cells(stretches)
        free = np.interp(ends, events, open_at_events) - np.interp(begins, events, open_at_events)
        return cls(
            begins=begins,
            ends=ends,
            local=log.clock.local(begins) - MONDAY,
            free=free,
            open=free,
            hires=hires,
            hire_cells=np.maximum(np.searchsorted(begins, hire_times, "right") - 1, 0),
            hire_times=hire_times,
            peak=peak,
            events=events,
            open_at_events=open_at_events,
            sold_out_slot=np.zeros(len(hires)),
            hire_shares=np.ones(len(hires)),
        )

    @property
    def seconds(self) -> Floats:
        return self.ends - self.begins

    def open_until(self, times: Floats) -> Floats:
        return np.interp(times, self.events, self.open_at_events)

    def by_booking(self, log: Log, booked: Floats, leads: Floats) -> "Exposure":
        """The same hires by when they were `booked`, which has a time for each of the log's.

        A moment is open as far as the starts are that lie the usual `leads` after it.
        """
        events = np.union1d(self.begins, self.ends)
        counted_until = np.interp(events, self.ends, np.cumsum(self.open), left=0.0)
        opened = sum(np.interp(events + lead, events, counted_until) for lead in leads)
        gaps = np.flatnonzero(self.begins[1:] > self.ends[:-1])
        firsts, lasts = self.begins[np.append(0, gaps + 1)], self.ends[np.append(gaps, -1)]
        times = booked[self.hires]
        stretch = np.searchsorted(firsts, times, "right") - 1
        inside = (stretch >= 0) & (times <= lasts[stretch])
        return Exposure.of_open_time(
            log,
            list(zip(firsts, lasts, strict=True)),
            events=events,
            open_at_events=np.divide(opened, len(leads)),
            hires=self.hires[inside],
            hire_times=times[inside],
            peak=self.peak,
        )


def dates_of(log: Log, times: Floats) -> Indices:
    """The local day of each time, counted from a Monday."""
    return ((log.clock.local(times) - MONDAY) // DAY).astype(np.intp)


@dataclass(frozen=True)
class Occupancy:
    """A fleet's cars on hire through a log."""

    slots: Slots
    events: Floats
    on_hire: Indices  # after each event
    found: Indices  # just before each of the log's hires
    fleet: int  # the number on hire that means sold out
    peak: int
    stretches: list[Stretch]  # the time that counts


def find_occupancy(
    cleaned: Cleaned,
    cars: int,
    members: int | None,
    cycle: float,
    grid: tuple[float, float],
    account: Account,
) -> Occupancy:
    """Follow the number of cars on hire through the log."""
    log = cleaned.log
    slots = find_slots(log.start, log.end, *grid)
    starts = slots.starts
    # The last slot is covered to its end.
    last_starts = log.start[
        np.searchsorted(log.start, np.array(cleaned.stretches)[:, 1], "right") - 1
    ]
    stretches = [
        (start, max(end, last + slots.seconds))
        for (start, end), last in zip(cleaned.stretches, last_starts, strict=True)
    ]
    rises = np.concatenate([starts, cleaned.earlier.start, cleaned.away.start])
    falls = np.concatenate([slots.ends, cleaned.earlier.end, cleaned.away.end])
    events, on_hire, found = count_on_hire(rises, falls, stretches)
    peak = most_at_once(log.start, log.end) if len(cleaned.away.start) else int(on_hire.max())
    fleet = _fleet(found[: len(starts)], np.bincount(on_hire[:-1], np.diff(events)), cars, account)
    if members and peak > members:
        raise CarShareError(
            f"the log has {peak:,} hires at once, more than --members {members}; raise --members"
        )
    # A hire that never closed held a car, unless the whole fleet was seen on hire without it.
    lost = cleaned.lost
    spans = np.searchsorted(events, [lost.start, lost.end], "right") - 1
    held = np.zeros(len(lost.start), bool)
    for index in np.argsort(lost.start - lost.end)[:1000]:
        during = on_hire[max(spans[0, index], 0) : spans[1, index] + 1]
        if len(during) and during.max() < min(fleet, members or fleet):
            held[index] = True
            during += 1
    if held.any():
        rises, falls = np.append(rises, lost.start[held]), np.append(falls, lost.end[held])
        events, on_hire, found = count_on_hire(rises, falls, stretches)

    lengths, out = np.diff(events), on_hire[:-1]
    covered = sum(end - start for start, end in stretches)
    if lengths[out >= fleet].sum() > _MATERIAL_SHARE * covered:
        settle = _settling_time(log.end - log.start, fleet)
        stretches = [(a + min(settle, max(b - a - cycle, 0.0) / 4), b) for a, b in stretches]
    elif (top := int(out.max())) < fleet and lengths[out == top].sum() > 0.03 * covered:
        account.note(
            "ceiling",
            f"The log never has more than {counted(top, 'car')} on hire, yet has that many "
            f"{lengths[out == top].sum() / covered:.0%} of the time. If only that many were "
            f"in service, pass --cars {top}, or demand will be understated.",
        )
    return Occupancy(slots, events, on_hire, found[: len(starts)], fleet, peak, stretches)


def find_exposure(
    cleaned: Cleaned, cars: int, members: int | None, cycle: float, account: Account
) -> Exposure:
    """Find the time in which a request would have got a car, over which demand is counted."""
    log = cleaned.log
    seen = find_occupancy(cleaned, cars, members, cycle, find_grid(log), account)
    slots, events, on_hire = seen.slots, seen.events, seen.on_hire[:-1]
    starts, found, fleet = slots.starts, seen.found, seen.fleet
    free = np.diff(events) * (on_hire < fleet)
    free_until = np.concatenate([[0.0], np.cumsum(free)])
    open_until = np.concatenate([[0.0], np.cumsum(free * (1 - on_hire / (members or np.inf)))])
    begins, ends = cut_into_cells(seen.stretches)
    cells = np.searchsorted(begins, starts, "right") - 1
    hires = np.flatnonzero((cells >= 0) & (starts <= ends[cells]) & (found < fleet))

    exposure = Exposure.of_open_time(
        log,
        seen.stretches,
        events=events,
        open_at_events=open_until,
        hires=hires,
        hire_times=starts[hires],
        peak=seen.peak,
    )
    return replace(
        exposure,
        free=np.interp(ends, events, free_until) - np.interp(begins, events, free_until),
        slot=slots.seconds,
        sold_out_slot=slots.closing[hires] * (found[hires] == fleet - 1),
    )


def count_on_hire(
    rises: Floats, falls: Floats, stretches: list[tuple[float, float]]
) -> tuple[Floats, Indices, Indices]:
    """The times of all events, the cars on hire after each, and those just before each rise."""
    bounds = np.array([stretches[0][0], stretches[-1][1]])
    times = np.concatenate([falls, bounds, rises])  # at a tie, a car returns before it goes again
    steps = np.repeat([-1, 0, 1], [len(falls), 2, len(rises)])
    order = np.argsort(times, kind="stable")
    on_hire = np.cumsum(steps[order])
    after = np.empty_like(on_hire)
    after[order] = on_hire
    return times[order], on_hire, after[len(falls) + 2 :] - 1


def time_by_cars(cleaned: Cleaned, most: int) -> Floats:
    """The seconds for which a fleet had 0, 1, ... `most` cars in service and not blocked."""
    events, away, _ = count_on_hire(cleaned.away.start, cleaned.away.end, cleaned.stretches)
    seconds = sum(np.diff(events.clip(start, end)) for start, end in cleaned.stretches)
    return np.bincount((most - away[:-1]).clip(0, most), seconds, most + 1).astype(float)


def _fleet(found: Indices, seconds: Floats | Indices, cars: int, account: Account) -> int:
    """The number on hire that means sold out. `seconds` is the time spent at each number.

    Stray rows can push a log above its fleet, but hiring still slows sharply at the true size.
    """
    over, peak = int((found >= cars).sum()), int(found.max()) + 1
    just_below = int((found == cars - 1).sum()) * seconds[cars:].sum()
    slows = over * seconds[cars - 1 : cars].sum() < _SLOWING * just_below
    if over > len(found) / 2 or (over > _OVER_FLEET_SHARE * len(found) and not slows):
        account.note(
            "fleet",
            f"The log is of a larger fleet than --cars {cars}: it has up to {peak:,} hires at "
            f"once, and {over / len(found):.0%} began with {cars:,} or more already out. The "
            f"scenario puts all that demand on {counted(cars, 'car')}. Check --cars, or choose "
            "one station with --where.",
            stake=over / len(found),
        )
        return peak
    if over:
        account.note(
            "fleet",
            f"The log has up to {peak:,} hires at once, more than --cars {cars}. Time with "
            f"{cars:,} or more out was taken as sold out, and {counted(over, 'hire')} that began "
            "then did not count towards demand.",
            stake=over / len(found),
        )
    return cars


def _settling_time(lengths: Floats, fleet: int) -> float:
    """How long hires from before the log hold cars unseen, had every car been out at its start."""
    lengths = np.sort(lengths)[::-1]
    beyond = np.cumsum(lengths) - lengths * np.arange(1, len(lengths) + 1)
    return float(lengths[np.searchsorted(fleet * beyond / lengths.sum(), _UNSEEN_CARS) - 1])


def cut_into_cells(stretches: list[tuple[float, float]]) -> tuple[Floats, Floats]:
    """The starts and ends of the stretches, once they are cut at every multiple of `CELL`."""
    edges = [
        np.unique(np.clip(np.arange(start // CELL, end // CELL + 2) * CELL, start, end))
        for start, end in stretches
    ]
    return np.concatenate([e[:-1] for e in edges]), np.concatenate([e[1:] for e in edges])
