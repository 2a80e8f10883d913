"""How many cars each station had: from the cars that a log names, or from its overlaps."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from carshare_env.support.errors import CarShareError
from carshare_training.club.estimating.exposure import count_on_hire
from carshare_training.club.estimating.slots import find_slots
from carshare_training.club.formats.options import DAY, HOUR
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.reading.account import Account, counted
from carshare_training.club.reading.cleaning import GAP_DAYS, MISSED_HIRES, Cleaned, longest_lull
from carshare_training.club.reading.log import Log, Stretch
from carshare_training.club.reading.overlaps import most_at_once

_FEWEST_ROWS_A_SPELL = 4
_LATEST_SHARE = 0.25  # of a station's time, which says how many cars it has today
_SMALL_STATION = 4  # cars
_LATE_RETURN = 0.15  # of the usual hire
_MOST_OVERLAPS = 0.3  # of the hires


class Fleet(NamedTuple):
    """The cars of a station, by the log's own names for them."""

    most: int  # in service at one time
    latest: int  # usual in the last quarter of its time
    without_cars: tuple[Stretch, ...] = ()  # the times between spells in which it had none at all


def follow_vehicles(cleaned: Cleaned, account: Account) -> tuple[Cleaned, dict[int, Fleet]]:
    """Find each station's fleet, and add the times in which it was short of cars to `away`.

    A car is in service at a station for a spell: from its first row there to its last, unless a
    lull is too long to be chance. A row that overlaps the car's next one is cut short.
    """
    log, parts = cleaned.log, (cleaned.log, cleaned.away, cleaned.earlier)
    if (log.vehicle < 0).mean() > 0.5:
        raise CarShareError("most hires have no car in the --vehicle column; name another column")
    rows = log.joined(*parts[1:])
    order = np.lexsort((rows.start, rows.vehicle))
    order = order[rows.vehicle[order] >= 0]
    cars = rows.only(order)
    same_car = np.diff(cars.vehicle) == 0
    following = np.append(np.where(same_car, cars.start[1:], np.inf), np.inf)
    cars = replace(cars, end=np.minimum(cars.end, np.maximum(following, cars.start + 1)))
    opens, closes, stations = _spells(cars, same_car, np.array(cleaned.stretches))
    if len(opens) * _FEWEST_ROWS_A_SPELL > len(order):
        count = len(np.unique(cars.vehicle))
        if count * _FEWEST_ROWS_A_SPELL * 2 > len(order) or not log.stations:
            raise CarShareError(
                f"the {count:,} cars in the --vehicle column have {len(order) / count:.1f} hires "
                "each, too few to tell when each was in service; check the column, or leave the "
                "flag out and pass --cars"
            )
        raise CarShareError(
            "the cars in the --vehicle column seldom have several hires in a row at one station; "
            "check the column, or leave the flag out if cars do not return to where they started"
        )
    if overlaps := int((cars.end < rows.end[order])[order < len(log.start)].sum()):
        account.note(
            "same car",
            f"A hire that overlaps the next use of its car ({counted(overlaps, 'row')}) was taken "
            "to have given the car back by then.",
            stake=(rows.end[order] - cars.end).sum() / (log.end - log.start).sum(),
        )
    rows.end[order] = cars.end
    ends = np.split(rows.end, np.cumsum([len(part.end) for part in parts[:-1]]))
    log, away, earlier = (replace(part, end=end) for part, end in zip(parts, ends, strict=True))

    fleets, absences = {}, []
    first, last = cleaned.stretches[0][0], cleaned.stretches[-1][1]
    for station in np.unique(stations).tolist():
        came, went = np.sort(opens[stations == station]), np.sort(closes[stations == station])
        begins, until = max(came[0], first), min(went[-1], last)
        times = np.linspace(until - _LATEST_SHARE * (until - begins), until, 100, endpoint=False)
        serving = np.searchsorted(came, times) - np.searchsorted(went, times)
        most, latest = most_at_once(came, went), max(int(np.median(serving)), 1)
        gaps = np.column_stack([went[:-1], came[1:]])[went[:-1] < came[1:]]
        fleets[station] = Fleet(most, latest, tuple(map(tuple, gaps.tolist())))
        # All `most` cars are away at first. Each spell brings one back, and then takes it away.
        start = np.append(np.full(most, min(came[0], first)), went)
        end = np.append(came, np.full(most, max(went[-1], last + DAY)))
        none = log.only(np.zeros(len(start), np.intp))
        absent = replace(none, start=start, end=end, station=none.station * 0 + station)
        absences.append(replace(absent, booked=start * np.nan).only(end > start))
    return replace(cleaned, log=log, away=away.joined(*absences), earlier=earlier), fleets


def _spells(cars: Log, same_car: np.ndarray, stretches: Floats) -> tuple[Floats, Floats, Floats]:
    """When each spell opens and closes, and its station. `cars` is in order of car and start."""
    stretch = np.maximum(np.searchsorted(stretches[:, 0], cars.start, "right") - 1, 0)
    goes_on = same_car & (np.diff(stretch) == 0)
    lulls = np.maximum(cars.start[1:] - cars.end[:-1], 0.0) * goes_on
    car, size = cars.vehicle[1:], cars.vehicle.max() + 1
    # The longest lulls are the ones in question, so they have little say in what is usual.
    idle = np.bincount(car, np.minimum(lulls, GAP_DAYS * DAY), size)
    usual = (idle / np.maximum(np.bincount(car, goes_on, size), 1))[cars.vehicle]
    stays = goes_on & (np.diff(cars.station) == 0)
    stays &= lulls <= longest_lull(usual[1:])
    # The lull between two spells belongs half to each. One at the edge of the log may be chance.
    reach, (begin, end) = np.maximum(MISSED_HIRES * usual, DAY), stretches[stretch].T
    from_edge = np.append(True, ~goes_on) & (cars.start - begin < reach)
    to_edge = np.append(~goes_on, True) & (end - cars.end < reach)
    opens = np.where(from_edge, np.minimum(begin, cars.start), cars.start - usual / 2)
    closes = np.where(to_edge, np.maximum(end + DAY, cars.end), cars.end + usual / 2)
    is_first = np.append(True, ~stays)
    return opens[is_first], closes[np.append(~stays, True)], cars.station[is_first]


def cars_seen(log: Log, grid: tuple[float, float], usual_starts: Floats) -> int:
    """The most hires seen at once, less any that overlaps in the records explain better than a car.

    While a true car is free, hires start about as often as with one car fewer out. `usual_starts`
    is the share of a day's hires that start before each hour of UTC: quiet hours count for less.
    """
    most = most_at_once(log.start, log.end)
    if 1 < most <= _SMALL_STATION:
        lengths = log.end - log.start
        most = most_at_once(
            log.start, log.end - _LATE_RETURN * np.minimum(lengths, np.median(lengths))
        )
    slots = find_slots(log.start, log.end, *grid)
    events, on_hire, found = count_on_hire(
        slots.starts, slots.ends, [(log.start[0], log.start[-1])]
    )
    days, hours = np.divmod(events, DAY)
    elapsed = np.diff(days + np.interp(hours / HOUR, np.arange(25), usual_starts)).clip(0)
    time, hires = np.bincount(on_hire[:-1], elapsed, most + 1), np.bincount(found, None, most + 1)
    for cars in range(1, most):
        over, half_the_time = hires[cars:].sum(), time[cars:].sum() / 2
        share = half_the_time / max(half_the_time + time[cars - 1], 1e-9)
        too_few = special.bdtr(over, over + hires[cars - 1], share) < 0.05
        if too_few and over < _MOST_OVERLAPS * len(found):
            return cars
    return most
