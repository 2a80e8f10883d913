"""The relocation world, as the envs see it."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from carshare_env.relocation.fleets import Fleets
from carshare_env.relocation.layout import Layout
from carshare_env.relocation.presets import PRESETS
from carshare_env.relocation.scenario import RelocationScenario
from carshare_env.support.types import Flags, Floats, Observations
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

    def moves_in(self, scenario: RelocationScenario) -> Callable[[Observations], Flags] | None:
        return partial(_moves_in, Layout(scenario))  # which pickles with its env

    def draw(self, canvas: "Canvas", history: "History") -> None:
        from carshare_env.relocation.picture import draw

        draw(canvas, history)


def _moves_in(layout: Layout, observations: Observations) -> Flags:
    return layout.is_move[layout.read(observations).route]


WORLD = RelocationWorld()
