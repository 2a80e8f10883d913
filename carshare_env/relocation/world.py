"""The relocation world, as the envs see it."""

from typing import TYPE_CHECKING

from carshare_env.relocation.fleets import Fleets
from carshare_env.relocation.presets import PRESETS
from carshare_env.relocation.scenario import RelocationScenario
from carshare_env.world import World

if TYPE_CHECKING:
    from carshare_env.rendering.canvas import Canvas
    from carshare_env.rendering.history import History


class RelocationWorld(World[RelocationScenario]):
    scenario_type = RelocationScenario
    fleets_type = Fleets
    presets = PRESETS

    def draw(self, canvas: "Canvas", history: "History") -> None:
        from carshare_env.relocation.picture import draw

        draw(canvas, history)


WORLD = RelocationWorld()
