"""How a figure of each hire or day changes with the price, by least squares.

Each weekday and each run of a few weeks has its own level, so that neither the week nor the season
passes for an effect of the price. Whole weeks are the independent units.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from carshare_training.club.estimating.exposure import Indices
from carshare_training.club.formats.stamps import Floats

KEPT_VARIATION = 0.6  # the share of the price's variance that must lie within periods
PERIOD_DAYS = (14, 28, 56)
_FEWEST_FREE_WEEKS = 4
_SWEEPS = 8


class Slope(NamedTuple):
    """A straight line. `margin` is half the width of the 95% interval of `rise`."""

    level: float  # where the cause is 0
    rise: float  # for each unit of the cause
    margin: float


def within(values: Floats, weights: Floats, groups: Indices) -> Floats:
    """Each value less the weighted mean of its group."""
    totals = np.maximum(np.bincount(groups, weights), 1e-300)
    return values - (np.bincount(groups, values * weights) / totals)[groups]


def fit_slope(values: Floats, causes: Floats, dates: Indices) -> Slope | None:
    """The line of `values` against `causes`; None if those never differ on the same weekday."""
    if len(values) == 0:
        return None
    days, ones = dates - dates.min(), np.ones(len(values))

    def unexplained(figures: Floats, periods: Indices) -> Floats:
        for _ in range(_SWEEPS):
            figures = within(within(figures, ones, days % 7), ones, periods)
        return figures

    whole = (within(causes, ones, days % 7) ** 2).sum()
    if whole < 1e-9:
        return None
    for length in (*PERIOD_DAYS, days.max() + 1):
        periods = days // length
        varying = unexplained(causes, periods)
        if (variance := varying @ varying) >= KEPT_VARIATION * whole:
            break
    rest = unexplained(values, periods)
    rise = varying @ rest / variance
    scores = varying * (rest - rise * varying) / variance
    fitted = len(np.unique(periods)) + 1
    margins = []
    for units, used in ((days, fitted + 6), (dates // 7 - dates.min() // 7, fitted)):
        count, sums = len(np.unique(units)), np.bincount(units, scores)
        if (freedom := count - used) >= _FEWEST_FREE_WEEKS:
            margins.append(special.stdtrit(freedom, 0.975) * (sums @ sums * count / freedom) ** 0.5)
    if not margins:
        return None
    return Slope(float(values.mean() - rise * causes.mean()), float(rise), float(max(margins)))
