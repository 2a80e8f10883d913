"""The best single price, where revenue may have several peaks."""

import functools
import itertools
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.optimize import minimize_scalar

from carshare_baselines.price_worth import hourly_quotes
from carshare_baselines.solution import raised
from carshare_env.responses.offers import bothers_in, responses_in
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.types import Floats

AnyScenario = TypeVar("AnyScenario", bound=BaseScenario)

_GRID_POINTS = 25
_TAIL_SCALES = 12.0
# A peak of the grid this far below the highest is not refined.
_OUTCLASSED = 0.04


def with_one_price(scenario: AnyScenario, price: float) -> AnyScenario:
    """The scenario in which only `price` may be posted, even if it is outside the usual range."""
    return scenario.model_copy(update={"min_price": price, "max_price": price})


def with_corners(grid: Floats, corners: Floats) -> Floats:
    """A rising grid of prices, with those of a response's `corners` that lie within it."""
    return np.union1d(grid, corners[(corners > grid[0]) & (corners < grid[-1])])


def brackets_of_peaks(
    grid: Floats, earned: Floats, corners: Floats, outclassed: float
) -> list[tuple[float, float]]:
    """The stretches of a grid `with_corners` in which the highest revenue may lie.

    Between corners revenue has one peak, so each piece's best point and its neighbours bracket
    it. A point that earns the share `outclassed` less than the best is left out.
    """
    cuts = np.union1d([0, len(grid) - 1], np.flatnonzero(np.isin(grid, corners)))
    enough, brackets = raised(earned.max(), -outclassed), []
    for first, last in itertools.pairwise(cuts):
        piece = np.pad(earned[first : last + 1], 1, constant_values=-np.inf)
        own = piece[1:-1]
        for peak in first + np.flatnonzero(
            (own > piece[:-2]) & (own >= piece[2:]) & (own >= enough)
        ):
            brackets.append((grid[max(peak - 1, first)], grid[min(peak + 1, last)]))
    return brackets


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
    responses, bothers = responses_in(offers), bothers_in(offers)
    # Where a negative fee makes lower prices lose money, even a logit's far tail matters.
    break_even = np.where(hourly_fees < 0, bothers - hourly_fees, -np.inf)
    ends = zip(responses, break_even, strict=True)
    last_taker = np.array([each.last_taker(least, _TAIL_SCALES) for each, least in ends]) - bothers
    low, high = allowed[0], np.clip(last_taker.max(), allowed[0], allowed[-1])
    if allowed[0] == allowed[-1]:
        return float(low)
    # Each offer's own best price marks a peak that may be too narrow for an even grid.
    own = hourly_quotes(offers, hourly_fees).best_prices()
    step = (high - low) / (_GRID_POINTS - 1)
    narrow = own[last_taker - own < 3 * step].clip(low, high)
    marks = np.quantile(narrow, np.linspace(0, 1, 9), method="nearest") if len(narrow) else []
    corners = np.concatenate(
        [each.corners - own for each, own in zip(responses, bothers, strict=True)]
    )
    grid = with_corners(np.union1d(np.linspace(low, high, _GRID_POINTS), marks), corners)
    if is_discrete and len(allowed) <= len(grid):
        grid = allowed

    earned = np.full(len(grid), -np.inf)
    ceilings = np.array([ceiling(price) for price in grid])
    for place in np.argsort(-ceilings):
        if ceilings[place] > raised(earned.max(), -_OUTCLASSED):
            earned[place] = revenue(grid[place], True)
    exact = functools.cache(lambda price: revenue(price, False))
    prices = [grid[earned.argmax()]]
    for below, above in brackets_of_peaks(grid, earned, corners, _OUTCLASSED):
        if grid is allowed:
            prices += list(grid[(grid >= below) & (grid <= above)])
        elif below < above:
            options = {"xatol": precision * (above - below)}
            found = minimize_scalar(lambda p: -exact(p), bounds=(below, above), options=options)
            prices.append(found.x)
    if is_discrete and grid is not allowed:
        next_up = np.searchsorted(allowed, prices)
        prices = list(allowed[np.unique([next_up - 1, next_up]).clip(0, len(allowed) - 1)])
    return float(max(prices, key=exact))
