"""The baselines that price by time of day (§4.6): one fare for each period.

Each is valued under the scenario's own demand and timing, exactly if its hires allow.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from carshare_baselines.solution import Solution, TooLargeError
from carshare_baselines.station.chains.evaluation import evaluate_prices
from carshare_baselines.station.fares.by_simulation import (
    check_knob_count,
    fare_knob,
    tune,
    tune_shape,
)
from carshare_baselines.station.fares.single import best_flat, steady_twin
from carshare_baselines.station.market import Market
from carshare_baselines.station.schedules.gradient import best_period_fares, searchable_passage
from carshare_baselines.station.schedules.milp import milp_fares
from carshare_baselines.station.timeline import MAX_CELLS, exponential_twin, period_starts
from carshare_env.runtime.loading import ScenarioSource, load_station
from carshare_env.support.thread_pools import one_thread
from carshare_env.support.types import Floats

_MAX_DISTINCT_RATES = 10_000  # a year of hours fits


@one_thread()
def queue_schedule(
    scenario: ScenarioSource, *, price_levels: int | None = None, seed: int = 0
) -> Solution:
    """In each period, the single fare that would be best if its demand lasted for ever."""
    market = Market(load_station(scenario), price_levels)
    return _valued(market, queue_fares(market), seed, best_found=False)


@one_thread()
def simulated_schedule(
    scenario: ScenarioSource, *, price_levels: int | None = None, seed: int = 0
) -> Solution:
    """The queue schedule tuned by simulation (§3.5): first as a whole, then fare by fare."""
    market = Market(load_station(scenario), price_levels)
    start = queue_fares(market)
    check_knob_count(len(start))
    start = tune_shape(market, start[:, None], _times(market), seed)[:, 0]
    knobs = [fare_knob(market, fare) for fare in start]
    table = tune(market, knobs, lambda fares: fares[:, None], _times(market), seed)
    return _valued(market, table[:, 0], seed, best_found=True)


@one_thread()
def milp_schedule(
    scenario: ScenarioSource, *, price_levels: int | None = None, seed: int = 0
) -> Solution:
    """The fares that would be best if demand and hire lengths were certain (Appendix A).

    A hire longer than a period keeps its car through the periods it spans, and a shorter one
    takes only its share of a car's period.
    """
    market = Market(load_station(scenario), price_levels)
    fares, proven = milp_fares(market)
    return _valued(market, fares, seed, best_found=not proven)


@one_thread()
def period_fare(
    scenario: ScenarioSource, *, price_levels: int | None = None, seed: int = 0
) -> Solution:
    """The best fare for each period, allowing for the hires that run on into later ones.

    With price levels, gamma hires or hire_elasticity it is only the best found, as it is if the
    search stops short of a peak.
    """
    scenario = load_station(scenario)
    market, twin = Market(scenario, price_levels), exponential_twin(scenario)
    is_markov = twin == scenario and not scenario.hire_elasticity
    if is_markov and not scenario.constant_demand:
        searchable_passage(market)  # refuses before the queue schedule is worked out
    fares = queue_fares(market)
    if scenario.constant_demand:
        return _valued(market, fares, seed, best_found=False)
    if is_markov:
        fares, best_found = best_period_fares(market, fares)
        return _valued(market, fares, seed, best_found)
    if not scenario.hire_elasticity:
        with suppress(TooLargeError):
            fares, _ = best_period_fares(Market(twin, price_levels), fares)
    table = tune_shape(market, fares[:, None], _times(market), seed)
    return _valued(market, table[:, 0], seed, best_found=True)


def queue_fares(market: Market) -> Floats:
    """One fare for each period, or under constant demand one in all."""
    scenario = market.scenario
    rates = scenario.rates[:1] if scenario.constant_demand else scenario.rates
    if len(rates) * scenario.cars > MAX_CELLS:
        raise TooLargeError(
            f"a schedule may hold {MAX_CELLS:,} prices; use fewer periods or fewer cars"
        )
    distinct, places = np.unique(rates, return_inverse=True)
    if len(distinct) > _MAX_DISTINCT_RATES:
        raise TooLargeError(
            f"a schedule may be set for {_MAX_DISTINCT_RATES:,} different rates; "
            "use fewer periods, or round the rates"
        )
    return np.array([best_flat(market, steady_twin(scenario, rate)) for rate in distinct])[places]


def _times(market: Market) -> Floats | None:
    return None if market.scenario.constant_demand else period_starts(market.scenario)


def _valued(market: Market, fares: Floats, seed: int, best_found: bool) -> Solution:
    times = _times(market)
    prices = fares[:1] if times is None else fares[:, None]
    return replace(
        evaluate_prices(market.scenario, prices, times, seed=seed), best_found=best_found
    )
