"""A Gymnasium environment for pricing a round-trip car-sharing fleet.

Importing the package registers the `CarShare/...` ids.
"""

from carshare_env.errors import CarShareError
from carshare_env.loading import load_scenario
from carshare_env.registration import ENV_IDS, register_envs
from carshare_env.scenario import Scenario

__all__ = ["ENV_IDS", "CarShareError", "Scenario", "load_scenario"]

register_envs()
