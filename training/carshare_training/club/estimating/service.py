"""Each station's time in service, and its cars on hire through that time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from carshare_env.network.scenario import MAX_POOLS
from carshare_env.support.errors import CarShareError, unknown_name
from carshare_training.club.estimating.exposure import (
    Indices,
    Occupancy,
    find_occupancy,
    time_by_cars,
)
from carshare_training.club.estimating.slots import find_grid
from carshare_training.club.estimating.vehicles import Fleet, cars_seen
from carshare_training.club.formats.options import DAY, HOUR
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.reading.account import Account, counted, some_names
from carshare_training.club.reading.cleaning import (
    GAP_DAYS,
    MISSED_HIRES,
    Cleaned,
    longest_lull,
    without,
)
from carshare_training.club.reading.log import Log, Stretch
from carshare_training.club.reading.overlaps import most_at_once
from carshare_training.club.reading.stations import station_key

FEWEST_HIRES = 10
_RARE_SHARE = 0.01


@dataclass(frozen=True)
class Service:
    """One station's cars, its time in service and its hires."""

    name: str
    cars: int
    cars_from: str
    most_on_hire: int
    rows: Indices  # its hires in the log
    stretches: list[Stretch]
    use: float
    sold_out: float
    occupancy: Occupancy
    counted: Indices  # those of its own hires that began in the counted time with a car free
    edges: Floats  # cut the time into pieces in which nothing changes
    watched: Floats  # 1 for each piece that counts, and otherwise 0
    free: Floats  # 1 for each of those with a car free
    time_by_cars: Floats  # see `time_by_cars`


def find_services(
    cleaned: Cleaned,
    cars: Mapping[str, int],
    fleets: Mapping[int, Fleet],
    cycle: float,
    max_gap_days: float | None,
    account: Account,
) -> tuple[list[Service], dict[str, int]]:
    """The stations that can be fitted, and the hires of each one that shows too little."""
    log = cleaned.log
    given, grid = _matched(cars, log.stations, account), find_grid(log)
    others = (cleaned.earlier, cleaned.lost, cleaned.away)
    groups = [_by_station(each) for each in (log, *others)]
    by_hour = np.bincount((log.start % DAY // HOUR).astype(np.intp), minlength=24)
    by_hour = np.ones_like(by_hour) if log.whole_days else by_hour
    usual_starts = np.append(0, np.cumsum(by_hour)) / by_hour.sum()
    if (count := sum(len(rows) >= FEWEST_HIRES for rows in groups[0])) > MAX_POOLS:
        raise CarShareError(
            f"the log has {count:,} stations, above the limit of {MAX_POOLS:,}; "
            "check --station, or choose some with --where"
        )
    services, too_few = [], {}
    for index, (name, rows, *theirs) in enumerate(zip(log.stations, *groups, strict=True)):
        service = None
        if len(rows) >= FEWEST_HIRES:
            own = log.only(rows)
            stretches = _in_service(own, cleaned.stretches, max_gap_days)
            alone = Cleaned(own, stretches, *map(Log.only, others, theirs))
            source = "given" if name in given else "named" if index in fleets else "seen"
            if (fleet := fleets.get(index)) is None:
                size = given.get(name) or cars_seen(own, grid, usual_starts)
                fleet = Fleet(size, size)
            fleet = fleet._replace(latest=given.get(name, fleet.latest))
            service = _watch(name, rows, alone, fleet, source, cycle, grid)
        if service and len(service.counted) >= FEWEST_HIRES / 2:
            services.append(service)
        elif len(rows):
            too_few[name] = len(rows)
    if not services:
        raise CarShareError(
            f"none of the log's {counted(len(too_few), 'station')} has the {FEWEST_HIRES} hires "
            "that a fit needs; check that --station names the right column, or export more"
        )
    account.leave_out("at a station with too few hires", sum(too_few.values()))
    _point_out(services, too_few, cleaned, account)
    return services, too_few


def _by_station(log: Log) -> list[Indices]:
    counts = np.bincount(log.station, minlength=len(log.stations))
    return np.split(np.argsort(log.station, kind="stable"), np.cumsum(counts)[:-1])


def _matched(cars: Mapping[str, int], stations: list[str], account: Account) -> dict[str, int]:
    """`cars` by the log's own spelling."""
    known = {station_key(name): name for name in stations}
    unknown = [name for name in cars if station_key(name) not in known]
    if cars and len(unknown) == len(cars):
        raise CarShareError(f"--cars: {unknown_name('station', unknown[0], stations)!s:.300}")
    if unknown:
        account.note(
            "unknown stations",
            f"--cars names {counted(len(unknown), 'station')} with no hires in the log: "
            f"{some_names(unknown)}. Check the spelling, or if it is garbled pass --encoding.",
        )
    return {
        known[key]: count for name, count in cars.items() if (key := station_key(name)) in known
    }


def _in_service(log: Log, covered: list[Stretch], max_gap_days: float | None) -> list[Stretch]:
    """The log's stretches, less the lulls at this station that are too long to be chance."""
    back = np.maximum.accumulate(log.end)
    lulls = np.maximum(log.start[1:] - back[:-1], 0.0)
    limit = (max_gap_days or GAP_DAYS) * DAY
    # The longest lulls are the ones in question, so they have no say in what is usual.
    usual = float(np.sort(lulls)[: -max(len(lulls) // 100, 1)].mean())
    cuts = np.flatnonzero(lulls > (limit if max_gap_days else longest_lull(usual)))
    opens, closes = log.start[np.append(0, cuts + 1)], back[np.append(cuts, -1)]
    reach = max(MISSED_HIRES * usual, DAY if max_gap_days is None else limit)
    found = []
    for first, last in covered:
        for start, end in zip(opens.tolist(), closes.tolist(), strict=True):
            if start <= last and end > first:
                found.append(
                    (first if start - first < reach else start, last if last - end < reach else end)
                )
    # Two spells can both reach the same end of a stretch.
    merged = found[:1]
    for start, end in found[1:]:
        if start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    return merged


def _watch(
    name: str,
    rows: Indices,
    alone: Cleaned,
    cars: Fleet,
    source: str,
    cycle: float,
    grid: tuple[float, float],
) -> Service | None:
    log = alone.log
    # A station whose cars were all elsewhere was closed, and not sold out.
    if not (spells := without(alone.stretches, list(cars.without_cars), log)):
        return None
    most = most_at_once(log.start, log.end)
    alone, fleet = replace(alone, stretches=spells), cars.most
    # The notes of a pooled fleet would name flags that mean something else here.
    seen = find_occupancy(alone, fleet, None, cycle, grid, Account())
    edges, watched, on_hire = pieces = _pieces(seen)
    free = watched * (on_hire < seen.fleet)
    # The hire that shows a station to have opened was bound to be there, so it is no evidence.
    inside = np.append(0, watched)[np.searchsorted(edges[:-1], seen.slots.starts, "left")] > 0
    hires = np.flatnonzero(inside & (seen.slots.starts <= edges[-1]) & (seen.found < seen.fleet))
    if grid[0]:  # demand is fitted with a slot's hires spread through it, but use is as booked
        pieces = _pieces(find_occupancy(alone, fleet, None, cycle, (0.0, 0.0), Account()))
    seconds, out = np.diff(pieces[0]) * pieces[1], np.minimum(pieces[2], fleet)
    away = _seconds_within(alone.away, seen.stretches)
    use = max(float(out @ seconds) - away, 0.0) / max(fleet * seconds.sum() - away, 1.0)
    sold_out = (out == fleet) @ seconds / max(seconds.sum(), 1.0)
    return Service(
        name, cars.latest, source, most, rows, spells, float(use), float(sold_out), seen, hires,
        edges, watched, free, time_by_cars(alone, fleet),
    )  # fmt: skip


def _seconds_within(rows: Log, stretches: list[Stretch]) -> float:
    return sum(float((rows.end.clip(a, b) - rows.start.clip(a, b)).sum()) for a, b in stretches)


def _pieces(seen: Occupancy) -> tuple[Floats, Floats, Indices]:
    """The edges of the pieces of time, whether each counts, and its cars on hire."""
    bounds = np.maximum.accumulate(np.ravel(seen.stretches))
    edges = np.insert(seen.events, np.searchsorted(seen.events, bounds), bounds)
    watched = (np.searchsorted(bounds, edges[:-1], "right") % 2).astype(float)
    on_hire = np.append(0, seen.on_hire)[np.searchsorted(seen.events, edges[:-1], "right")]
    return edges, watched, on_hire


def _point_out(
    services: list[Service], too_few: dict[str, int], cleaned: Cleaned, account: Account
) -> None:
    hires = too_few | {each.name: len(each.rows) for each in services}

    def note(stations: list[str], text: str) -> None:
        if stations:
            stake = account.share(sum(hires[name] for name in stations))
            account.note(text, text.replace("{}", some_names(stations)), stake)

    def seldom_full(service: Service) -> bool:
        found = service.occupancy.found
        return bool((found >= service.cars - 1).sum() <= _RARE_SHARE * len(found))

    note(
        list(too_few),
        f"Left out, with fewer than {FEWEST_HIRES} hires or hardly ever a car free: {{}}.",
    )
    over = [each for each in services if each.most_on_hire > each.cars]
    note(
        [each.name for each in over if each.cars_from == "seen"],
        "Too few hires overlap at {} to show another car, so they were taken for faults in the "
        "records. If that is wrong, give the cars with --cars, or their column with --vehicle.",
    )
    note(
        [each.name for each in over if each.cars_from == "named"],
        "The cars in service changed at {}. The scenario has the number that was usual in the "
        "last quarter of the log; --cars sets another.",
    )
    note(
        [each.name for each in over if each.cars_from == "given"],
        "More hires were out at once than --cars gives at {}. Check --cars, and whether cancelled "
        "bookings were kept.",
    )
    note(
        [each.name for each in services if each.cars_from == "seen" and seldom_full(each)],
        "The most hires at once was seldom reached at {}. If that was an overlap in the records "
        "and not another car, sell-outs there are understated; pass --cars or --vehicle.",
    )
    note(
        [each.name for each in services if each.stretches[-1][1] < cleaned.stretches[-1][1]],
        "No hires were seen towards the end of the log at {}. The scenario has the demand from "
        "before; leave out a station that has closed with --where.",
    )
