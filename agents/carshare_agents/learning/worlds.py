"""The worlds by name, as the learners see them."""

import importlib
from typing import Any

from carshare_agents.features.form import ArrayModule, Features, of_frames, with_start
from carshare_agents.learning.world import World
from carshare_env.runtime.task import Task
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.errors import WrongWorldError

# Each is a folder, with a world.py.
_BUILT_IN = ("station", "network", "bookings", "regimes", "relocation")

WORLDS: dict[str, World[Any]] = {}


def register_world(world: World[Any]) -> None:
    """Let the learners train on scenarios whose `world` is `world.name`."""
    WORLDS[world.name] = world


def world_of(scenario: BaseScenario) -> World[Any]:
    """What the learners know of this scenario's world."""
    if scenario.world not in WORLDS:
        raise WrongWorldError(f"no learner knows the {scenario.world} world")
    return WORLDS[scenario.world]


def features_of(
    scenario: BaseScenario, xp: ArrayModule, frames: int = 1, has_start: bool = False
) -> Features:
    """What a network is shown of `frames` observations, each perhaps with a start's price."""
    own = world_of(scenario).features(scenario, xp)
    latest = with_start(own, xp) if has_start else own
    return of_frames(latest, scenario.observation_size + has_start, frames, xp)


def rules_of(task: Task) -> Task:
    """The task without its demand, response and hires: the fleet, the tariff and the clock."""
    keys = {"world": task.scenario.world, **world_of(task.scenario).known_keys(task.scenario)}
    return Task.build(keys, task.price_levels, task.episode_hours, task.reward)


for _name in _BUILT_IN:
    register_world(importlib.import_module(f"carshare_agents.{_name}.world").WORLD)
