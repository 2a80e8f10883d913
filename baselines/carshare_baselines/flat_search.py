"""The best single price, where revenue may have several peaks."""

import functools
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from carshare_baselines.price_worth import Quotes
from carshare_env.support.types import Floats

_GRID_POINTS = 25
_LOGIT_REACH = 12.0
# A peak of the grid this far below the highest is not refined.
_OUTCLASSED = 0.04


def best_single_price(
    revenue: Callable[[float, bool], float],
    ceiling: Callable[[float], float],
    offers: Floats,
    allowed: Floats,
    is_discrete: bool,
    precision: float = 1e-5,
) -> float:
    """Search a grid over all prices that anyone accepts, and refine its peaks by Brent's method.

    `revenue(price, rough)` may be less accurate when `rough`. It is never above `ceiling(price)`,
    which spares most of the grid. `allowed` holds the levels, or else the ends of the range.
    """
    is_logit, first, second, _, _, _, bother = offers.T
    last_taker = np.where(is_logit, first + _LOGIT_REACH * second, second) - bother
    low, high = allowed[0], np.clip(last_taker.max(), allowed[0], allowed[-1])
    if allowed[0] == allowed[-1]:
        return float(low)
    # Each offer's own best price marks a peak that may be too narrow for an even grid.
    count = len(offers)
    own = Quotes(offers, np.arange(count), np.ones(count), np.zeros(count)).best_prices()
    step = (high - low) / (_GRID_POINTS - 1)
    narrow = own[last_taker - own < 3 * step].clip(low, high)
    marks = np.quantile(narrow, np.linspace(0, 1, 9), method="nearest") if len(narrow) else []
    grid = np.union1d(np.linspace(low, high, _GRID_POINTS), marks)
    if is_discrete and len(allowed) <= len(grid):
        grid = allowed

    earned = np.zeros(len(grid))
    ceilings = np.array([ceiling(price) for price in grid])
    for place in np.argsort(-ceilings):
        if ceilings[place] > earned.max() * (1 - _OUTCLASSED):
            earned[place] = revenue(grid[place], True)
    padded = np.pad(earned, 1, constant_values=-np.inf)
    is_peak = (earned > padded[:-2]) & (earned >= padded[2:])
    peaks = np.flatnonzero(is_peak & (earned >= earned.max() * (1 - _OUTCLASSED)))

    exact = functools.cache(lambda price: revenue(price, False))
    prices = [grid[earned.argmax()]]
    for peak in peaks.tolist():
        below, above = grid[max(peak - 1, 0)], grid[min(peak + 1, len(grid) - 1)]
        if grid is allowed:
            prices += [below, grid[peak], above]
        elif below < above:
            options = {"xatol": precision * (above - below)}
            found = minimize_scalar(lambda p: -exact(p), bounds=(below, above), options=options)
            prices.append(found.x)
    if is_discrete and grid is not allowed:
        next_up = np.searchsorted(allowed, prices)
        prices = list(allowed[np.unique([next_up - 1, next_up]).clip(0, len(allowed) - 1)])
    return float(max(prices, key=exact))
