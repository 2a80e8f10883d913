"""The baselines with regimes. All are valued exactly, so none uses its `seed`."""

import functools
from dataclasses import replace

import numpy as np

from carshare_baselines.cache.store import kept
from carshare_baselines.flat_search import best_single_price
from carshare_baselines.regimes.beliefs import NODES, BeliefValues, controller_of, solve_beliefs
from carshare_baselines.regimes.controllers import AnswerPrices, chain_of, solution_of
from carshare_baselines.regimes.memoryless import hidden_prices, told_prices, values_of
from carshare_baselines.regimes.model import ANSWERS, Model
from carshare_baselines.solution import Solution
from carshare_env import RegimesScenario
from carshare_env.support.types import Floats

# Further than this share below its ceiling, a policy is called only the best found.
_NEAR_ENOUGH = 1e-3


def single(
    scenario: RegimesScenario, *, price_levels: int | None = None, seed: int = 0
) -> Solution:
    """The best price for all requests."""
    model = Model(scenario, price_levels)
    return value_table(model, flat_table(model, _single_price(model)))


def memoryless(
    scenario: RegimesScenario, *, price_levels: int | None = None, seed: int = 0
) -> Solution:
    """The best price found for each number of cars on hire and last answer."""
    model = Model(scenario, price_levels)
    return replace(value_table(model, hidden_prices(model, _single_price(model))), best_found=True)


def optimal(
    scenario: RegimesScenario, *, price_levels: int | None = None, seed: int = 0
) -> Solution:
    """The policy that keeps a belief, with its ceiling; or the optimum, if the regime is told."""
    model = Model(scenario, price_levels)
    if scenario.reveal == "regime":
        found = value_table(model, told_prices(model)[0])
        return replace(found, bound=found.revenue_per_hour)
    beliefs = belief_values(scenario, price_levels)
    policy = controller_of(model, beliefs)
    chain = chain_of(model, policy.prices[..., None], policy.moves)
    found = solution_of(model, chain, policy, policy.start)
    bound = max(beliefs.ceiling, found.revenue_per_hour)  # which rounding could otherwise pass
    is_far = bound - found.revenue_per_hour > _NEAR_ENOUGH * abs(bound) + 1e-9
    return replace(found, bound=bound, best_found=is_far)


@functools.lru_cache(maxsize=4)
@kept
def belief_values(scenario: RegimesScenario, price_levels: int | None) -> BeliefValues:
    """Solved once, for the optimal policy and the oracle."""
    return solve_beliefs(Model(scenario, price_levels), NODES)


def flat_table(model: Model, price: float) -> Floats:
    """One price, in the form of `AnswerPrices`."""
    return np.full((model.cars + 1, len(ANSWERS), 1), float(price))


def value_table(model: Model, prices: Floats) -> Solution:
    """What the `AnswerPrices` of this table earn."""
    return solution_of(model, chain_of(model, prices), AnswerPrices(prices))


def _single_price(model: Model) -> float:
    scenario = model.scenario
    return best_single_price(
        revenue=lambda price, _: values_of(model, flat_table(model, price)).gain,
        ceiling=lambda _: np.inf,
        offers=model.offers,
        hourly_fees=np.full(2, scenario.fee_per_hire / scenario.mean_hire_hours),
        allowed=model.allowed,
        is_discrete=bool(model.price_levels),
    )
