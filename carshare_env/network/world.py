"""A network, as the envs see it."""

from typing import TYPE_CHECKING

from carshare_env.network.fleets import Fleets
from carshare_env.network.presets import PRESETS
from carshare_env.network.scenario import NetworkScenario
from carshare_env.world import World

if TYPE_CHECKING:
    from carshare_env.rendering.canvas import Canvas
    from carshare_env.rendering.history import History


class NetworkWorld(World[NetworkScenario]):
    scenario_type = NetworkScenario
    fleets_type = Fleets
    presets = PRESETS

    def draw(self, canvas: "Canvas", history: "History") -> None:
        from carshare_env.network.picture import draw

        draw(canvas, history)


WORLD = NetworkWorld()
