"""The best single fare."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from carshare_baselines.flat_search import brackets_of_peaks, with_corners
from carshare_baselines.solution import Averages, UnmetPromiseError
from carshare_baselines.station.chains.birth_death import full_table, steady_averages
from carshare_baselines.station.chains.evaluation import exact_averages
from carshare_baselines.station.market import Market
from carshare_env import Scenario

_GRID_POINTS = 25
_TRIALS = 150  # a search values about a third as many fares, and leaves time for other baselines


def steady_twin(scenario: Scenario, rate: float | None = None) -> Scenario:
    """The same fleet with a constant rate, by default the mean, and a price for each request."""
    rate = scenario.mean_rate if rate is None else rate
    keys = {"arrival_rate": rate, "repeats": True, "reprice_minutes": None}
    return scenario.model_copy(update=keys)


def flat_averages(scenario: Scenario, fare: float) -> Averages:
    """What one fare earns, exactly. It needs constant demand or exponential hires."""
    table = full_table(scenario, np.array([fare]))
    if scenario.constant_demand:
        return steady_averages(scenario, table)
    averages = exact_averages(scenario, table, None, repeats=_TRIALS)
    assert averages is not None
    return averages


def best_flat(market: Market, scenario: Scenario, max_full: float = 1.0) -> float:
    """The best fare in `scenario`, among those at which the fleet is full at most `max_full`.

    Demand that changes, or a response with corners, can give revenue more than one peak. Each peak
    on a grid of 25 fares and those corners is refined by Brent's method to 10⁻⁷ of the range,
    which leaves rounding error in revenue.
    """

    def revenue(fare: float) -> float:
        return flat_averages(scenario, fare).revenue

    low = market.low if max_full == 1 else _lowest_fare(market, scenario, max_full)
    high = max(low, market.high)
    if low == high and market.levels is None:
        return low
    grid = with_corners(np.linspace(low, high, _GRID_POINTS), market.corners)
    earned = np.array([revenue(fare) for fare in grid])
    fares = [grid[earned.argmax()]]
    fares += [
        _brent(revenue, *ends) for ends in brackets_of_peaks(grid, earned, market.corners, 0.5)
    ]
    if market.levels is not None:
        above = np.searchsorted(market.levels, fares)
        near = market.levels[np.unique([above - 1, above]).clip(0, len(market.levels) - 1)]
        fares = [f for f in near if max_full == 1 or flat_averages(scenario, f).full <= max_full]
    return float(max(fares, key=revenue))


def _brent(revenue: Callable[[float], float], low: float, high: float) -> float:
    found = minimize_scalar(
        lambda share: -revenue(low + share * (high - low)),
        bounds=(0, 1),
        method="bounded",
        options={"xatol": 1e-6},
    )
    return float(low + found.x * (high - low))


def _lowest_fare(market: Market, scenario: Scenario, max_full: float) -> float:
    """The fleet is full less often the higher the fare, so bisect."""
    low, high = market.low, scenario.max_price
    least_full = flat_averages(scenario, high).full
    if least_full > max_full:
        raise UnmetPromiseError(
            f"no price gives an availability of {1 - max_full:.10g}: even max_price ({high:g}) "
            f"gives {1 - least_full:.4f}; lower min_availability, raise max_price or add cars"
        )
    if flat_averages(scenario, low).full <= max_full:
        return low
    while high - low > 1e-13 * high:
        middle = (low + high) / 2
        if flat_averages(scenario, middle).full > max_full:
            low = middle
        else:
            high = middle
    return high
