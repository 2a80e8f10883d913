"""The relocation world, as the learners see it."""

from numpy.random import Generator

from carshare_agents.features.form import ArrayModule, Features
from carshare_agents.features.relocation import features_of
from carshare_agents.learning.world import (
    BLANK_RESPONSE,
    CostLearner,
    Statistics,
    World,
    blank_rates,
)
from carshare_agents.relocation.station_values import StationValues
from carshare_agents.relocation.sufficient_statistics import RelocationStatistics
from carshare_env import RelocationScenario
from carshare_env.runtime.task import Task
from carshare_env.support.types import Floats, Json


class RelocationWorld(World[RelocationScenario]):
    name = "relocation"
    learners = ("opportunity", "estimate", "thompson")

    def known_keys(self, scenario: RelocationScenario) -> Json:
        # The destinations, and the order of the hire lengths, lay out the observation.
        lengths = sorted({segment.mean_hire_hours for segment in scenario.segments.values()})
        rates = blank_rates(scenario)
        segments = {
            name: {
                **dict(segment),
                "destinations": segment.destinations and dict.fromkeys(segment.destinations, 1),
                "arrival_rate": rates,
                "mean_hire_hours": 1 + lengths.index(segment.mean_hire_hours),
                "response": BLANK_RESPONSE,
            }
            for name, segment in scenario.segments.items()
        }
        known = {"stations", "period_hours", "min_price", "max_price"}
        return {**scenario.model_dump(include=known), "segments": segments}

    def features(self, scenario: RelocationScenario, xp: ArrayModule) -> Features:
        return features_of(scenario, xp)

    def cost_learner(self, rules: Task, lanes: int) -> CostLearner:
        return StationValues(rules, lanes)

    def statistics(
        self, rules: RelocationScenario, prices: Floats, random: Generator
    ) -> Statistics:
        return RelocationStatistics(rules, prices, random)


WORLD = RelocationWorld()
