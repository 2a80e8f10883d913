"""The baselines that price by occupancy, and the optimum.

Each takes `price_levels` for the prices of a discrete env, and a `seed` for any simulation.
`min_availability` is the least share of time for which a car must be free.
"""

from contextlib import suppress
from dataclasses import replace
from numbers import Real

import numpy as np

from carshare_baselines.solution import Solution, TooLargeError, exact_solution
from carshare_baselines.station.chains.birth_death import (
    best_steady_prices,
    full_table,
    steady_averages,
)
from carshare_baselines.station.chains.evaluation import evaluate_prices
from carshare_baselines.station.fares.by_occupancy import MAX_BANDS, best_tariff, starting_tariff
from carshare_baselines.station.fares.by_simulation import tune_shape, tune_tariff
from carshare_baselines.station.fares.single import best_flat, steady_twin
from carshare_baselines.station.market import Market
from carshare_baselines.station.schedules.by_period import queue_fares
from carshare_baselines.station.schedules.induction import best_table
from carshare_baselines.station.timeline import exponential_twin, period_starts
from carshare_env import CarShareError, Scenario
from carshare_env.runtime.loading import ScenarioSource, load_station
from carshare_env.support.errors import whole_number
from carshare_env.support.thread_pools import one_thread
from carshare_env.support.types import Floats


def single_fare(
    scenario: ScenarioSource,
    *,
    price_levels: int | None = None,
    min_availability: float | None = None,
    seed: int = 0,
) -> Solution:
    """The best fare to charge at all times (§3.2), under the scenario's own demand."""
    scenario = load_station(scenario)
    market = Market(scenario, price_levels)
    max_full = _max_full(scenario, min_availability, may_hold=True)
    try:
        fare = best_flat(market, exponential_twin(scenario), max_full)
        if scenario.constant_demand or scenario.hire_shape == 1:
            return evaluate_prices(scenario, fare, seed=seed)
    except TooLargeError:
        fare = best_flat(market, steady_twin(scenario))
    return _best_found(scenario, tune_shape(market, np.array([fare]), None, seed), None, seed)


@one_thread()
def two_fare(
    scenario: ScenarioSource,
    *,
    price_levels: int | None = None,
    min_availability: float | None = None,
    seed: int = 0,
) -> Solution:
    """The best low fare, high fare and threshold (§3.4), set for the mean rate."""
    return _tariff(load_station(scenario), 2, price_levels, min_availability, seed)


@one_thread()
def banded_fare(
    scenario: ScenarioSource,
    bands: int = 4,
    *,
    price_levels: int | None = None,
    min_availability: float | None = None,
    seed: int = 0,
) -> Solution:
    """The best tariff of at most `bands` fares, thresholds included, set for the mean rate."""
    bands = whole_number("bands", bands, 1, MAX_BANDS)
    return _tariff(load_station(scenario), bands, price_levels, min_availability, seed)


@one_thread()
def multi_fare(
    scenario: ScenarioSource,
    *,
    price_levels: int | None = None,
    min_availability: float | None = None,
    seed: int = 0,
) -> Solution:
    """The best fare for each number of cars on hire (§3.3), set for the mean rate."""
    return _tariff(load_station(scenario), None, price_levels, min_availability, seed)


@one_thread()
def simulated_tariff(
    scenario: ScenarioSource, bands: int = 4, *, price_levels: int | None = None, seed: int = 0
) -> Solution:
    """A tariff of `bands` fares tuned by simulation (§3.5), under the scenario's own demand."""
    scenario = load_station(scenario)
    bands = min(whole_number("bands", bands, 1, MAX_BANDS), scenario.max_on_hire)
    start = starting_tariff(Market(steady_twin(scenario), price_levels), bands)
    table = tune_tariff(Market(scenario, price_levels), start, seed)
    return _best_found(scenario, table, None, seed)


def optimal(
    scenario: ScenarioSource,
    *,
    price_levels: int | None = None,
    min_availability: float | None = None,
    seed: int = 0,
) -> Solution:
    """The best policy over occupancy and time, under the scenario's own timing.

    Under constant demand with a price for each request, that is the multi fare. Where occupancy
    and time do not describe the state (price changes a hire's length, or gamma hires meet changing
    demand or held prices), the result is only the best found, and says so.
    """
    scenario = load_station(scenario)
    found = _optimal(scenario, price_levels, min_availability, seed)
    is_markov = exponential_twin(scenario) == scenario and not scenario.hire_elasticity
    is_proven = is_markov and not (found.best_found or found.interval or min_availability)
    return replace(found, bound=found.revenue_per_hour) if is_proven else found


def priced_optimum(market: Market) -> Solution:
    """The optimum with the market's cost for lost requests, where a chain describes the station."""
    scenario = market.scenario
    if scenario.constant_demand and scenario.reprice_minutes is None:
        table = full_table(scenario, best_steady_prices(market))
        return exact_solution(scenario, table, None, steady_averages(scenario, table))
    return evaluate_prices(scenario, *best_table(market))


def _optimal(
    scenario: Scenario, price_levels: int | None, min_availability: float | None, seed: int
) -> Solution:
    _max_full(scenario, min_availability)
    if scenario.constant_demand and scenario.reprice_minutes is None:
        return _tariff(scenario, None, price_levels, min_availability, seed)
    market, twin = Market(scenario, price_levels), exponential_twin(scenario)
    if scenario.min_price == scenario.max_price:
        return evaluate_prices(scenario, scenario.min_price, seed=seed)
    if twin == scenario and not scenario.hire_elasticity:
        return evaluate_prices(scenario, *best_table(market), seed=seed)
    start = None
    if not scenario.hire_elasticity:
        with suppress(TooLargeError):
            start = best_table(Market(twin, price_levels))
    if start is None:
        fares = queue_fares(market)[:, None]
        start = (fares[0], None) if scenario.constant_demand else (fares, period_starts(scenario))
    table = tune_shape(market, *start, seed, by_occupancy=True)
    return _best_found(scenario, table, start[1], seed)


def _tariff(
    scenario: Scenario,
    bands: int | None,
    price_levels: int | None,
    min_availability: float | None,
    seed: int,
) -> Solution:
    max_full = _max_full(scenario, min_availability)
    is_steady = scenario.reprice_minutes is None and scenario.constant_demand
    market = Market(scenario if is_steady else steady_twin(scenario), price_levels)
    prices, best_found = best_tariff(market, bands, max_full, seed)
    table = full_table(scenario, prices)
    if is_steady and not (best_found or scenario.hire_elasticity):
        return exact_solution(scenario, table, None, steady_averages(scenario, table))
    return replace(evaluate_prices(scenario, table, seed=seed), best_found=best_found)


def _best_found(scenario: Scenario, table: Floats, times: Floats | None, seed: int) -> Solution:
    return replace(evaluate_prices(scenario, table, times, seed=seed), best_found=True)


def _max_full(scenario: Scenario, min_availability: object, may_hold: bool = False) -> float:
    """The largest share of time for which the fleet may be full."""
    if min_availability is None:
        return 1.0
    if not isinstance(min_availability, Real) or not 0 <= float(min_availability) < 1:
        raise CarShareError(
            f"min_availability is a share from 0 to below 1, such as 0.95, not {min_availability!r}"
        )
    if not scenario.constant_demand:
        raise CarShareError(
            "min_availability needs constant, repeating demand; "
            "set arrival_rate to one number, such as that of the busiest period"
        )
    if scenario.reprice_minutes is not None and not may_hold:
        raise CarShareError(
            "min_availability needs a price for each request; "
            "set reprice_minutes to none, or use the single fare"
        )
    return 1 - float(min_availability)
