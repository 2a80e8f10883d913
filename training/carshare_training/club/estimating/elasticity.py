"""Estimating the response to price from a log in which the price varied.

The model is a Poisson process, seen only while a car is free. Its rate is a level for the hour of
the week, times one for the fortnight, times a random factor for the day, times
1 - e (price / today's price - 1). So only different prices at the same time of the week and of the
year inform e. Days near a change of price are left out where the prices hold long enough,
since a trip that is moved to a cheaper day would count as a response twice over.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import spsolve

from carshare_training.club.estimating.exposure import CELL, Exposure, Indices
from carshare_training.club.estimating.slopes import KEPT_VARIATION, PERIOD_DAYS, within
from carshare_training.club.estimating.slots import requests_until_sold_out
from carshare_training.club.estimating.variation import fit_day_factors, month_of
from carshare_training.club.formats.options import DAY, HOUR
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.reading.tariffs import Tariffs

_MIN_VARIATION = 0.02
MIN_HIRES, _MIN_DAYS = 100, 7
_WIDEST = 50.0
_FEWEST_CHANGES, _FEWEST_PERIODS = 4, 6
_ITERATIONS = 50
_HIRES_IN_A_PERIOD = 20
_TREND_DEGREE = 2
_SATURDAY = 5
_OWN_WEEKDAYS = (1, 2, 3, 4, 6)  # each differs by a factor from Monday or from Saturday


@dataclass(frozen=True)
class Estimate:
    """The elasticity of demand that a log's prices show."""

    elasticity: float
    interval: tuple[float, float]  # 95%
    prices_tried: tuple[float, float]  # the lowest and the highest
    confounded: bool  # the price changed too seldom to be told apart from season or growth
    allows_for_moves: bool = False  # the days near each change of price were left out


class _Rows(NamedTuple):
    """One row for each price in each quarter of an hour, or each slot if that is longer."""

    local: Floats
    excess: Floats  # the price over today's, less 1
    seconds: Floats  # with a car free
    hires: Floats
    sold_out: tuple[Indices, Floats, Floats]  # each sold-out slot's row, hires and seconds


def estimate_elasticity(
    exposure: Exposure, paid: Floats, price: float, tariffs: Tariffs | None
) -> Estimate | str:
    """The estimate at `price`, or why there is none. `paid` is the price of each counted hire."""
    steady = tariffs and tariffs.steady(price)
    rows = _rows(exposure, paid, price, steady or tariffs)
    if steady and (isinstance(rows, str) or np.ptp(rows.excess) == 0):
        steady, rows = None, _rows(exposure, paid, price, tariffs)
    if isinstance(rows, str):
        return rows
    dates = (rows.local // DAY).astype(np.intp)
    if np.ptp(dates) + 1 < _MIN_DAYS:
        return "the log is too short"
    in_cycle = rows.local % (7 * DAY if np.ptp(dates) >= 13 else DAY)
    # By quarters of an hour, so that a peak price from 07:30 is not taken for variation.
    varying = within(rows.excess, rows.hires, (in_cycle // CELL).astype(np.intp))
    hours = (in_cycle // HOUR).astype(np.intp)
    if np.average(varying**2, weights=rows.hires) ** 0.5 < _MIN_VARIATION:
        return "the price hardly differs between the same times of different days or weeks"

    # Periods are counted from the start of a plan, as its rounds are.
    days = dates - dates[0]
    first = exposure.begins[0] + (dates[0] + 0.5) * DAY - exposure.local[0]
    late = 0 if tariffs is None else max(first - tariffs.begins[0], 0) // DAY
    # A level that rests on a handful of hires biases a fleet that sells out.
    shortest = _HIRES_IN_A_PERIOD * days.max() / max(rows.hires.sum(), 1) if steady else 0
    from_start = days + int(late) % max(PERIOD_DAYS)
    periods, confounded = _periods(rows, hours, dates, from_start, shortest)
    shapes, degree = np.empty((len(days), 0)), 0
    if steady and not confounded:
        # Long blocks let the season move within a round. They also favour no hour of the week, and
        # a level for each would bias a fleet that sells out, as a hire cuts its own hour short.
        degree, hours = _TREND_DEGREE, hours % 24 + 24 * (dates % 7 >= _SATURDAY)
        trend = np.polynomial.legendre.legvander(2 * days / days.max() - 1, degree)[:, 1:]
        shapes = np.column_stack([trend, dates[:, None] % 7 == _OWN_WEEKDAYS])
    found = _maximise(rows, hours, periods, days, shapes)
    if found is None:
        return "hardly anyone hired at the highest price, or demand rose steeply with the price"
    best, information, scores = found
    # Weather moves several days together, so whole weeks or periods are the independent units.
    weeks = (days + int(late)) // 7
    units, levels = periods, 1
    if confounded:
        units = days // 28
    elif _varies_within(weeks, rows, hours):
        units = weeks
    elif steady:  # rounds of long blocks are too few to show the spread
        units, levels = weeks, len(np.unique(periods)) + degree + 1
    if len(np.unique(units)) - levels + 1 < _FEWEST_PERIODS:
        units, levels = days, 8 if days.max() >= 13 else 1
    count, sums = len(np.unique(units)), np.bincount(units, scores)
    freedom = max(count - levels, 1)
    clustered = special.stdtrit(freedom, 0.975) * (sums @ sums * count / freedom) ** 0.5
    margin = float(max(clustered / information, 1.96 / information**0.5))
    low, high = (
        float(f"{price * (1 + end):.9g}") for end in (rows.excess.min(), rows.excess.max())
    )
    return Estimate(best, (best - margin, best + margin), (low, high), confounded, bool(steady))


def _rows(exposure: Exposure, paid: Floats, price: float, tariffs: Tariffs | None) -> _Rows | str:
    order = np.argsort(exposure.hire_times, kind="stable")
    paid, times = paid[order], exposure.hire_times[order]
    known_hires = len(paid) if tariffs is None else (~np.isnan(tariffs.at(times))).sum()
    if known_hires < MIN_HIRES:
        return f"the log is too short, with under {MIN_HIRES} hires at known prices"
    if tariffs is None:
        # The price on offer is known between two hires that paid the same. A hire counts only if
        # it has such a gap on both sides: then hires and time match on average (Mecke's formula).
        held = np.diff(paid) == 0
        shares = np.unique(paid, return_counts=True)[1] / len(paid)
        if (~held).mean() > (1 - (shares**2).sum()) / 3:
            return "the price changes too often from one hire to the next to know what was on offer"
        inner = np.flatnonzero(held[:-1] & held[1:]) + 1
        first, last = (np.flatnonzero(np.diff(held, prepend=0, append=0) == way) for way in (1, -1))
        tariffs = Tariffs(times[first], times[last], paid[first])
    else:
        inner = np.flatnonzero(~np.isnan(tariffs.at(times)))
    changes = np.append(tariffs.begins, tariffs.ends).clip(exposure.begins[0], exposure.ends[-1])
    cuts = np.unique(np.concatenate([changes, exposure.begins, exposure.ends]))
    cell = np.maximum(np.searchsorted(exposure.begins, cuts[:-1], "right") - 1, 0)
    offered = tariffs.at(cuts[:-1])
    known = ~np.isnan(offered) & (cuts[:-1] < exposure.ends[cell])
    time, hires = np.diff(exposure.open_until(cuts))[known], order[inner]

    unit, levels = max(CELL, exposure.slot), np.unique(tariffs.prices)
    level = np.searchsorted(levels, np.append(offered[known], paid[inner]))
    cells = np.append(cell[known], exposure.hire_cells[hires])
    keys = (exposure.local // unit).astype(np.intp)[cells] * len(levels) + level
    known_keys, row = np.unique(keys[: len(time)][time > 0], return_inverse=True)
    of_hires = np.searchsorted(known_keys, keys[len(time) :]).clip(0, len(known_keys) - 1)
    is_seen = known_keys[of_hires] == keys[len(time) :]
    of_hires, hires = of_hires[is_seen], hires[is_seen]
    last = exposure.sold_out_slot[hires] > 0
    slot_seconds = exposure.slot * exposure.hire_shares[hires[last]]
    return _Rows(
        known_keys // len(levels) * unit,
        levels[known_keys % len(levels)] / price - 1,
        np.bincount(row, time[time > 0]).astype(float),
        np.bincount(of_hires, minlength=len(known_keys)).astype(float),
        (of_hires[last], exposure.sold_out_slot[hires[last]], slot_seconds),
    )


def _periods(
    rows: _Rows, hours: Indices, dates: Indices, days: Indices, shortest: float
) -> tuple[Indices, bool]:
    """The shortest periods within which the price varies, and whether there are none.

    Those of under `shortest` days are passed over, if the log is long enough for longer ones.
    Failing those, a month is compared with the same month of other years, or else with all.
    """
    if np.count_nonzero(np.diff(rows.excess)) >= _FEWEST_CHANGES:
        lengths = [n for n in PERIOD_DAYS if n == PERIOD_DAYS[0] or np.ptp(days) > 2 * n]
        for length in lengths:
            if length >= min(shortest, lengths[-1]) and _varies_within(days // length, rows, hours):
                return days // length, False
    return month_of(dates) * _varies_within(month_of(dates), rows, hours), True


def _varies_within(groups: Indices, rows: _Rows, hours: Indices) -> bool:
    """Whether most of the price's variance at a given hour lies within these groups."""
    varying = within(rows.excess, rows.seconds, hours)
    kept = rows.seconds @ within(varying, rows.seconds, groups) ** 2
    return bool(kept >= KEPT_VARIATION * rows.seconds @ varying**2)


def _maximise(
    rows: _Rows, hours: Indices, periods: Indices, days: Indices, shapes: Floats
) -> tuple[float, float, Floats] | None:
    """The likeliest elasticity, its Fisher information, and each row's efficient score.

    Fisher scoring finds the logarithms of all levels with it. The days' factors have a gamma
    prior, whose shape is fitted as it goes. The result is None if demand would fall to nothing.
    `shapes` is (rows, shapes); a multiple of each shape is added to the logarithm of the rate.
    """
    hires, excess, (filled, counts, slot_seconds) = rows.hires, rows.excess, rows.sold_out
    starts = np.cumsum([0, hours.max() + 1, periods.max() + 1, days.max() + 1])
    columns = (np.column_stack([hours, periods, days]) + starts[:3]).ravel()
    design = sparse.csr_array((np.ones(len(columns)), columns, np.arange(0, len(columns) + 1, 3)))
    design = sparse.csr_array(sparse.hstack([design, sparse.csr_array(shapes)]))
    is_day = np.isin(np.arange(design.shape[1]), np.arange(starts[2], starts[3]))
    # An hour or a period without hires has a level of 0, and says nothing.
    counted = (np.bincount(hours, hires)[hours] > 0) & (np.bincount(periods, hires)[periods] > 0)
    logs, elasticity, seconds = np.zeros(design.shape[1]), 0.0, rows.seconds
    logs[: starts[1]] = np.log(
        (np.bincount(hours, hires) + 1e-9) / (np.bincount(hours, seconds) + 1)
    )
    lowest, highest = 1 / min(excess.min(), -1 / _WIDEST), 1 / max(excess.max(), 1 / _WIDEST)
    for _ in range(_ITERATIONS):
        demand = 1 - elasticity * excess
        rates = np.exp(design @ logs) * demand * counted
        # A slot that sold out was open until its last hire, which is sooner if demand is high.
        mean = rates[filled] * slot_seconds
        sooner = counts / (counts + 1) - requests_until_sold_out(counts, mean) / mean
        seconds = rows.seconds - np.bincount(filled, sooner * slot_seconds, len(hires))
        expected, factors = rates * seconds.clip(0), np.exp(logs * is_day)
        usual = np.bincount(days, expected) / factors[is_day]
        prior = is_day * fit_day_factors(np.bincount(days, hires).astype(float), usual)[0]
        slope, errors = -excess / demand, hires - expected
        curvature = design.T @ (design * expected[:, None])
        curvature += sparse.diags_array(prior * factors + 1e-7)
        pulls = design.T @ errors + prior * (1 - factors), design.T @ (expected * slope)
        steps, explained = spsolve(curvature.tocsc(), np.column_stack(pulls)).T
        information = float(expected @ slope**2 - pulls[1] @ explained)
        if information < 1e-9:
            return None
        step = float(errors @ slope - pulls[0] @ explained) / information
        step = min(max(step, (lowest - elasticity) / 2), (highest - elasticity) / 2)
        steps -= step * explained
        logs, elasticity = logs + steps / max(abs(steps).max(), 1.0), elasticity + step
        if abs(step) < 1e-3 / information**0.5 and abs(steps).max() < 0.01:
            break
    if not 0.99 * lowest < elasticity < 0.99 * highest:
        return None
    return elasticity, information, errors * (slope - design @ (explained * ~is_day))
