"""A user's own agent, named as `module:factory`."""

import ast
import contextlib
import functools
import hashlib
import importlib
import inspect
import os
import random
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from carshare_agents import Score, score
from carshare_env import CarShareError
from carshare_env.runtime.counting import StepCount, counting_steps, over_budget
from carshare_env.runtime.task import Task, id_of, load_task
from carshare_env.support.types import GymEnv
from carshare_training.learning.curve import CURVE_STEPS, curve_point
from carshare_training.learning.training import Trained

NAME_STEPS = "give the factory an argument named steps, or leave --steps out"
_NEARLY_SPENT = 0.98  # of a suite's budget, after which a yielded agent may well be the last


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


def code_digest(name: str) -> str | None:
    """Tells apart the versions of the module that `name` names, but for comments and layout."""
    load_function(name)
    try:
        source = inspect.getsource(sys.modules[_module_of(name)])
    except (OSError, TypeError):  # it has no file
        return None
    return hashlib.sha256(ast.unparse(ast.parse(source)).encode()).hexdigest()[:16]


def _module_of(name: str) -> str:
    return name.partition(":")[0].removesuffix(".py").replace("/", ".")


def load_function(name: str) -> Callable[..., Any]:
    """Import `module:function` from the current folder or from an installed package."""
    attribute = name.partition(":")[2]
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    try:
        with contextlib.redirect_stdout(sys.stderr):
            module = importlib.import_module(_module_of(name))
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


def run_factory(
    name: str, task: Task, seed: int, budget: int | None, in_suite: bool = False
) -> Trained:
    """Call the factory. If it yields agents, they make its curve and the last one is its result.

    In a suite it is stopped at its budget, and the points of its curve get a brief score.
    """
    curve, scoring = [], _Scoring(task, seed)
    limit = budget if in_suite else None
    with counting_steps(task, limit) as count:
        factory, env = load_factory(name, budget), gymnasium.make(id_of(task))
        seed_everything(env, seed)
        start = time.perf_counter()
        made = factory(env, seed)
        for agent in made if inspect.isgenerator(made) else [made]:
            claimed, counted = int(getattr(agent, "num_timesteps", 0)), count()
            steps = max(counted.steps, claimed)
            # Discrete actions on continuous prices are a wrapper's, which are not our levels.
            if in_suite and (counted.on_levels or not counted.steps):
                scoring.take_levels_of(agent)
            is_brief = inspect.isgenerator(made) and steps < _NEARLY_SPENT * (limit or 0)
            result = scoring.of(agent, is_brief)
            curve.append(curve_point(steps, result))
        if not curve:
            raise CarShareError(f"{name} yielded no agent")
        counted = count()
        steps = max(counted.steps, claimed)
        # If the agent has changed since it was yielded, the score that it got then must stand.
        if is_brief and result.method != "exact" and scoring.of(agent, is_brief) == result:
            result = scoring.of(agent, is_brief=False)
            curve[-1] = curve_point(steps, result)
    is_counted = counted.is_whole and claimed <= counted.steps
    said = scoring.warnings
    if not is_counted:
        said.append(
            f"Only {counted.steps:,} steps could be counted, so its {steps:,} are the entrant's "
            "word, from the agent's num_timesteps."
        )
    if in_suite and budget is not None:
        _check_claim(claimed, counted, budget)
    elif budget is not None and (steps > budget or not takes_steps(name)):
        if steps > budget and not takes_steps(name):
            raise CarShareError(f"it took {steps:,} steps, beyond --steps; {NAME_STEPS}")
        said.append(f"It took {steps:,} steps, and --steps asked for {budget:,}.")
    check = {"steps_counted": is_counted, "warnings": said}
    if in_suite:
        check["steps_elsewhere"] = counted.elsewhere
        check["scoring_seconds"] = scoring.seconds
        check["price_levels"] = scoring.task.price_levels
    return Trained(agent, result, curve, steps, time.perf_counter() - start, check=check)


def _check_claim(claimed: int, counted: StepCount, budget: int) -> None:
    """Steps that nothing can stop are held to a suite's budget by the entrant's word."""
    if claimed > budget:
        raise over_budget(budget)
    if not (counted.is_whole or claimed):
        raise CarShareError(
            "it used an env whose steps cannot be counted; give the agent a num_timesteps"
        )


class _Scoring:
    """Scores a factory's agents, and keeps the time that takes and the last score's warnings."""

    def __init__(self, task: Task, seed: int) -> None:
        self.task, self._seed = task, seed
        self.seconds = 0.0
        self.warnings: list[str] = []

    def take_levels_of(self, agent: Any) -> None:
        """An agent whose `action_space` is Discrete acts on that many price levels."""
        if isinstance(space := getattr(agent, "action_space", None), gymnasium.spaces.Discrete):
            self.task = load_task(self.task, price_levels=int(space.n))

    def of(self, agent: Any, is_brief: bool) -> Score:
        start = time.perf_counter()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            result = score(
                agent, self.task, seed=self._seed, steps=CURVE_STEPS if is_brief else None
            )
        own = (each for each in caught if issubclass(each.category, UserWarning))
        self.warnings = list(dict.fromkeys(str(each.message) for each in own))
        self.seconds += time.perf_counter() - start
        return result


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
