"""A Stable-Baselines3 callback that records exact regret during training."""

import math
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from carshare_env.runtime.task import TaskSource, load_task
from carshare_env.support.errors import whole_number
from carshare_env.support.types import Json
from carshare_training.learning.curve import LOGGED_FIGURES, score_point


class RegretCallback(BaseCallback):
    """Scores the model on `env` at the start, every `every` steps and at the end.

    The scores are kept in `curve`, and logged under `exact/` or `simulated/`. Further keywords are
    those of `gym.make`. Scoring leaves the training as it would have been.
    """

    def __init__(self, env: TaskSource, every: int = 100_000, **env_keywords: Any) -> None:
        super().__init__()
        self.task = load_task(env, **env_keywords)
        self.every = whole_number("every", every, 1)
        self.curve: list[Json] = []

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        # A second `learn` may count its steps from 0 again.
        since = self.model.num_timesteps - self.curve[-1]["steps"] if self.curve else self.every
        if not 0 <= since < self.every:
            self._record()

    def _on_training_end(self) -> None:
        self._record()

    def _record(self) -> None:
        point = score_point(self.model.num_timesteps, self.model, self.task)
        self.curve.append(point)
        for key in LOGGED_FIGURES:
            figure = math.nan if point[key] is None else point[key]
            self.logger.record(f"{point['method']}/{key}", figure)
        # The logger keeps one value for each key until it is dumped.
        self.logger.record("time/total_timesteps", self.model.num_timesteps, exclude="tensorboard")
        self.logger.dump(self.model.num_timesteps)
