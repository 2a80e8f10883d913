"""An env that has only an operator's rules: the spaces, the fleet and the prices."""

from typing import Any

from carshare_env.runtime.task import Task
from carshare_env.support.types import GymEnv, Json, Space


class RulesEnv(GymEnv):
    """A saved log names it, for tools that read the spaces from an env. It cannot be run."""

    def __init__(self, task: Task | None = None, **env_keywords: Any) -> None:
        self.task = task or Task.build(**env_keywords)
        self.observation_space: Space = self.task.observation_space()
        self.action_space = self.task.action_space()

    def reset(self, *, seed: int | None = None, options: Json | None = None) -> Any:
        self.task.scenario.check_not_blank()

    def step(self, action: Any) -> Any:
        self.task.scenario.check_not_blank()
