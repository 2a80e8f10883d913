"""A station with regimes, as the envs see it."""

from typing import TYPE_CHECKING

from carshare_env.regimes.fleets import Fleets
from carshare_env.regimes.presets import PRESETS
from carshare_env.regimes.scenario import RegimesScenario
from carshare_env.world import World

if TYPE_CHECKING:
    from carshare_env.rendering.canvas import Canvas
    from carshare_env.rendering.history import History


class RegimesWorld(World[RegimesScenario]):
    scenario_type = RegimesScenario
    fleets_type = Fleets
    presets = PRESETS

    def draw(self, canvas: "Canvas", history: "History") -> None:
        from carshare_env.regimes.picture import draw

        draw(canvas, history)


WORLD = RegimesWorld()
