"""Playing many episodes side by side, with exploration noise, and keeping every step."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from carshare_agents.adapters.policy import Policy
from carshare_agents.adapters.routes import plain_policy
from carshare_env import CarShareError
from carshare_env.engine.batch import INFO_KEYS
from carshare_env.runtime.lanes import Lanes
from carshare_env.runtime.task import Task
from carshare_env.support.types import Actions, Floats, Json

MAX_EPISODE_STEPS = 1_000_000
_STEPS_IN_MEMORY = 1_000_000
_LANES = 256


@dataclass(frozen=True)
class Exploration:
    """How recorded prices stray from the agent's.

    `noise` is the standard deviation of a Gaussian added to the price, as a share of the price
    range. `epsilon` is the share of steps that take a uniformly random action instead.
    """

    noise: float = 0.0
    epsilon: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 <= value <= 1:
                raise CarShareError(f"{name} must be from 0 to 1, not {value:g}")

    def apply(self, task: Task, prices: Floats, random: np.random.Generator) -> Actions:
        """Actions, inside the action space, for the prices that the agent chose."""
        spread = self.noise * (task.scenario.max_price - task.scenario.min_price)
        actions = task.actions_for(prices + spread * random.standard_normal(len(prices)))
        exploring = random.random(len(prices)) < self.epsilon
        actions[exploring] = random_actions(task, int(exploring.sum()), random)
        return actions


def random_actions(task: Task, count: int, random: np.random.Generator) -> Actions:
    """`count` uniformly random actions."""
    if task.price_levels is None:
        return random.uniform(-1, 1, (count, 1)).astype(np.float32)
    return random.integers(task.price_levels, size=count)


def check_length(task: Task) -> None:
    """Refuse a task whose episodes are too long to record."""
    steps = task.mean_episode_steps
    if steps > MAX_EPISODE_STEPS:
        raise CarShareError(
            f"an episode would take about {steps:,.0f} steps, over the limit of "
            f"{MAX_EPISODE_STEPS:,}; lower episode_hours, or set reprice_minutes"
        )


def play_episodes(
    agent: Any, task: Task, episodes: int, exploration: Exploration, seed: int
) -> Iterator[Json]:
    """Yield the fields of Minari's `EpisodeBuffer`. Episode i is seeded `seed + i`."""
    width = min(_LANES, max(1, int(_STEPS_IN_MEMORY / task.mean_episode_steps)))
    random = np.random.default_rng(seed)
    policy, seeds = plain_policy(agent, task), range(seed, seed + episodes)
    for first in range(0, episodes, width):
        yield from _play(policy, task, seeds[first:][:width], exploration, random)


def _play(
    policy: Policy, task: Task, seeds: range, exploration: Exploration, random: np.random.Generator
) -> Iterator[Json]:
    lanes = Lanes(task, len(seeds))
    lanes.seed(seeds)
    batches, taken = [lanes.restart()], []
    while not batches[-1].done.all():
        chosen = policy.act(batches[-1].observations.copy(), starting=len(batches) == 1)
        taken.append(exploration.apply(task, task.prices_of(chosen, len(seeds)), random))
        batches.append(lanes.step(taken[-1]))

    actions = np.stack(taken)
    observations = np.stack([batch.observations for batch in batches])
    rewards = np.stack([batch.reward for batch in batches[1:]])
    ends = np.stack([batch.flags[:2] for batch in batches[1:]])
    columns = zip(*(batch.info_columns() for batch in batches), strict=True)
    infos = {key: np.stack(column) for key, column in zip(INFO_KEYS, columns, strict=True)}
    for lane, seed in enumerate(seeds):
        # A lane whose episode is over stands still while the others finish.
        length = ends[:, :, lane].any(axis=1).argmax() + 1
        yield {
            "seed": seed,
            "observations": observations[: length + 1, lane],
            "actions": actions[:length, lane],
            "rewards": rewards[:length, lane],
            "terminations": ends[:length, 0, lane],
            "truncations": ends[:length, 1, lane],
            "infos": {key: values[: length + 1, lane] for key, values in infos.items()},
        }
