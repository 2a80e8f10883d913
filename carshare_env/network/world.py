"""A network, as the envs see it."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from carshare_env.network.fleets import Fleets
from carshare_env.network.layout import Layout
from carshare_env.network.presets import PRESETS
from carshare_env.network.scenario import NetworkScenario
from carshare_env.support.types import Floats, Observations
from carshare_env.world import World

if TYPE_CHECKING:
    from carshare_env.rendering.canvas import Canvas
    from carshare_env.rendering.history import History


class NetworkWorld(World[NetworkScenario]):
    scenario_type = NetworkScenario
    fleets_type = Fleets
    presets = PRESETS

    def served_shares(self, scenario: NetworkScenario) -> Callable[[Observations], Floats] | None:
        if scenario.constant_demand:
            return None  # requests then come at random moments, and in their mean shares
        layout, rates = Layout(scenario), scenario.segment_rates.mean(axis=0)
        return lambda seen: layout.can_serve(layout.read(seen).on_hire) @ rates / rates.sum()

    def draw(self, canvas: "Canvas", history: "History") -> None:
        from carshare_env.network.picture import draw

        draw(canvas, history)


WORLD = NetworkWorld()
