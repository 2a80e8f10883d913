"""A Gymnasium environment for pricing a round-trip car-sharing fleet.

Importing the package registers the `CarShare/...` ids.
"""

from carshare_env.bookings.scenario import BookingsScenario
from carshare_env.errors import CarShareError
from carshare_env.loading import load_scenario
from carshare_env.moved import keep_old_names
from carshare_env.network.scenario import NetworkScenario
from carshare_env.registration import ENV_IDS, register_envs
from carshare_env.station.scenario import Scenario
from carshare_env.task import actions_to_prices, prices_to_actions

__all__ = [
    "ENV_IDS",
    "BookingsScenario",
    "CarShareError",
    "NetworkScenario",
    "Scenario",
    "actions_to_prices",
    "load_scenario",
    "prices_to_actions",
]

register_envs()
keep_old_names(
    __name__,
    {
        "scenario": "station.scenario",
        "simulator": "engine",
        "simulator.lanes": "lanes",
        "simulator.fleets": "station.fleets",
        "rendering.renderer": "renderer",
        **{
            f"trips.{name}": f"trips.estimating.{name}"
            for name in ("demand", "elasticity", "lengths", "willingness")
        },
    },
)
