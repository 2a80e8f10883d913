"""Following a recipe to a trained and scored agent."""

import contextlib
import copy
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from carshare_agents import Score, score
from carshare_agents.bookings.slot_values import SlotCostAgent
from carshare_agents.kinds.fitted_agent import FittedAgent
from carshare_agents.kinds.neural_agent import NeuralAgent
from carshare_agents.kinds.priced_agent import PricedAgent
from carshare_agents.learning.experience import Experience
from carshare_agents.network.pool_values import PoolCostAgent
from carshare_agents.relocation.station_values import StationCostAgent
from carshare_agents.saved import agent_from
from carshare_env.runtime.lanes import Lanes
from carshare_env.runtime.task import Task
from carshare_env.support.errors import require_extra, warn_user
from carshare_env.support.thread_pools import one_thread
from carshare_env.support.types import Json
from carshare_training.learning.curve import (
    LOGGED_FIGURES,
    quick_to_score,
    score_point,
    steps_between_points,
)
from carshare_training.learning.recipe import Recipe
from carshare_training.learning.starts import CHECK_STEPS, better_of

Progress = Callable[[float, float], None]
_STORED = (PoolCostAgent, SlotCostAgent, StationCostAgent, FittedAgent)


@dataclass(frozen=True)
class Trained:
    """The final policy, whatever the curve says of earlier ones. `seconds` includes the curve.

    A learner with a start also has `chosen`, which is the one scored: its correction, or else none.
    `check` then holds the figures by which that was decided. For a user's factory it says how the
    steps were counted. Under a promise it has the multiplier that was learnt.
    """

    agent: Any
    score: Score
    curve: list[Json]
    steps: int
    seconds: float
    chosen: PricedAgent | None = None
    check: Json = field(default_factory=dict)

    def plain_agent(self, task: Task) -> PricedAgent | None:
        """The policy in a form that is stored as JSON, if it has one."""
        if ready := self.chosen or self.score.policy:
            return ready
        if export := getattr(getattr(self.agent, "policy", None), "as_plain_agent", None):
            return export(task)
        return _for_task(self.agent, task) if isinstance(self.agent, _STORED) else None


def _for_task(agent: PricedAgent, task: Task) -> PricedAgent:
    """A learner knows only the rules, and the file is to name the whole scenario."""
    agent = copy.copy(agent)
    agent.task = task
    return agent


def check_recipe(recipe: Recipe, tensorboard: bool = False) -> None:
    """Refuse, before anything is written, a recipe that cannot start."""
    if tensorboard:
        require_extra("tensorboard", "tensorboard")
        require_extra("torch", "train")
    if recipe.task.scenario.min_service is not None and not recipe.learner.keeps_promise:
        warn_user(f"{recipe.algo} learns for revenue alone; only ppo heeds min_service")
    if recipe.learner.model:
        require_extra("stable_baselines3", "train")
        from carshare_training.learning.models import build_env, build_model

        with contextlib.redirect_stdout(None):  # a verbose model would announce itself twice
            build_model(recipe, build_env(recipe))
    else:
        Experience(recipe.training_task, recipe.settings["n_envs"], recipe.seed)


@one_thread()
def train(
    recipe: Recipe,
    progress: Progress = lambda done, total: None,
    checkpoint: Path | None = None,
    tensorboard: Path | None = None,
    score_seed: int = 0,
) -> Trained:
    """Train, going on from `checkpoint` if it exists. The torch-free learners keep none."""
    agent: Any
    check: Json = {}
    if recipe.learner.model:
        require_extra("stable_baselines3", "train")
        from carshare_training.learning.neural import train_model

        agent, curve, seconds, check = train_model(recipe, progress, checkpoint, tensorboard)
    else:
        agent, curve, seconds = _train_table(recipe, progress)
        if tensorboard is not None:
            _log_curve(curve, tensorboard)
    final, chosen = quick_to_score(agent, recipe.task), None
    if isinstance(final, NeuralAgent) and final.start is not None:
        chosen = _for_task(final, recipe.task)
        if not check:  # a correction that keeps a promise may well earn less than its start
            steps = recipe.settings.get("check_steps", CHECK_STEPS)
            chosen, check = better_of(final.start, chosen, steps, recipe.seed)
    result = score(chosen or final, recipe.task, seed=score_seed)
    steps = curve[-1]["steps"] + check.get("service_steps", 0)
    return Trained(agent, result, curve, steps, seconds, chosen, check)


def _log_curve(curve: list[Json], folder: Path) -> None:
    from torch.utils.tensorboard import SummaryWriter

    with SummaryWriter(str(folder)) as writer:
        for point in curve:
            for key in LOGGED_FIGURES:
                if point[key] is not None:
                    writer.add_scalar(f"{point['method']}/{key}", point[key], point["steps"])


def learning(
    recipe: Recipe, fleet: Lanes | None = None
) -> tuple[Experience, Iterator[PricedAgent]]:
    """A torch-free learner's experience, of its own fleets or of `fleet`, and its agents."""
    settings = {key: value for key, value in recipe.settings.items() if key != "env_kwargs"}
    lanes = settings.pop("n_envs")
    if "start_from" in settings:
        settings["start_from"] = agent_from(settings["start_from"])
        settings.pop("check_steps", None)
    experience = Experience(
        fleet.task if fleet else recipe.training_task, fleet or lanes, recipe.seed
    )
    learn = recipe.learner.learn_in.get(recipe.task.scenario.world, recipe.learner.learn)
    assert learn is not None
    return experience, learn(experience, recipe.seed, **settings)


def _train_table(recipe: Recipe, progress: Progress) -> tuple[PricedAgent, list[Json], float]:
    start, total = time.perf_counter(), recipe.settings["n_timesteps"]
    experience, agents = learning(recipe)
    curve: list[Json] = []
    for agent in agents:
        progress(experience.steps, total)
        if not curve or experience.steps - curve[-1]["steps"] >= steps_between_points(
            total, recipe.task
        ):
            curve.append(score_point(experience.steps, agent, recipe.task))
    if curve[-1]["steps"] != experience.steps:
        curve.append(score_point(experience.steps, agent, recipe.task))
    progress(total, total)
    return agent, curve, time.perf_counter() - start
