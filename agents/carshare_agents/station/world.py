"""A station, as the learners see it."""

from numpy.random import Generator

from carshare_agents.features.form import ArrayModule, Features
from carshare_agents.features.station import features_of
from carshare_agents.learning.world import BLANK_RESPONSE, Statistics, World, blank_rates
from carshare_agents.station.sufficient_statistics import StationStatistics
from carshare_env import Scenario
from carshare_env.support.types import Floats, Json


class StationWorld(World[Scenario]):
    name = "station"
    learners = ("tabular", "estimate", "thompson")

    def known_keys(self, scenario: Scenario) -> Json:
        known = {"cars", "period_hours", "repeats", "reprice_minutes", "min_price", "max_price"}
        known.add("fee_per_hire")
        blanks = {"arrival_rate": blank_rates(scenario), "response": BLANK_RESPONSE}
        return {**scenario.model_dump(include=known), **blanks}

    def features(self, scenario: Scenario, xp: ArrayModule) -> Features:
        return features_of(scenario, xp)

    def statistics(self, rules: Scenario, prices: Floats, random: Generator) -> Statistics:
        return StationStatistics(rules, prices, random)


WORLD = StationWorld()
