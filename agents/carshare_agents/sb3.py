"""A `Trial` for Stable-Baselines3. Importing it imports torch."""

from typing import Any

from carshare_agents.trials import KeepsScore
from carshare_env.runtime.task import TaskSource
from carshare_env.sb3 import CarShareVecEnv

__all__ = ["TrialVecEnv"]


class TrialVecEnv(KeepsScore, CarShareVecEnv):
    """A `Trial` as a `VecEnv`, with the same arguments but for `autoreset_mode`."""

    def __init__(
        self,
        env: TaskSource,
        *,
        seed: int = 0,
        steps: int | None = None,
        num_envs: int | None = None,
        **env_keywords: Any,
    ) -> None:
        task, lanes = self._plan(env, seed, steps, num_envs, env_keywords)
        super().__init__(task, lanes, render_mode=env_keywords.get("render_mode"))
        self._attach()
