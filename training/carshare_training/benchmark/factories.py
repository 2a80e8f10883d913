"""A user's own agent, named as `module:factory`."""

import contextlib
import functools
import importlib
import inspect
import os
import random
import sys
import time
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from carshare_agents import score
from carshare_env import CarShareError
from carshare_env.runtime.counting import counting_steps
from carshare_env.runtime.task import Task, id_of
from carshare_env.support.types import GymEnv
from carshare_training.learning.curve import curve_point
from carshare_training.learning.training import Trained

NAME_STEPS = "give the factory an argument named steps, or leave --steps out"


def load_factory(name: str, steps: int | None = None) -> Callable[..., Any]:
    """The factory as a function of an env and a seed. It is told of `steps`, if it can be."""
    factory = load_function(name)
    if steps is not None and takes_steps(name):
        factory = functools.partial(factory, steps=steps)
    return checked_function(name, factory, ["env", "seed"], "an agent")


def takes_steps(name: str) -> bool:
    """Whether a factory has an argument for `--steps`."""
    factory = load_function(name)
    return callable(factory) and "steps" in inspect.signature(factory).parameters


def load_function(name: str) -> Callable[..., Any]:
    """Import `module:function` from the current folder or from an installed package."""
    module_name, _, attribute = name.partition(":")
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    try:
        with contextlib.redirect_stdout(sys.stderr):
            module = importlib.import_module(module_name.removesuffix(".py").replace("/", "."))
        function: Any = functools.reduce(getattr, attribute.split("."), module)
    except Exception as error:  # importing runs the user's code
        raise CarShareError(
            f"cannot load {name}: {type(error).__name__}: {error}; "
            "name a module in this folder or an installed one, and a function in it"
        ) from None
    return function


def checked_function(
    name: str, function: Callable[..., Any], takes: list[str], gives: str
) -> Callable[..., Any]:
    """The user's function, refused unless it can be called with just these arguments."""
    try:
        inspect.signature(function).bind(*takes)
    except (TypeError, ValueError):
        raise CarShareError(
            f"{name} must be a function of ({', '.join(takes)}) giving {gives}"
        ) from None
    return function


def run_factory(name: str, task: Task, seed: int, budget: int | None) -> Trained:
    """Call the factory. If it yields agents, they make its curve and the last one is its result."""
    curve = []
    with counting_steps() as count:
        factory, env = load_factory(name, budget), gymnasium.make(id_of(task))
        seed_everything(env, seed)
        start = time.perf_counter()
        made = factory(env, seed)
        for agent in made if inspect.isgenerator(made) else [made]:
            counted, claimed = count(), int(getattr(agent, "num_timesteps", 0))
            steps, result = max(counted.steps, claimed), score(agent, task, seed=seed)
            curve.append(curve_point(steps, result))
    if not curve:
        raise CarShareError(f"{name} yielded no agent")
    is_counted, warnings = counted.is_whole and claimed <= counted.steps, []
    if not is_counted:
        warnings.append(
            f"Only {counted.steps:,} steps could be counted, so its {steps:,} are the entrant's "
            "word, from the agent's num_timesteps."
        )
    is_told = takes_steps(name)
    if budget is not None and steps > budget and not is_told:
        raise CarShareError(f"it took {steps:,} steps, beyond --steps; {NAME_STEPS}")
    if budget is not None and (steps > budget or not is_told):
        warnings.append(f"It took {steps:,} steps, and --steps asked for {budget:,}.")
    check = {"steps_counted": is_counted, "warnings": warnings}
    return Trained(agent, result, curve, steps, time.perf_counter() - start, check=check)


def seed_everything(env: GymEnv, seed: int) -> None:
    """Seed the env and the global generators."""
    seed_generators(seed)
    env.reset(seed=seed)
    env.action_space.seed(seed)


def seed_generators(seed: int) -> None:
    """Seed the global generators that a user's code may draw from."""
    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)
