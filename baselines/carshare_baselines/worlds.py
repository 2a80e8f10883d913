"""The worlds whose mathematics is known, by name."""

import importlib
from typing import Any

from carshare_baselines.world import World
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.errors import CarShareError

# Each is a folder, with a world.py.
_BUILT_IN = ("station", "network", "bookings", "regimes", "relocation")

WORLDS: dict[str, World[Any]] = {}
# The names of the baselines of all worlds. It grows in place, so importers see later worlds.
ALL_BASELINES: list[str] = []


def register_world(world: World[Any]) -> None:
    """Let scenarios whose `world` is `world.name` be solved, and agents be scored on them."""
    if missing := {"single", "optimal"} - set(world.solvers):
        raise CarShareError(f"the {world.name} world needs a solver called {min(missing)!r}")
    WORLDS[world.name] = world
    ALL_BASELINES.extend([name for name in world.solvers if name not in ALL_BASELINES])


def world_of(scenario: BaseScenario) -> World[Any]:
    """The mathematics of this scenario's world."""
    if scenario.world not in WORLDS:
        raise CarShareError(
            f"the {scenario.world} world has no solvers; hand its World to "
            "carshare_baselines.worlds.register_world"
        )
    scenario.check_not_blank()
    return WORLDS[scenario.world]


def is_built_in(scenario: BaseScenario) -> bool:
    """Whether the code that solves this scenario is all our own, as the cache requires."""
    return type(world_of(scenario)).__module__.startswith("carshare_baselines.")


for _name in _BUILT_IN:
    register_world(importlib.import_module(f"carshare_baselines.{_name}.world").WORLD)
