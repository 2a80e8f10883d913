"""A fleet that is booked ahead, as the learners see it."""

from numpy.random import Generator

from carshare_agents.bookings.slot_values import SlotValues
from carshare_agents.bookings.sufficient_statistics import BookingsStatistics
from carshare_agents.features.bookings import features_of
from carshare_agents.features.form import ArrayModule, Features
from carshare_agents.learning.world import (
    BLANK_RESPONSE,
    CostLearner,
    Statistics,
    World,
    blank_rates,
)
from carshare_env import BookingsScenario
from carshare_env.runtime.task import Task
from carshare_env.support.types import Floats, Json


class BookingsWorld(World[BookingsScenario]):
    name = "bookings"
    learners = ("opportunity", "estimate", "thompson")

    def known_keys(self, scenario: BookingsScenario) -> Json:
        blank = {
            "arrival_rate": blank_rates(scenario),
            "lead": [0] * (scenario.window - 1) + [1],  # which keeps the window
            "length": [1],
            "response": BLANK_RESPONSE,
        }
        segments = {
            name: {**blank, "fee_per_hire": segment.fee_per_hire}
            for name, segment in scenario.segments.items()
        }
        known = {"cars", "slot_hours", "ticks_per_slot", "min_price", "max_price"}
        return {**scenario.model_dump(include=known), "segments": segments}

    def features(self, scenario: BookingsScenario, xp: ArrayModule) -> Features:
        return features_of(scenario, xp)

    def cost_learner(self, rules: Task, lanes: int) -> CostLearner:
        return SlotValues(rules)

    def statistics(self, rules: BookingsScenario, prices: Floats, random: Generator) -> Statistics:
        return BookingsStatistics(rules, prices, random)


WORLD = BookingsWorld()
