"""Each station's demand and hire length, helped by the whole log where it shows little."""

from dataclasses import dataclass, field, replace

import numpy as np

from carshare_training.club.estimating.demand import Demand, count_interval
from carshare_training.club.estimating.exposure import MONDAY, Exposure
from carshare_training.club.estimating.service import Service
from carshare_training.club.estimating.slots import uncensor
from carshare_training.club.formats.options import DAY, HOUR
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.reading.cleaning import Cleaned
from carshare_training.club.reading.log import Log
from carshare_training.club.reading.overlaps import most_at_once

# The whole log counts for as much as this many of a station's own hires.
_PRIOR_HIRES_A_PERIOD = 5.0
_PRIOR_HIRES_FOR_LENGTH = 10.0
_SELDOM_FREE_SHARE = 0.05


@dataclass(frozen=True)
class Station:
    """docs/fit-reference.md describes each field."""

    name: str
    cars: int
    cars_from: str  # "given", "named" or "seen"
    most_on_hire: int
    hires: int
    begins: str
    ends: str
    days: float
    use: float
    sold_out: float
    wanted_per_day: float
    wanted_interval: tuple[float, float]  # 95%
    lost_per_day: float
    mean_hire_hours: float
    borrowed: float
    demand: Demand = field(repr=False)

    @property
    def no_car(self) -> float:
        """The share of its requests that find no car."""
        return self.lost_per_day / self.wanted_per_day


def joint_exposure(cleaned: Cleaned, services: list[Service]) -> Exposure:
    """All stations as one, which is open by the share of its demand that would find a car."""
    log = cleaned.log
    levels = np.array([len(s.counted) / (s.free @ np.diff(s.edges) + HOUR) for s in services])
    times, steps = [], []
    for service, share in zip(services, levels / levels.sum(), strict=True):
        change = np.diff(service.free, prepend=0.0, append=0.0)
        times.append(service.edges[change != 0])
        steps.append(share * change[change != 0])
    order = np.argsort(events := np.concatenate(times))
    events, shares = events[order], np.cumsum(np.concatenate(steps)[order]).clip(0, 1)
    open_until = np.append(0.0, np.cumsum(shares[:-1] * np.diff(events)))
    starts, closing, weights = np.full((3, len(log.start)), np.nan)
    for service, share in zip(services, levels / levels.sum(), strict=True):
        seen, own, rows = service.occupancy, service.counted, service.rows[service.counted]
        starts[rows], weights[rows] = seen.slots.starts[own], share
        closing[rows] = seen.slots.closing[own] * (seen.found[own] == seen.fleet - 1)
    hires = np.flatnonzero(~np.isnan(starts))
    used = np.sort(np.concatenate([service.rows for service in services]))
    exposure = Exposure.of_open_time(
        log,
        cleaned.stretches,
        events=events,
        open_at_events=open_until,
        hires=hires,
        hire_times=starts[hires],
        peak=most_at_once(log.start[used], log.end[used]),
    )
    slot = services[0].occupancy.slots.seconds
    return replace(exposure, slot=slot, sold_out_slot=closing[hires], hire_shares=weights[hires])


def fit_each_station(
    log: Log, services: list[Service], accepted: Floats, today: float, whole: Demand
) -> list[Station]:
    """`accepted` is the share who accept each hire's price, and `today` that of today's price.

    A station's rate in a period is its level times the `whole` log's rate, times a factor with a
    gamma prior around 1. The intervals rest on the station's own hires alone.
    """
    count, period = len(whole.requests), whole.period_hours * HOUR
    totals = np.zeros((5, len(services), count))
    hours, free, hires, requests, squares = totals
    closed, closing = [], []
    for index, service in enumerate(services):
        seen, own = service.occupancy, service.counted
        local = log.clock.local(np.append(service.edges, seen.slots.starts[own])) - MONDAY
        edges = np.maximum.accumulate(local[: len(service.edges)])  # clocks also go back
        hours[index], free[index] = (
            _hours_by_period(edges, each, period, count) for each in (service.watched, service.free)
        )
        periods = (local[len(edges) :] // period % count).astype(np.intp)
        weights = 1 / accepted[service.rows[own]]
        totals[2:, index] = [np.bincount(periods, weights**power, count) for power in range(3)]
        took_last = (seen.slots.closing[own] > 0) & (seen.found[own] == seen.fleet - 1)
        closed.append(index * count + periods[took_last])
        closing.append(seen.slots.closing[own][took_last])
    open_hours, worth = free, hires
    if any(map(len, closed)):
        slots = np.concatenate(closed), np.concatenate(closing), seen.slots.seconds / HOUR
        open_hours, worth = np.reshape(
            uncensor(hires.ravel(), free.ravel(), *slots), (2, -1, count)
        )

    shape, weight = whole.requests, requests.sum(axis=1, keepdims=True) / hires.sum(1)[:, None]
    reach = np.maximum(open_hours @ shape, 1e-9)[:, None]
    shared = requests.sum(axis=1, keepdims=True) / reach * shape
    expected, prior = shared * open_hours, _PRIOR_HIRES_A_PERIOD * weight
    rates = shared * (requests + prior) / (expected + prior)
    rates *= (requests.sum(axis=1) / np.maximum((rates * open_hours).sum(axis=1), 1e-9))[:, None]
    borrowed = prior / (expected + prior)

    known = (open_hours > 1e-6) & (worth >= np.minimum(hires / 2, 0.5))
    censoring = np.where(known & (hires > 0), hires / np.maximum(worth, 1e-9), 1.0)
    spread = np.where(hires > 0, squares / np.maximum(requests, 1.0), weight) * censoring
    low, high = (end / np.maximum(open_hours, 1e-9) for end in count_interval(requests, spread))
    low, high = np.where(known, low, 0.0), np.where(known, high, np.inf)
    sold_out = np.clip((hours - free) / np.maximum(hours, 1e-9), 0.0, 1.0)
    # A borrowed shape may be off, so the day's total has an interval round the unhelped rates too.
    shown, time = known & (free > _SELDOM_FREE_SHARE * hours), np.maximum(open_hours, 1e-9)
    alone = np.where(shown, requests / time, rates)
    variance = np.where(shown, np.maximum(rates, alone) * spread / time, rates**2).sum(axis=1)
    total = rates.sum(axis=1)
    least, most = count_interval(np.array([alone.sum(axis=1), total]), variance / total)
    wanted = today * 24 / count * np.array([total, least.min(axis=0), most.max(axis=0)])

    lengths = log.hours
    usual = float(np.concatenate([lengths[service.rows] for service in services]).mean())
    begins = log.clock.texts([service.stretches[0][0] for service in services])
    ends = log.clock.texts([service.stretches[-1][1] for service in services])
    stations = []
    for i, service in enumerate(services):
        trips = len(service.rows)
        length = lengths[service.rows].sum() + _PRIOR_HIRES_FOR_LENGTH * usual
        bounds = np.minimum(low[i], rates[i]), np.maximum(high[i], rates[i])
        observed = hires[i] / np.maximum(hours[i], 1e-9)
        stations.append(
            Station(
                name=service.name,
                cars=service.cars,
                cars_from=service.cars_from,
                most_on_hire=service.most_on_hire,
                hires=trips,
                begins=begins[i],
                ends=ends[i],
                days=sum(end - start for start, end in service.stretches) / DAY,
                use=service.use,
                sold_out=service.sold_out,
                wanted_per_day=float(wanted[0, i]),
                wanted_interval=(float(wanted[1, i]), float(wanted[2, i])),
                lost_per_day=float(today * 24 * (rates[i] * sold_out[i]).mean()),
                mean_hire_hours=float(length / (trips + _PRIOR_HIRES_FOR_LENGTH)),
                borrowed=float(borrowed[i] @ shape / shape.sum()),
                demand=Demand(whole.period_hours, rates[i], *bounds, observed, sold_out[i]),
            )
        )
    return sorted(stations, key=lambda station: -station.use)


def total_demand(stations: list[Station], whole: Demand) -> Demand:
    """The demand of all stations together. `sold_out` is the share that finds no car."""
    requests = np.sum([station.demand.requests for station in stations], axis=0)
    lost = np.sum([each.demand.requests * each.demand.sold_out for each in stations], axis=0)
    scale = np.where(whole.requests > 0, requests / np.maximum(whole.requests, 1e-300), 1.0)
    return Demand(
        whole.period_hours,
        requests,
        whole.low * scale,
        whole.high * np.maximum(scale, 1e-9),
        np.sum([station.demand.hires for station in stations], axis=0),
        lost / np.maximum(requests, 1e-300),
    )


def _hours_by_period(edges: Floats, counts: Floats, period: float, count: int) -> Floats:
    """The hours that the pieces marked in `counts` spend in each period of the cycle."""
    signs = -np.diff(counts, prepend=0.0, append=0.0)
    passed, within = np.divmod(edges[signs != 0], period)
    cycles, places = np.divmod(passed.astype(np.intp), count)
    signs = signs[signs != 0]
    # The time in a period up to a moment is its whole turns, plus the part of the present one.
    later = np.cumsum(np.bincount(places, signs, count + 1)[::-1])[::-1][1:]
    seconds = period * (signs @ cycles + later) + np.bincount(places, signs * within, count)
    return np.maximum(seconds, 0.0) / HOUR
