"""The worlds by name, their presets, and the env ids that those give."""

import importlib
from typing import Any

import gymnasium

from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.types import Json
from carshare_env.world import World

# Each is a folder, with a world.py.
_BUILT_IN = ("station", "network", "bookings", "regimes", "relocation")
PRICE_LEVELS = 21  # of a discrete id
# With their price levels. Some learners of several objectives make their envs from an id alone.
OBJECTIVE_IDS = {"mo-carshare-day-v0": None, "mo-carshare-day-discrete-v0": PRICE_LEVELS}

WORLDS: dict[str, World[Any]] = {}
PRESETS: dict[str, Json] = {}


def world_of(scenario: BaseScenario) -> World[Any]:
    """The world that a scenario belongs to."""
    return WORLDS[scenario.world]


def register_world(world: World[Any]) -> None:
    """Make a world's scenarios loadable, and give Gymnasium the ids of its presets."""
    WORLDS[world.scenario_type.world] = world
    PRESETS.update(world.presets)
    for preset in world.presets:
        keywords: Json = {"scenario": preset}
        if preset in world.episode_hours:
            keywords["episode_hours"] = world.episode_hours[preset]
        register_id(env_id(preset), keywords)
        register_id(env_id(preset, discrete=True), {**keywords, "price_levels": PRICE_LEVELS})


def env_id(preset: str, discrete: bool = False) -> str:
    """The Gymnasium id of a preset."""
    return f"CarShare/{preset.capitalize()}{'Discrete' if discrete else ''}-v0"


def env_ids() -> tuple[str, ...]:
    """The ids of all the worlds registered so far."""
    return tuple(env_id(preset, discrete) for preset in PRESETS for discrete in (False, True))


def register_id(name: str, keywords: Json) -> None:
    """Give Gymnasium an id for these keywords of `gym.make`."""
    if name not in gymnasium.registry:
        gymnasium.register(
            name,
            entry_point="carshare_env.env:CarShareEnv",
            vector_entry_point="carshare_env.vector_env:CarShareVectorEnv",
            kwargs=keywords,
            # The env checks order and actions itself, and each wrapper would slow a step.
            order_enforce=False,
            disable_env_checker=True,
        )


for _name in _BUILT_IN:
    register_world(importlib.import_module(f"carshare_env.{_name}.world").WORLD)
ENV_IDS = env_ids()
for _name, _levels in OBJECTIVE_IDS.items():
    register_id(
        _name, {"scenario": "day", "price_levels": _levels, "objectives": ["revenue", "lost"]}
    )
