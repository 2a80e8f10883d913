"""What a price for each period earns at a station, for the search for a price list."""

import math
from functools import partial

import numpy as np

from carshare_baselines.simulation.seeds import Purpose
from carshare_baselines.solution import Averages
from carshare_baselines.station.chains.birth_death import full_table
from carshare_baselines.station.chains.evaluation import evaluate_prices
from carshare_baselines.station.chains.sampling import draw_sample
from carshare_baselines.station.fares.single import best_flat, flat_averages
from carshare_baselines.station.market import Market, hourly_fee
from carshare_baselines.station.schedules import gradient
from carshare_baselines.station.timeline import exponential_twin, period_starts
from carshare_baselines.world import PriceListModel
from carshare_env import Scenario
from carshare_env.support.types import Floats

_TUNING_EVENTS = 1e6
_SHORTEST_HIRE = 0.01  # of the mean
_ROUND_WORK = 1e9  # about a second of trials


def price_list_model(scenario: Scenario, seed: int) -> PriceListModel:
    """The hours are set for exponential hires of one length; simulation then tunes the rates."""
    if scenario.constant_demand:
        return PriceListModel(
            flat_price=best_flat(Market(scenario), scenario),
            hourly_fee=hourly_fee(scenario),
            outcome=lambda prices: _outcome(flat_averages(scenario, prices[0])),
            worth=lambda _, others, __: np.zeros((1, len(others))),
            trials=math.inf,
            simulated_revenue=None,
            value=lambda prices: evaluate_prices(scenario, prices, seed=seed),
        )
    twin, times = exponential_twin(scenario), period_starts(scenario)
    flat = best_flat(Market(scenario), twin)
    # A fee can make it best to sell hires of no length, which no chain describes.
    hours = max(float(scenario.hire_hours(flat)), _SHORTEST_HIRE * scenario.mean_hire_hours)
    plain = {"mean_hire_hours": hours, "hire_elasticity": 0.0}
    twin = twin.model_copy(update=plain) if scenario.hire_elasticity else twin
    passage = gradient.period_passage(twin)
    work = passage.work(0.0, float(twin.acceptance(flat)), 1, held=False)

    def simulated(prices: Floats) -> float:
        sample = draw_sample(scenario, _TUNING_EVENTS, seed, Purpose.TUNING)
        return float(sample.revenues(full_table(scenario, prices[:, None]), times).mean())

    return PriceListModel(
        flat_price=flat,
        hourly_fee=hourly_fee(scenario),
        outcome=lambda prices: _outcome(gradient.period_averages(passage, prices)),
        worth=partial(gradient.price_worths, passage),
        trials=_ROUND_WORK / work,
        simulated_revenue=None if twin == scenario else simulated,
        value=lambda prices: evaluate_prices(scenario, prices[:, None], times, seed=seed),
    )


def _outcome(averages: Averages) -> tuple[float, float]:
    return averages.revenue, averages.lost
