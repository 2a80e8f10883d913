"""The best single price that keeps a promise, in any world."""

import functools
import itertools
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from carshare_baselines.cache.store import without_cache
from carshare_baselines.solution import SERVICE_ROUNDING, Solution, UnmetPromiseError
from carshare_baselines.worlds import world_of
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.types import Floats

_GRID_POINTS = 13
# How near a search comes to a price, as a share of the stretch in which it lies.
_EXACT_PRECISION, _SIMULATED_PRECISION = 1e-8, 1e-2
_NUDGE = 1e-2  # the same for a slope


def flat_prices(scenario: BaseScenario, price_levels: int | None, count: int) -> Floats:
    """About `count` allowed prices, which are spread over those at which customers drop out."""
    low, high = scenario.min_price, scenario.max_price
    responses = [each.response.up_to(high) for each in scenario.customers]
    shares = np.linspace(0.001, 0.999, count)
    marks = np.clip([each.price_accepted_by(shares) for each in responses], low, high)
    prices = np.append(np.linspace(marks.min(), marks.max(), count), [low, high])
    if len(responses) > 1:  # one may lie far below another
        prices = np.append(prices, np.quantile(marks, [0.1, 0.3, 0.5]))
    return _allowed_near(scenario, price_levels, prices)


def flat_keeping(scenario: BaseScenario, price_levels: int | None, seed: int) -> Solution:
    """The best price whose service is `min_service` or more.

    That is the best of all prices, a price at which the promise starts or ceases to be kept, or a
    lower peak of revenue. A grid brackets the last two kinds, and Brent's methods refine them.

    Raises:
        UnmetPromiseError: If no price keeps the promise.
    """
    world, plain, promise = world_of(scenario), scenario.without_promise(), scenario.min_service
    assert promise is not None
    best = world.solvers["single"](plain, price_levels=price_levels, seed=seed)
    if best.service >= promise:
        return best

    @functools.cache
    def value(price: float) -> Solution:
        with without_cache():
            return world.value_flat(plain, float(price), seed)

    def keeps(price: float) -> bool:
        return value(price).service >= promise

    grid, is_exact = flat_prices(plain, None, _GRID_POINTS), best.method == "exact"
    precision, aim = _EXACT_PRECISION if is_exact else _SIMULATED_PRECISION, SERVICE_ROUNDING / 4
    tried = list(grid)

    def spare_service(price: float) -> float:
        tried.append(price)
        return value(price).service - promise - aim

    for low, high in itertools.pairwise(grid):
        if spare_service(low) * spare_service(high) < 0:
            edge = brentq(spare_service, low, high, xtol=precision * (high - low))
            tried += np.clip(
                edge + np.array([-2, 2]) * precision * (high - low), low, high
            ).tolist()
        elif keeps(low) != keeps(high):  # as for a promise of 1, which leaves nothing to spare
            while high - low > precision * high:
                tried.append(middle := (low + high) / 2)
                low, high = (middle, high) if keeps(middle) == keeps(low) else (low, middle)
    for around in zip(grid, grid[1:], grid[2:], strict=False):
        below, middle, above = (value(price).revenue_per_hour for price in around)
        if below < middle >= above and any(map(keeps, around[1:])):
            options = {"xatol": precision**0.5 * (around[2] - around[0])}
            peak = minimize_scalar(
                lambda price: -value(price).revenue_per_hour, bounds=around[::2], options=options
            )
            tried.append(peak.x)
    allowed = _allowed_near(plain, price_levels, np.array(tried)).tolist()
    if not any(map(keeps, allowed)):
        most = max(value(price).service for price in allowed)
        raise UnmetPromiseError(
            f"no one price gives a service of {promise:.10g}: the most that was found is "
            f"{np.floor(most * 1e6) / 1e6:.6f}; lower min_service, raise max_price or add cars"
        )
    price = max(filter(keeps, allowed), key=lambda each: value(each).revenue_per_hour)
    found = value(price)
    cheaper = value(max(price - _NUDGE * np.ptp(grid) / _GRID_POINTS, grid[0]))
    lost = (found.service - cheaper.service) * scenario.customer_rates.mean()
    multiplier = (cheaper.revenue_per_hour - found.revenue_per_hour) / lost if lost > 0 else 0.0
    return replace(
        found, best_found=best.best_found or not is_exact, multiplier=max(float(multiplier), 0.0)
    )


def _allowed_near(scenario: BaseScenario, price_levels: int | None, prices: Floats) -> Floats:
    """These prices, or the levels on either side of each, in ascending order."""
    if price_levels is None:
        return np.unique(prices)
    levels = scenario.price_grid(price_levels)
    above = np.searchsorted(levels, prices)
    return np.unique(levels[np.clip([above - 1, above], 0, len(levels) - 1)])
