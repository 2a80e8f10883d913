"""The table of worlds, and all their presets."""

from typing import Any, NamedTuple

from carshare_env.bookings import fleets as bookings_fleets
from carshare_env.bookings import presets as bookings_presets
from carshare_env.bookings.scenario import BookingsScenario
from carshare_env.engine.fleets import Fleets
from carshare_env.network import fleets as network_fleets
from carshare_env.network import presets as network_presets
from carshare_env.network.scenario import NetworkScenario
from carshare_env.scenarios.base import BaseScenario
from carshare_env.station import fleets as station_fleets
from carshare_env.station import presets as station_presets
from carshare_env.station.scenario import Scenario


class World(NamedTuple):
    scenario: type[BaseScenario]
    fleets: type[Fleets]
    presets: Any  # a module with PRESETS and EPISODE_HOURS
    picture: str  # a module with `draw`, imported for the first frame


WORLDS = {
    "station": World(
        Scenario, station_fleets.Fleets, station_presets, "carshare_env.station.picture"
    ),
    "network": World(
        NetworkScenario, network_fleets.Fleets, network_presets, "carshare_env.network.picture"
    ),
    "bookings": World(
        BookingsScenario, bookings_fleets.Fleets, bookings_presets, "carshare_env.bookings.picture"
    ),
}
PRESETS: dict[str, dict[str, Any]] = {
    name: keys for world in WORLDS.values() for name, keys in world.presets.PRESETS.items()
}
EPISODE_HOURS: dict[str, float] = {
    name: hours for world in WORLDS.values() for name, hours in world.presets.EPISODE_HOURS.items()
}


def world_of(scenario: BaseScenario) -> World:
    return WORLDS[scenario.world]
