"""A Gymnasium environment for pricing a round-trip car-sharing fleet.

Importing the package registers the `CarShare/...` ids.
"""

from carshare_env.bookings.scenario import BookingsScenario
from carshare_env.network.scenario import NetworkScenario
from carshare_env.regimes.scenario import RegimesScenario
from carshare_env.relocation.scenario import RelocationScenario
from carshare_env.runtime.drawn import draw_scenario
from carshare_env.runtime.loading import load_scenario
from carshare_env.runtime.task import actions_to_prices, prices_to_actions
from carshare_env.station.scenario import Scenario
from carshare_env.support.errors import CarShareError
from carshare_env.support.old_names import keep_old_names, moved_into
from carshare_env.worlds import ENV_IDS

__version__ = "0.2.0"

__all__ = [
    "ENV_IDS",
    "BookingsScenario",
    "CarShareError",
    "NetworkScenario",
    "RegimesScenario",
    "RelocationScenario",
    "Scenario",
    "actions_to_prices",
    "draw_scenario",
    "load_scenario",
    "prices_to_actions",
]

keep_old_names(
    __name__,
    {
        "scenario": "station.scenario",
        "schema": "scenarios.base",
        "simulator": "engine",
        "simulator.lanes": "runtime.lanes",
        "simulator.fleets": "station.fleets",
        "rendering.renderer": "runtime.renderer",
        **moved_into("support", "errors files"),
        "response": "responses",
        "scenarios.response": "responses",
        "rules": "engine.rules",
        "scenarios.rules": "engine.rules",
        **moved_into("runtime", "lanes loading renderer task"),
        # What a pickled fit holds.
        "trips.result": "carshare_training.club.result",
        "trips.estimating": "carshare_training.club.estimating",
        **{
            f"{folder}.{name}": f"carshare_training.club.estimating.{name}"
            for folder in ("trips", "trips.estimating")
            for name in ("accounts", "demand", "elasticity", "lengths", "stations", "willingness")
        },
    },
)
