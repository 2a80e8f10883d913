"""Turning an env id, an env or the keywords of `gym.make` into a task."""

import hashlib
import json
import math
import os
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from carshare_env.engine.actions import as_action_array
from carshare_env.engine.rules import Rules
from carshare_env.runtime.loading import ScenarioSource, load_scenario
from carshare_env.scenarios.stored_order import has_lost_order, in_stored_order
from carshare_env.support.errors import CarShareError, unknown_name
from carshare_env.support.types import Actions, Floats, GymEnv, Json, JsonView
from carshare_env.support.wrapping import cores_of
from carshare_env.worlds import OBJECTIVE_IDS, WORLDS, env_id, env_ids, register_id, world_of

_OWN_IDS = "CarShare/Task"
NOT_OF_THE_TASK = ("render_mode", "objectives")  # they change only how a step is shown


class Task(Rules):
    """Everything that `gym.make` is told, apart from how to draw."""

    @classmethod
    def build(
        cls,
        scenario: ScenarioSource | None = None,
        price_levels: int | None = None,
        episode_hours: float | None = None,
        reward: str = "realized",
        **scenario_keys: Any,
    ) -> "Task":
        types = [world.scenario_type for world in WORLDS.values()]
        known = [*(key for each in types for key in each.model_fields), "world", "format_version"]
        for key in scenario_keys:
            if key not in known and "." not in key:
                offered = [*known, *cls.__dataclass_fields__, *NOT_OF_THE_TASK]
                raise unknown_name("key", key, dict.fromkeys(offered))
        loaded = load_scenario({} if scenario is None else scenario, **scenario_keys)
        if price_levels is not None:
            price_levels = len(loaded.price_grid(price_levels))
        hours = loaded.default_episode_hours if episode_hours is None else episode_hours
        return cls(loaded, price_levels, hours, reward)

    @classmethod
    def from_stored(cls, keywords: JsonView) -> "Task":
        """The task whose `keywords` we wrote to a file, which a formatter may since have sorted."""
        scenario = keywords["scenario"]
        if isinstance(scenario, Mapping) and "order" in scenario:
            scenario = in_stored_order(scenario)
        elif isinstance(scenario, Mapping) and has_lost_order(scenario):
            raise CarShareError(
                "its keys have been rearranged, which lost the order of its pools and segments; "
                "use the file as it was written"
            )
        return cls.build(**{**keywords, "scenario": scenario})

    def keywords(self) -> Json:
        """JSON-ready keywords that rebuild this task through `Task.build` or `gym.make`."""
        return {
            "scenario": self.scenario.to_dict(),
            "price_levels": self.price_levels,
            "episode_hours": self.episode_hours,
            "reward": self.reward,
        }


TaskSource = ScenarioSource | Task | GymEnv | gymnasium.vector.VectorEnv


def load_task(source: TaskSource, /, **keywords: Any) -> Task:
    """The task of an env id, an env or any scenario source, with `gym.make` keywords applied."""
    for key in NOT_OF_THE_TASK:
        keywords.pop(key, None)
    innermost, *_ = [*cores_of(source), None]
    made = getattr(innermost, "task", source)
    if isinstance(made, Task):
        if not keywords:
            return made
        base = made.keywords()
        if made.episode_hours == made.scenario.default_episode_hours:
            del base["episode_hours"]  # a default follows the scenario it belongs to
    elif isinstance(source, str) and (known_id := _registered_id(source)):
        registered = gymnasium.spec(known_id).kwargs
        base = {key: value for key, value in registered.items() if key not in NOT_OF_THE_TASK}
    elif hasattr(source, "action_space"):
        raise CarShareError(f"found no car-sharing env in {source!r:.60}; pass its id instead")
    else:
        base = {"scenario": source}
    return Task.build(**{**base, **keywords})


def preset_id_of(task: Task) -> str | None:
    """The id of the preset that is this very task, if there is one."""
    ids = (env_id(name, bool(task.price_levels)) for name in world_of(task.scenario).presets)
    return next((known for known in ids if load_task(known) == task), None)


def id_of(task: Task) -> str:
    """An env id that makes this very task: a preset's, or else one registered in this process."""
    if known := preset_id_of(task):
        return known
    digest = hashlib.sha256(json.dumps(task.keywords()).encode()).hexdigest()
    register_id(own := f"{_OWN_IDS}{digest[:12]}-v0", task.keywords())
    return own


def _registered_id(name: str) -> str | None:
    """The id meant by `CarShare/DayDiscrete-v0`, `daydiscrete` and the forms between."""
    if name.startswith((_OWN_IDS, *OBJECTIVE_IDS)) and name in gymnasium.registry:
        return name
    ids = {known.lower(): known for known in env_ids()}
    full = name.strip().lower().removeprefix("carshare_env:")
    short = full.removeprefix("carshare/").removesuffix("-v0")
    if known_id := ids.get(f"carshare/{short}-v0"):
        return known_id
    if full.startswith("carshare/") and "." not in full and not os.path.isfile(name):
        raise unknown_name("env id", name, ids.values())
    return None


def prices_to_actions(prices: ArrayLike, env: TaskSource, **env_keywords: Any) -> Actions:
    """The actions that post `prices` in `env`, or the nearest that it allows.

    One price gives one action, and an array of prices a batch of actions.
    """
    if not np.isfinite(values := as_action_array(prices, np.size(prices))).all():
        raise CarShareError("every price must be finite")
    actions = load_task(env, **env_keywords).actions_for(values)
    return actions if np.ndim(prices) else actions[0]


def actions_to_prices(actions: ArrayLike, env: TaskSource, **env_keywords: Any) -> Floats:
    """The price that each of `actions` posts in `env`."""
    return load_task(env, **env_keywords).prices_of(actions, math.prod(np.shape(actions)))
