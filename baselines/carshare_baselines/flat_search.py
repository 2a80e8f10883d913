"""The best single price, where revenue may have several peaks."""

import functools
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.optimize import minimize_scalar

from carshare_baselines.price_worth import hourly_quotes
from carshare_baselines.solution import raised
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.types import Floats

AnyScenario = TypeVar("AnyScenario", bound=BaseScenario)

_GRID_POINTS = 25
_LOGIT_REACH = 12.0
# A peak of the grid this far below the highest is not refined.
_OUTCLASSED = 0.04


def with_one_price(scenario: AnyScenario, price: float) -> AnyScenario:
    """The scenario in which only `price` may be posted, even if it is outside the usual range."""
    return scenario.model_copy(update={"min_price": price, "max_price": price})


def best_single_price(
    revenue: Callable[[float, bool], float],
    ceiling: Callable[[float], float],
    offers: Floats,
    hourly_fees: Floats,
    allowed: Floats,
    is_discrete: bool,
    precision: float = 1e-5,
) -> float:
    """Search a grid over all prices that anyone accepts, and refine its peaks by Brent's method.

    `revenue(price, rough)` may be less accurate when `rough`. It is never above `ceiling(price)`,
    which spares most of the grid. `allowed` holds the levels, or else the ends of the range.
    `hourly_fees` holds each offer's fee over the mean length of its hires.
    """
    is_logit, first, second, _, _, _, bother = offers.T
    # Where a negative fee makes lower prices lose money, even a logit's far tail matters.
    logit_end = (
        np.maximum(first, np.where(hourly_fees < 0, bother - hourly_fees, -np.inf))
        + _LOGIT_REACH * second
    )
    last_taker = np.where(is_logit, logit_end, second) - bother
    low, high = allowed[0], np.clip(last_taker.max(), allowed[0], allowed[-1])
    if allowed[0] == allowed[-1]:
        return float(low)
    # Each offer's own best price marks a peak that may be too narrow for an even grid.
    own = hourly_quotes(offers, hourly_fees).best_prices()
    step = (high - low) / (_GRID_POINTS - 1)
    narrow = own[last_taker - own < 3 * step].clip(low, high)
    marks = np.quantile(narrow, np.linspace(0, 1, 9), method="nearest") if len(narrow) else []
    grid = np.union1d(np.linspace(low, high, _GRID_POINTS), marks)
    if is_discrete and len(allowed) <= len(grid):
        grid = allowed

    earned = np.full(len(grid), -np.inf)
    ceilings = np.array([ceiling(price) for price in grid])
    for place in np.argsort(-ceilings):
        if ceilings[place] > raised(earned.max(), -_OUTCLASSED):
            earned[place] = revenue(grid[place], True)
    padded = np.pad(earned, 1, constant_values=-np.inf)
    is_peak = (earned > padded[:-2]) & (earned >= padded[2:])
    peaks = np.flatnonzero(is_peak & (earned >= raised(earned.max(), -_OUTCLASSED)))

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
