"""Estimating the response to price from a log in which the price varied.

The model is a Poisson process with its own level in each hour of the week, times
1 - e (price / today's price - 1). Only different prices at the same time of the week inform e.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from carshare_env.trips.estimating.exposure import CELL, Exposure, Indices
from carshare_env.trips.formats.options import DAY
from carshare_env.trips.formats.stamps import Floats

_MIN_VARIATION = 0.02
_MIN_HIRES, _MIN_DAYS = 100, 7
_WIDEST = 50.0


@dataclass(frozen=True)
class Estimate:
    """The elasticity of demand that a log's prices show."""

    elasticity: float
    interval: tuple[float, float]  # 95%


def estimate_elasticity(exposure: Exposure, paid: Floats, price: float) -> Estimate | str:
    """The estimate at `price`, or why there is none. `paid` is the price of each counted hire."""
    order = np.argsort(exposure.hire_times, kind="stable")
    paid, times, cells = paid[order], exposure.hire_times[order], exposure.hire_cells[order]
    days = np.unique(exposure.local // DAY, return_inverse=True)[1]
    if len(paid) < _MIN_HIRES or days.max() + 1 < _MIN_DAYS:
        return "the log is too short"
    held = np.diff(paid) == 0
    shares = np.unique(paid, return_counts=True)[1] / len(paid)
    if (~held).mean() > (1 - (shares**2).sum()) / 3:
        return "the price changes too often from one hire to the next to know what was on offer"

    # The price on offer is known between two hires that paid the same. A hire counts only if it
    # has such a gap on both sides: then hires and time match on average (Mecke's formula).
    inner = np.flatnonzero(held[:-1] & held[1:]) + 1
    cuts = np.unique(np.concatenate([times, exposure.begins, exposure.ends]))
    gap = np.searchsorted(times, cuts[:-1], "right") - 1
    cell = np.searchsorted(exposure.begins, cuts[:-1], "right") - 1
    known = (gap >= 0) & np.append(held, False)[gap] & (cuts[:-1] < exposure.ends[cell])
    time = np.diff(exposure.open_until(cuts))[known]

    # One row for each cell and price.
    levels, level = np.unique(np.concatenate([paid[gap[known]], paid[inner]]), return_inverse=True)
    keys = np.concatenate([cell[known], cells[inner]]) * len(levels) + level
    keys, row = np.unique(keys, return_inverse=True)
    seconds = np.bincount(row[: len(time)], time, len(keys)).astype(float)
    hires = np.bincount(row[len(time) :], minlength=len(keys))[seconds > 0].astype(float)
    keys, seconds = keys[seconds > 0], seconds[seconds > 0]
    cell, excess = keys // len(levels), levels[keys % len(levels)] / price - 1
    repeat = 7 * DAY if days.max() >= 13 else DAY
    quarter = (exposure.local[cell] % repeat // CELL).astype(np.intp)

    def hour_mean(values: Floats, weights: Floats, group: Indices = quarter // 4) -> Floats:
        totals = np.maximum(np.bincount(group, weights), 1e-300)
        return (np.bincount(group, values * weights) / totals)[group]

    # By quarters of an hour, so that a peak price from 07:30 is not taken for variation.
    spread = (hires * (excess - hour_mean(excess, hires, quarter)) ** 2).sum() / max(hires.sum(), 1)
    if spread**0.5 < _MIN_VARIATION:
        return "the price hardly differs between the same times of different days or weeks"

    def minus_log_likelihood(elasticity: float) -> float:
        demand = 1 - elasticity * excess
        return -float(hires @ np.log(demand / hour_mean(demand, seconds)))

    # Demand must stay positive at every price that someone paid.
    bounds = (1 / min(excess.min(), -1 / _WIDEST), 1 / max(excess.max(), 1 / _WIDEST))
    best = optimize.minimize_scalar(minus_log_likelihood, bounds=bounds, method="bounded").x
    demand = 1 - best * excess
    weights = seconds * demand
    expected = weights * hour_mean(hires / weights, weights)
    slope = -excess / demand - hour_mean(-excess / demand, weights)
    information = float(expected @ slope**2)
    # Days are the independent units: weather moves all of a day's hires together.
    scores = np.bincount(days[cell], (hires - expected) * slope)
    count = len(np.unique(days[cell]))
    freedom = max(count - repeat / DAY - 1, 1)
    variance = max(float(scores @ scores) * count / freedom / information**2, 1 / information)
    margin = float(special.stdtrit(freedom, 0.975)) * variance**0.5
    return Estimate(float(best), (float(best) - margin, float(best) + margin))
