"""The live track: each agent starts from nothing, and pays for every step of its learning."""

import inspect
import time
from typing import Any

from carshare_agents import baseline_agent
from carshare_agents.scoring.live import LiveEnv, Year, YearOver, steps_in_year
from carshare_env import CarShareError
from carshare_env.runtime.task import Task
from carshare_env.support.types import JsonView
from carshare_training.benchmark.factories import load_factory, seed_everything
from carshare_training.hyperparams.live import with_a_start
from carshare_training.learning.curve import curve_point
from carshare_training.learning.learners import LEARNERS
from carshare_training.learning.recipe import Recipe
from carshare_training.learning.training import Trained, learning


def live_recipe(algo: str, task: Task, seed: int, overrides: JsonView) -> Recipe:
    """A learner's recipe for one year of one fleet."""
    changes, steps = LEARNERS[algo].live_changes, steps_in_year(task)
    if changes is None:
        raise CarShareError(f"the live track has one real fleet, and {algo} needs pairs of them")
    asked = {key.partition(".")[0] for key in overrides}
    for key in asked & {"n_envs", "env_kwargs", "check_steps"}:
        raise CarShareError(f"the live track has one real fleet, so it takes no {key}")
    settings = {"n_timesteps": steps, "n_envs": 1, "env_kwargs": {}, **changes(steps)}
    if "start_from" in overrides:
        settings |= with_a_start(steps)
    return Recipe.build(algo, task, seed, None, {**settings, **overrides})


def live_year(agent: str, task: Task, seed: int, recipe: Recipe | None) -> Trained:
    """Whatever an agent has become when it stops learning prices the rest of the year."""
    year, start = Year(recipe.task if recipe else task, seed), time.perf_counter()
    try:
        learnt = _learn(agent, year, seed, recipe)
        if not year.now.ended:
            year.play_out(learnt)
    except YearOver:
        pass  # whether it was this fleet's year, `scores` checks by the clock
    finally:
        year.check_not_forked()  # which is the cause, if a worker process has died
    scores = year.scores()
    curve = [curve_point(*point) for point in scores]
    return Trained(None, scores[-1][1], curve, year.steps, time.perf_counter() - start)


def _learn(agent: str, year: Year, seed: int, recipe: Recipe | None) -> Any:
    if recipe is None and ":" not in agent:
        return baseline_agent(agent, year.task)
    if recipe is None:
        factory, env = load_factory(agent), LiveEnv(year)
        seed_everything(env, seed)
        made = factory(env, seed)
    elif recipe.learner.model:
        from carshare_training.learning.models import build_env, build_model

        made = build_model(recipe, build_env(recipe, single=LiveEnv(year)))
        made.learn(recipe.settings["n_timesteps"])
    else:
        made = learning(recipe, year)[1]
    *_, last = [None, *made] if inspect.isgenerator(made) else [made]
    return last
