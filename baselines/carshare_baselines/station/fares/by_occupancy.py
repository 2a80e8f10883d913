"""The best prices by occupancy under constant demand, with a price for each request."""

import math
from typing import NamedTuple

import numpy as np

from carshare_baselines.flat_search import with_corners
from carshare_baselines.loss_queue import stationary
from carshare_baselines.solution import TooLargeError, raised
from carshare_baselines.station.chains.birth_death import (
    best_prices,
    free_shares,
    full_table,
    steady_averages,
)
from carshare_baselines.station.chains.fare_classes import (
    MAX_SEARCH_STATES,
    class_model,
    count_states,
)
from carshare_baselines.station.chains.tariff import Tariff
from carshare_baselines.station.fares.bands_by_climbing import TariffSearch, birth_death_model
from carshare_baselines.station.fares.bands_on_levels import best_bands
from carshare_baselines.station.fares.by_simulation import tune_tariff
from carshare_baselines.station.fares.single import best_flat
from carshare_baselines.station.market import Market
from carshare_env.support.types import Floats, Ints

MAX_BANDS = 20
_SIMULATED_BANDS = 4
_GRID_POINTS = 160


class Found(NamedTuple):
    """Prices from 0 cars on hire upward, and whether they are only the best found."""

    prices: Floats
    best_found: bool


def best_tariff(market: Market, bands: int | None, max_full: float, seed: int) -> Found:
    """The best tariff of at most `bands` fares, or with None of any number."""
    scenario = market.scenario
    top = scenario.max_on_hire
    bands = min(bands or top, top)
    no_choice = market.low == market.high and market.levels is None
    if bands == 1 or no_choice or scenario.rates[0] == 0:
        return Found(np.array([best_flat(market, scenario, max_full)]), best_found=False)
    if scenario.hire_elasticity:
        return Found(_elastic_prices(market, bands, max_full, seed), best_found=True)
    loads = scenario.rates[0] * scenario.mean_hire_hours * free_shares(scenario)
    if max_full == 1 and bands == top:
        return Found(market.nearest(best_prices(market, loads, 0.0)), best_found=False)
    flat = np.array([best_flat(market, scenario, max_full)])
    penalty, multi = _promised_prices(market, loads, max_full)
    if bands < top:
        return _banded_prices(market, loads, bands, flat, multi, max_full, penalty)
    # Price levels and corners cannot meet a promise exactly, so a simpler tariff may waste less.
    best = max(multi, flat, key=lambda prices: _revenue(market, prices))
    has_gaps = market.levels is not None or len(market.corners) > 0
    return Found(best, best_found=penalty > 0 and has_gaps)


def starting_tariff(market: Market, bands: int) -> Tariff:
    """The best single fare, cut into bands where the fleet spends its time."""
    scenario = market.scenario
    top, fare = scenario.max_on_hire, best_flat(market, scenario)
    below = np.cumsum(_chances(market, np.array([fare])))
    order = np.arange(1, bands)
    inner = np.searchsorted(below, 0.1 + 0.8 * order / bands) + 1
    inner = np.maximum(inner, top - (bands - order) * math.ceil(math.sqrt(top)))
    inner = np.clip(np.maximum.accumulate(inner - order), 0, top - bands) + order
    return Tariff(np.array([0, *inner, top], np.int64), np.full(bands, fare))


def _promised_prices(market: Market, loads: Floats, max_full: float) -> tuple[float, Floats]:
    """The least penalty on a full fleet at which the best prices keep the promise, and those.

    Revenue is concave in the flows between states, so for continuous prices this Lagrange
    multiplier gives the constrained optimum. Bisection finds it to 10⁻¹² of itself.
    """
    scenario = market.scenario

    def prices_at(penalty: float) -> Floats:
        return market.nearest(best_prices(market, loads, penalty))

    def keeps(penalty: float) -> bool:
        return steady_averages(scenario, full_table(scenario, prices_at(penalty))).full <= max_full

    if keeps(0.0):
        return 0.0, prices_at(0.0)
    low, high = 0.0, (market.high + abs(market.hourly_fee)) * scenario.cars
    while not keeps(high):
        if high > 1e60:
            return high, np.array([scenario.max_price])
        low, high = high, 16 * high
    for _ in range(100):
        middle = (low + high) / 2
        low, high = (low, middle) if keeps(middle) else (middle, high)
        if high - low < 1e-12 * high:
            break
    return high, prices_at(high)


def _banded_prices(
    market: Market,
    loads: Floats,
    bands: int,
    flat: Floats,
    multi: Floats,
    max_full: float,
    penalty: float,
) -> Found:
    """Search all tariffs over a grid of prices, then refine the winner off the grid."""
    if _revenue(market, multi) <= raised(_revenue(market, flat), 1e-12):
        return Found(flat, best_found=penalty > 0)
    likely = np.flatnonzero(_chances(market, flat) + _chances(market, multi) > 1e-25)
    first = max(int(likely[0]) - 1, 0)
    if market.levels is None:
        used = full_table(market.scenario, multi)[first:]
        near = np.linspace(used.min(), used.max(), _GRID_POINTS)
        grid = np.union1d(near, [*flat, *np.linspace(market.low, market.high, 32)])
        grid = with_corners(grid, market.corners)
    else:
        grid = market.useful_levels()
    tariff = Tariff(*best_bands(market, loads, first, grid, bands, penalty))
    search = TariffSearch(market, birth_death_model(market, first), max_full)
    if market.levels is not None and search.revenue(tariff) > 0 and penalty == 0:
        return Found(tariff.prices(), best_found=False)
    revenue, tariff = search.best_edges(tariff)
    is_proven = not len(market.corners) and search.is_at_peak(tariff)
    best_found = penalty > 0 or (market.levels is None and not is_proven)
    return Found(tariff.prices() if revenue > _revenue(market, flat) else flat, best_found)


def _elastic_prices(market: Market, bands: int, max_full: float, seed: int) -> Floats:
    """Search on the chain of fares if it is small enough, and otherwise by simulation."""
    scenario = market.scenario
    top = scenario.max_on_hire
    search = TariffSearch(market, class_model(market, with_promise=max_full < 1), max_full)

    def is_small(count: int) -> bool:
        # The most states that any thresholds give.
        caps: Ints = np.arange(top - count + 1, top + 1)
        return count_states(caps, MAX_SEARCH_STATES) <= MAX_SEARCH_STATES

    def exact(count: int) -> Tariff:
        fares = np.full(count, best_flat(market, scenario, max_full))
        return search.best_edges(starting_tariff(market, count)._replace(fares=fares))[1]

    if is_small(bands) and scenario.hire_shape == 1:
        return exact(bands).prices()
    if max_full < 1:
        raise TooLargeError(
            "min_availability needs an exact chain, and this tariff has none with hire_elasticity; "
            "use the single fare, or fewer bands with hire_shape 1"
        )
    if is_small(bands):
        return tune_tariff(market, exact(bands), seed)
    start = starting_tariff(market, bands if bands < top else _SIMULATED_BANDS)
    if is_small(2):
        two = exact(2)
        edges = start.edges.copy()
        edges[1 + np.abs(edges[1:-1] - two.edges[1]).argmin()] = two.edges[1]
        start = Tariff(edges, two.prices()[edges[:-1]])
    return tune_tariff(market, start, seed)


def _revenue(market: Market, prices: Floats) -> float:
    return steady_averages(market.scenario, full_table(market.scenario, prices)).revenue


def _chances(market: Market, prices: Floats) -> Floats:
    scenario = market.scenario
    free = free_shares(scenario)
    posted = full_table(scenario, prices)[: len(free)]
    loads = scenario.rates[0] * scenario.hire_hours(posted) * free
    return stationary(loads * scenario.acceptance(posted), 0)
