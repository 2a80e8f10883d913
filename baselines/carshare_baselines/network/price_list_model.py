"""What a price for each period earns on a network, for the search for a price list."""

import functools

import numpy as np

from carshare_baselines.network import solvers
from carshare_baselines.network.decomposition import alone_parts
from carshare_baselines.network.evaluation import evaluate_part, for_each
from carshare_baselines.network.limits import can_list
from carshare_baselines.network.marginal_worth import price_worths
from carshare_baselines.network.optimal_values import network_of
from carshare_baselines.network.parts import Part
from carshare_baselines.network.pricing import SegmentPrices
from carshare_baselines.solution import Solution
from carshare_baselines.world import PriceListModel
from carshare_env import NetworkScenario
from carshare_env.support.types import Floats

_ROUND_WORK = 2e7  # about a second of trials
_WORK_PER_PART = 1e4


def price_list_model(scenario: NetworkScenario, seed: int) -> PriceListModel:
    """If it is too large to list, the hours are set as if nobody tried a second pool."""
    network = network_of(scenario, None)
    is_listed = can_list(network.parts)
    parts = network.parts if is_listed else alone_parts(network)
    starts: dict[Part, Floats | None] = dict.fromkeys(parts)

    def earned_and_lost(part: Part, prices: Floats) -> tuple[float, float]:
        prices = prices if np.ptp(prices) else prices[:1]
        table = np.repeat(prices[:, None, None], len(part.segments), axis=2)
        outcome = evaluate_part(part, table, starts[part])
        starts[part] = outcome.chances
        return outcome.revenue, part.chain.lost(outcome.spent).sum()

    def outcome(prices: Floats) -> tuple[float, float]:
        earned, lost = zip(
            *for_each(lambda part: earned_and_lost(part, prices), parts), strict=True
        )
        return sum(earned), sum(lost)

    def worth(prices: Floats, others: Floats, lost_cost: float) -> Floats:
        worths = (price_worths(part, prices, others, lost_cost) for part in parts)
        return functools.reduce(np.add, worths)

    def value(prices: Floats) -> Solution:
        return solvers.value(network, SegmentPrices(network, prices[:, None]), seed)

    def simulated(prices: Floats) -> float:
        return solvers.simulated_revenue(network, prices[:, None], seed)

    work = sum(_WORK_PER_PART + p.cells * (p.pace * p.cycle_hours + len(p.rates)) for p in parts)
    return PriceListModel(
        flat_price=solvers.single_price(network, seed),
        hourly_fee=float(network.hourly_fees.max()),
        outcome=outcome,
        worth=worth,
        trials=_ROUND_WORK / work,
        simulated_revenue=None if is_listed else simulated,
        value=value,
    )
