"""Refusing an agent or an env that does not suit the task, before any figure is worked out."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from carshare_agents.adapters.wrappers.layers import Env, changing_layers, names_of
from carshare_env import CarShareError, load_scenario
from carshare_env.runtime.task import Task
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.errors import USE_A_TRIAL, warn_user
from carshare_env.support.types import Space
from carshare_env.support.wrapping import cores_of, layers_of, library_class_of

_ADJUSTED = {"AdjustedEnv", "AdjustedVecEnv", "AdjustedVectorEnv"}


def is_model(agent: Any) -> bool:
    """Whether this is a model or a policy of Stable-Baselines3, or of a library built on it."""
    return hasattr(agent, "policy_class") or hasattr(agent, "features_extractor_class")


def check_spaces(agent: Any, observed: Space, acted: Space, task: Task, is_wrapped: bool) -> None:
    """Refuse an agent that declares other spaces than it would be scored in."""
    seen = getattr(agent, "observation_space", None)
    # Only a model's space is sure to be that of the env it was trained on.
    if seen is not None and (
        seen.shape != observed.shape or (is_model(agent) and not _same_box(seen, observed))
    ):
        raise CarShareError(
            f"the agent observes {seen}, but the env gives {observed}; "
            "score it on the env it was made for, with the same wrappers"
        )
    own = getattr(agent, "action_space", None)
    if own is not None and own != acted:
        mend = "score it on the env it was made for, with the same wrappers"
        if hasattr(own, "n") and not is_wrapped:
            mend = f"use a Discrete id, with price_levels={own.n}"
        elif own.shape == (1,) and task.price_levels and not is_wrapped:
            mend = "use an id without Discrete, or price_levels=none"
        raise CarShareError(f"the agent acts in {own}, but the env takes {acted}; {mend}")


def _same_box(first: Space, second: Space) -> bool:
    return all(
        np.array_equal(getattr(first, end, 0), getattr(second, end, 0)) for end in ("low", "high")
    )


def check_cores(env: Env, task: Task) -> None:
    """The wrappers of `env` must have been made for the spaces of `task`."""
    for core in cores_of(env):
        for space in (Task.observation_space, Task.action_space):
            if space(core.task) != space(task):
                raise CarShareError(
                    f"the wrappers are around an env with {space(core.task)}, but the score is "
                    f"asked for one with {space(task)}; score it on the env it was made for"
                )


def check_nothing_is_hidden(env: Env) -> None:
    """For an env in which none of ours was found, although it gave a task: it must be bare."""
    if layers := changing_layers(env):
        raise CarShareError(
            f"{names_of(layers)} holds an env that cannot be reached; {USE_A_TRIAL}"
        )


def check_one_scenario(env: Env) -> None:
    """Refuse a batch of envs whose lanes have different scenarios."""
    if len(_scenarios_of(cores_of(env))) > 1:
        raise CarShareError(
            "the lanes of this env have different scenarios, and a score is for one; "
            "score the agent on each"
        )


def check_last_observations(agent: Any) -> None:
    """For a model that is about to be scored with no wrappers."""
    seen = getattr(agent, "_last_obs", None)
    if isinstance(seen, np.ndarray) and (seen.min() < 0 or seen.max() > 1):
        raise CarShareError(
            "this model was trained on observations that a wrapper had changed; "
            "pass score an env with the same wrappers"
        )


def check_time_limits(env: Env, task: Task, may_refuse: bool) -> None:
    """A score is for a whole day or for the long run, whatever a `TimeLimit` would cut."""
    limits = [
        layer._max_episode_steps
        for layer in layers_of(env)
        if library_class_of(layer) == "TimeLimit"
    ]
    steps = task.mean_episode_steps
    spread = 0.0 if task.scenario.reprice_minutes else math.sqrt(steps)
    if not limits or min(limits) >= steps + 4 * spread:
        return
    cause = f"TimeLimit ends episodes early, after {min(limits):,} of about {steps:,.0f} steps"
    if may_refuse and not task.scenario.repeats:
        raise CarShareError(f"{cause}, so the agent has no score for the day; leave it out")
    span = "the long run" if task.scenario.repeats else "the whole day"
    warn_user(f"{cause}, but the score is for {span}")


def check_scenario(agent: Any, own_env: Env, task: Task) -> None:
    """Compare the task with the scenario that the agent was made for, if it knows that."""
    tasks = [getattr(owner, "task", None) for owner in (agent, *cores_of(own_env))]
    own = next((each.scenario for each in tasks if isinstance(each, Task)), None)
    features = getattr(getattr(agent, "policy", agent), "features_extractor_kwargs", None)
    layout = own or (features or {}).get("layout")
    # Where the sizes differ, the spaces say so more plainly.
    if layout and (known := load_scenario(layout)).observation_size == task.observation_size:
        known.check_same_layout(task.scenario)
    if own is not None and own.observation_size == task.observation_size:
        ranges = [f"{each.min_price:g} to {each.max_price:g}" for each in (own, task.scenario)]
        if ranges[0] != ranges[1]:
            warn_user("Its prices, made for {}, are stretched over {}.".format(*ranges))


def check_starts(env: Env, task: Task) -> None:
    """Compare the task with the scenarios that the starts of any `AdjustPrice` were made for."""
    starts = (each.adjuster.start for each in layers_of(env) if library_class_of(each) in _ADJUSTED)
    made_for = _scenarios_of(starts)
    if len(made_for) > 1 and len(_scenarios_of(cores_of(env))) > 1:
        raise CarShareError(
            "each of the model's scenarios had a start of its own, and this one needs its own too; "
            "pass score an AdjustPrice with that start, or put one around a Trial"
        )
    others = {each.without_promise() for each in made_for} - {task.scenario.without_promise()}
    if any(not (each.is_blank or task.scenario.is_blank) for each in others):
        warn_user("the starting agent was made for another scenario, and keeps its prices for that")


def _scenarios_of(owners: Iterable[Any]) -> set[BaseScenario]:
    tasks = (getattr(owner, "task", None) for owner in owners)
    return {task.scenario for task in tasks if isinstance(task, Task)}
