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
from numpy.typing import ArrayLike

from carshare_agents import score
from carshare_env import ENV_IDS, CarShareError
from carshare_env.runtime.task import Task
from carshare_env.support.types import GymEnv
from carshare_training.learning.curve import curve_point
from carshare_training.learning.training import Trained


def load_factory(name: str) -> Callable[..., Any]:
    return load_function(name, ["env", "seed"], "an agent")


def load_function(name: str, takes: list[str], gives: str) -> Callable[..., Any]:
    """Import `module:function` from the current folder or from an installed package."""
    module_name, _, attribute = name.partition(":")
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    try:
        with contextlib.redirect_stdout(sys.stderr):
            module = importlib.import_module(module_name.removesuffix(".py").replace("/", "."))
        factory: Any = functools.reduce(getattr, attribute.split("."), module)
    except Exception as error:  # importing runs the user's code
        raise CarShareError(
            f"cannot load {name}: {type(error).__name__}: {error}; "
            "name a module in this folder or an installed one, and a function in it"
        ) from None
    try:
        inspect.signature(factory).bind(*takes)
    except (TypeError, ValueError):
        raise CarShareError(
            f"{name} must be a function of ({', '.join(takes)}) giving {gives}"
        ) from None
    return factory


def run_factory(name: str, task: Task, seed: int) -> Trained:
    """Call the factory. If it yields agents, they make its curve and the last one is its result."""
    factory = load_factory(name)
    env = CountedSteps(gymnasium.make(ENV_IDS[0], **task.keywords()))
    seed_everything(env, seed)
    start = time.perf_counter()
    made = factory(env, seed)
    curve = []
    for agent in made if inspect.isgenerator(made) else [made]:
        result = score(agent, task, seed=seed)
        steps = max(env.steps, int(getattr(agent, "num_timesteps", 0)))
        curve.append(curve_point(steps, result))
    if not curve:
        raise CarShareError(f"{name} yielded no agent")
    return Trained(agent, result, curve, steps, time.perf_counter() - start)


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


class CountedSteps(gymnasium.Wrapper):
    """Counts the steps that a user's learner takes."""

    steps = 0

    def step(self, action: ArrayLike) -> Any:
        self.steps += 1
        return self.env.step(action)
