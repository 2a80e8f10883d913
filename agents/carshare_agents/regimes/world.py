"""A station with regimes, as the learners see it."""

from carshare_agents.features.form import Array, ArrayModule, Features
from carshare_agents.features.station import features_of
from carshare_agents.learning.world import BLANK_RESPONSE, World
from carshare_env import RegimesScenario
from carshare_env.scenarios.base import BLANK
from carshare_env.support.types import Json


class RegimesWorld(World[RegimesScenario]):
    name = "regimes"
    learners = ("estimate",)

    def known_keys(self, scenario: RegimesScenario) -> Json:
        known = {"cars", "min_price", "max_price", "fee_per_hire", "reveal"}
        regimes = {name: {"mean_hours": 1, "response": BLANK_RESPONSE} for name in scenario.regimes}
        blanks = {"arrival_rate": BLANK, "mean_hire_hours": 1, "regimes": regimes}
        return {**scenario.model_dump(include=known), **blanks}

    def features(self, scenario: RegimesScenario, xp: ArrayModule) -> Features:
        """A station's, and the observation centred on 0. Saved agents rely on these."""
        of_fleet = features_of(scenario.customers[0], xp)

        def features(seen: Array) -> tuple[Array, Array]:
            own, more = of_fleet(seen[:, :2])
            return xp.concatenate((own, 2 * seen - 1), 1), more / scenario.cars

        return features


WORLD = RegimesWorld()
