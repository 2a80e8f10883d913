"""What the envs need to know of a world, such as a station or a network."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Protocol, TypeVar

from carshare_env.engine.fleets import Fleets
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.errors import WrongWorldError
from carshare_env.support.types import Flags, Floats, Json, Observations

if TYPE_CHECKING:  # making an env must not load Pillow
    from carshare_env.rendering.canvas import Canvas
    from carshare_env.rendering.history import History

ScenarioType = TypeVar("ScenarioType", bound=BaseScenario)


class World(Protocol[ScenarioType]):
    """Subclass this, and pass an instance to `carshare_env.worlds.register_world`.

    Attributes:
        scenario_type: The class of its scenarios, whose `world` is this world's name.
        fleets_type: Its simulator.
        presets: The keys of each preset, by name. Each gets a continuous and a discrete env id.
        episode_hours: The episode of each preset that does not use its scenario's default.
        counts_hours: Whether its simulator gives a `Batch` its `car_hours` and `full_hours`.
    """

    scenario_type: type[ScenarioType]
    fleets_type: type[Fleets]
    presets: Mapping[str, Json] = {}
    episode_hours: Mapping[str, float] = {}
    counts_hours: bool = False

    def served_shares(self, scenario: ScenarioType) -> Callable[[Observations], Floats] | None:
        """From observations to the share of the mean demand that each fleet could serve now.

        None if the share of requests that find a car is the world's availability.
        """
        return None

    def moves_in(self, scenario: ScenarioType) -> Callable[[Observations], Flags] | None:
        """From observations to whether each request is a driver's offer to move a car.

        None if every request is a customer's.
        """
        return None

    def draw(self, canvas: "Canvas", history: "History") -> None:
        """Draw the part of a frame that lies below the figures."""
        raise WrongWorldError(
            f"the {self.scenario_type.world} world has no picture; use render_mode='ansi'"
        )
