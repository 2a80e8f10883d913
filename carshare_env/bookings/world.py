"""A fleet that is booked ahead, as the envs see it."""

from typing import TYPE_CHECKING

from carshare_env.bookings.fleets import Fleets
from carshare_env.bookings.presets import EPISODE_HOURS, PRESETS
from carshare_env.bookings.scenario import BookingsScenario
from carshare_env.world import World

if TYPE_CHECKING:
    from carshare_env.rendering.canvas import Canvas
    from carshare_env.rendering.history import History


class BookingsWorld(World[BookingsScenario]):
    scenario_type = BookingsScenario
    fleets_type = Fleets
    presets = PRESETS
    episode_hours = EPISODE_HOURS

    def draw(self, canvas: "Canvas", history: "History") -> None:
        from carshare_env.bookings.picture import draw

        draw(canvas, history)


WORLD = BookingsWorld()
