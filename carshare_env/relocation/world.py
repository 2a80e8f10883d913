"""The relocation world, as the envs see it."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from carshare_env.relocation.fleets import Fleets
from carshare_env.relocation.layout import Layout
from carshare_env.relocation.presets import PRESETS
from carshare_env.relocation.scenario import RelocationScenario
from carshare_env.support.types import Floats, Observations
from carshare_env.world import World

if TYPE_CHECKING:
    from carshare_env.rendering.canvas import Canvas
    from carshare_env.rendering.history import History


class RelocationWorld(World[RelocationScenario]):
    scenario_type = RelocationScenario
    fleets_type = Fleets
    presets = PRESETS

    def served_shares(
        self, scenario: RelocationScenario
    ) -> Callable[[Observations], Floats] | None:
        if scenario.constant_demand:
            return None  # requests then come at random moments, and in their mean shares
        layout = Layout(scenario)
        rates = layout.rates.mean(axis=0)
        return lambda seen: layout.can_serve(layout.read(seen).counts) @ rates / rates.sum()

    def draw(self, canvas: "Canvas", history: "History") -> None:
        from carshare_env.relocation.picture import draw

        draw(canvas, history)


WORLD = RelocationWorld()
