"""A station, as the envs see it."""

from typing import TYPE_CHECKING

from carshare_env.station.fleets import Fleets
from carshare_env.station.presets import EPISODE_HOURS, PRESETS
from carshare_env.station.scenario import Scenario
from carshare_env.world import World

if TYPE_CHECKING:
    from carshare_env.rendering.canvas import Canvas
    from carshare_env.rendering.history import History


class StationWorld(World[Scenario]):
    scenario_type = Scenario
    fleets_type = Fleets
    presets = PRESETS
    episode_hours = EPISODE_HOURS
    counts_hours = True

    def draw(self, canvas: "Canvas", history: "History") -> None:
        from carshare_env.station.picture import draw

        draw(canvas, history)


WORLD = StationWorld()
