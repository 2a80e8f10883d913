"""What a list earns at a station and on a network."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from carshare_baselines.network import solvers
from carshare_baselines.network.decomposition import alone_parts
from carshare_baselines.network.evaluation import evaluate, for_each
from carshare_baselines.network.limits import can_list
from carshare_baselines.network.marginal_worth import price_worths
from carshare_baselines.network.optimal_values import network_of
from carshare_baselines.network.parts import Part
from carshare_baselines.network.pricing import SegmentPrices
from carshare_baselines.price_lists.search import Model
from carshare_baselines.simulation.seeds import Purpose
from carshare_baselines.solution import Floats, Solution
from carshare_baselines.station.chains.birth_death import full_table
from carshare_baselines.station.chains.evaluation import evaluate_prices
from carshare_baselines.station.chains.sampling import draw_sample
from carshare_baselines.station.fares.single import best_flat, flat_averages
from carshare_baselines.station.market import Market
from carshare_baselines.station.schedules import gradient
from carshare_baselines.station.timeline import exponential_twin, period_starts
from carshare_env import NetworkScenario, Scenario

_TUNING_EVENTS = 1e6
_FEWEST_TRIALS, _MOST_TRIALS = 8, 200
# A round of trials may take about a second.
_STATION_WORK, _NETWORK_WORK = 1e9, 2e7
_WORK_PER_PART = 1e4


def station_model(scenario: Scenario, seed: int) -> Model:
    """The hours are set for exponential hires of one length; simulation then tunes the rates."""
    if scenario.constant_demand:
        return Model(
            best_flat(Market(scenario), scenario),
            lambda prices: flat_averages(scenario, prices[0]).revenue,
            lambda _, others: np.zeros((1, len(others))),
            _MOST_TRIALS,
            None,
            lambda prices: evaluate_prices(scenario, prices, seed=seed),
        )
    twin, times = exponential_twin(scenario), period_starts(scenario)
    flat = best_flat(Market(scenario), twin)
    plain = {"mean_hire_hours": float(scenario.hire_hours(flat)), "hire_elasticity": 0.0}
    twin = twin.model_copy(update=plain) if scenario.hire_elasticity else twin
    passage = gradient.period_passage(twin)
    work = passage.work(0.0, float(twin.acceptance(flat)), 1)

    def simulated(prices: Floats) -> float:
        sample = draw_sample(scenario, _TUNING_EVENTS, seed, Purpose.TUNING)
        return float(sample.revenues(full_table(scenario, prices[:, None]), times).mean())

    return Model(
        flat,
        lambda prices: gradient.period_revenue(passage, prices),
        lambda prices, others: gradient.price_worths(passage, prices, others),
        _trials(_STATION_WORK / work),
        None if twin == scenario else simulated,
        lambda prices: evaluate_prices(scenario, prices[:, None], times, seed=seed),
    )


def network_model(scenario: NetworkScenario, seed: int) -> Model:
    """If it is too large to list, the hours are set as if nobody tried a second pool."""
    network = network_of(scenario, None)
    is_listed = can_list(network.parts)
    parts = network.parts if is_listed else alone_parts(network)
    starts: dict[Part, Any] = dict.fromkeys(parts)

    def earned(part: Part, prices: Floats) -> float:
        prices = prices if np.ptp(prices) else prices[:1]
        table = np.repeat(prices[:, None, None], len(part.segments), axis=2)
        revenue, *_, starts[part] = evaluate(part, table, starts[part])
        return revenue

    def worth(prices: Floats, others: Floats) -> Floats:
        return functools.reduce(np.add, (price_worths(part, prices, others) for part in parts))

    def value(prices: Floats) -> Solution:
        return solvers.value(network, SegmentPrices(network, prices[:, None]), seed)

    def simulated(prices: Floats) -> float:
        return solvers.simulated_revenue(network, prices[:, None], seed)

    work = sum(_WORK_PER_PART + p.cells * (p.pace * p.cycle_hours + len(p.rates)) for p in parts)
    return Model(
        solvers.single_price(network, seed),
        lambda prices: sum(for_each(lambda part: earned(part, prices), parts)),
        worth,
        _trials(_NETWORK_WORK / work),
        None if is_listed else simulated,
        value,
    )


MODELS: dict[str, Callable[[Any, int], Model]] = {
    "station": station_model,
    "network": network_model,
}


def _trials(affordable: float) -> int:
    return int(np.clip(affordable, _FEWEST_TRIALS, _MOST_TRIALS))
