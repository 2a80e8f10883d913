"""Regimes as a `World`: a station whose best price depends on what its answers have shown."""

from types import MappingProxyType

import numpy as np

from carshare_baselines.flat_search import with_one_price
from carshare_baselines.optimal_values import OptimalValues
from carshare_baselines.regimes import solvers
from carshare_baselines.regimes.beliefs import controller_of, solve_beliefs
from carshare_baselines.regimes.controllers import AnswerPrices
from carshare_baselines.regimes.memoryless import told_prices
from carshare_baselines.regimes.model import ANSWERS, DECLINED, HIRED, Model
from carshare_baselines.regimes.optimal_values import BeliefOptimalValues, ToldOptimalValues
from carshare_baselines.solution import Pricing, Solution
from carshare_baselines.world import World
from carshare_env import RegimesScenario

_QUICK_NODES = 121


class RegimesWorld(World[RegimesScenario]):
    """A policy without memory can be asked in every state, unless it is shown the belief."""

    name = "regimes"
    solvers = MappingProxyType(
        {"single": solvers.single, "memoryless": solvers.memoryless, "optimal": solvers.optimal}
    )

    def settling_hours(self, scenario: RegimesScenario) -> float:
        # The regime starts in its long-run shares, but what is known of it does not.
        return 10 * scenario.mean_hire_hours + 5 / (1 / scenario.regime_hours).sum()

    def quick_policy(self, scenario: RegimesScenario, price_levels: int | None) -> Pricing:
        model = Model(scenario, price_levels)
        if scenario.reveal == "regime":
            return AnswerPrices(told_prices(model)[0])
        return controller_of(model, solve_beliefs(model, _QUICK_NODES))

    def optimal_values(self, scenario: RegimesScenario, price_levels: int | None) -> OptimalValues:
        model = Model(scenario, price_levels)
        if scenario.reveal == "regime":
            return ToldOptimalValues(model, told_prices(model)[1])
        revenue = solvers.optimal(scenario, price_levels=price_levels).revenue_per_hour
        return BeliefOptimalValues(model, solvers.belief_values(scenario, price_levels), revenue)

    def value_flat(self, scenario: RegimesScenario, price: float, seed: int = 0) -> Solution:
        model = Model(with_one_price(scenario, price), None)
        return solvers.value_table(model, solvers.flat_table(model, price))

    def value_policy(
        self,
        scenario: RegimesScenario,
        price_levels: int | None,
        policy: Pricing,
        seed: int,
        steps: int | None,
    ) -> Solution | None:
        if scenario.reveal == "belief":
            return None
        shape = (scenario.cars + 1, len(ANSWERS), 2 if scenario.reveal == "regime" else 1)
        on_hire, answer, regime = np.indices(shape).reshape(3, -1)
        columns = (on_hire / scenario.cars, answer == HIRED, answer == DECLINED, regime)
        seen = np.column_stack(columns[: scenario.observation_size]).astype(np.float32)
        return solvers.value_table(Model(scenario, price_levels), policy(seen).reshape(shape))


WORLD = RegimesWorld()
