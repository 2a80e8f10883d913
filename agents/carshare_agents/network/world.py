"""A network, as the learners see it."""

from numpy.random import Generator

from carshare_agents.features.form import ArrayModule, Features
from carshare_agents.features.network import features_of
from carshare_agents.learning.world import (
    BLANK_RESPONSE,
    CostLearner,
    Statistics,
    World,
    blank_rates,
)
from carshare_agents.network.pool_values import PoolValues
from carshare_agents.network.sufficient_statistics import NetworkStatistics
from carshare_env import NetworkScenario
from carshare_env.runtime.task import Task
from carshare_env.support.types import Floats, Json


class NetworkWorld(World[NetworkScenario]):
    name = "network"
    learners = ("opportunity", "estimate", "thompson")

    def known_keys(self, scenario: NetworkScenario) -> Json:
        # The lists of pools, and the order of the hire lengths, lay out the observation.
        lengths = sorted({segment.mean_hire_hours for segment in scenario.segments.values()})
        rates = blank_rates(scenario)
        segments = {
            name: {
                "arrival_rate": rates,
                "mean_hire_hours": 1 + lengths.index(segment.mean_hire_hours),
                "response": BLANK_RESPONSE,
                "pools": list(segment.pools),
                "fixed_price": segment.fixed_price,
                "fee_per_hire": segment.fee_per_hire,
            }
            for name, segment in scenario.segments.items()
        }
        known = {"pools", "period_hours", "min_price", "max_price"}
        return {**scenario.model_dump(include=known), "segments": segments}

    def features(self, scenario: NetworkScenario, xp: ArrayModule) -> Features:
        return features_of(scenario, xp)

    def cost_learner(self, rules: Task, lanes: int) -> CostLearner:
        return PoolValues(rules, lanes)

    def statistics(self, rules: NetworkScenario, prices: Floats, random: Generator) -> Statistics:
        return NetworkStatistics(rules, prices, random)


WORLD = NetworkWorld()
