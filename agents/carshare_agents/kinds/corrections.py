"""Correcting another agent's prices: what `AdjustPrice` and a saved agent with a start share."""

import copy
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from carshare_env import CarShareError
from carshare_env.engine.actions import read_actions
from carshare_env.runtime.task import Task
from carshare_env.support.types import Actions, Flags, Floats, Observations


def level_changes(levels: int) -> Floats:
    """What each discrete action adds to the starting level: 0, +1, −1, +2, −2 and so on."""
    actions = np.arange(levels, dtype=np.float64)
    return (actions + 1) // 2 * np.where(actions % 2, 1.0, -1.0)


def check_start(start: Any, task: Task) -> None:
    """Refuse a starting agent that cannot predict, or was made for other spaces."""
    if not hasattr(start, "predict"):
        raise CarShareError(f"the starting agent needs a predict method, unlike {start!r:.60}")
    for name in ("observation_space", "action_space"):
        if (own := getattr(start, name, None)) not in (None, given := getattr(task, name)()):
            raise CarShareError(f"the starting agent has the space {own}, and the env {given}")
    if isinstance(made_for := getattr(start, "task", None), Task):
        made_for.scenario.check_same_layout(task.scenario)


class Adjuster:
    """Asks the starting agent at each step of some lanes, and corrects its actions."""

    def __init__(self, start: Any, task: Task) -> None:
        check_start(start, task)
        self.start, self.task = start, task
        self.state: Any = None  # the starting agent's memory
        self.observation_space = spaces.Box(0.0, 1.0, (task.observation_size + 1,), np.float32)

    def __deepcopy__(self, memo: object) -> "Adjuster":
        return copy.copy(self)  # the agent can be large, and its state is replaced at each step

    def show(self, observations: Observations, starts: bool | Flags) -> Observations:
        """The observations with the starting price. `starts` marks those that begin an episode."""
        begun = np.broadcast_to(starts, len(observations))
        self._own, self.state = self._ask(observations, None if begun.all() else self.state, begun)
        return self._with_price(observations, self._own)

    def show_final(self, observation: Observations) -> Observations:
        """The same for the last observation of an episode, on which nobody acts."""
        own = self._ask(observation[None], None, np.ones(1, bool))[0]
        return self._with_price(observation[None], own)[0]

    def actions(self, corrections: ArrayLike) -> Actions:
        """The env's actions, for corrections to the prices that were last shown."""
        levels = self.task.price_levels
        asked = read_actions(corrections, len(self._own), levels)
        if levels:
            return self.moved_by(level_changes(levels)[asked.astype(int)] * 2 / (levels - 1))
        return self.moved_by(asked.clip(-1, 1))

    def moved_by(self, changes: Floats) -> Actions:
        """The same for changes of any size, in halves of the price range."""
        if levels := self.task.price_levels:
            moved = np.rint(self._own + changes * (levels - 1) / 2)
            return moved.clip(0, levels - 1).astype(np.int64)
        return (self._own + changes).clip(-1, 1).astype(np.float32)[:, None]

    def _ask(self, observations: Observations, state: Any, starts: Flags) -> tuple[Floats, Any]:
        actions, state = self.start.predict(observations, state, starts, deterministic=True)
        return read_actions(actions, len(observations), self.task.price_levels), state

    def _with_price(self, observations: Observations, actions: Floats) -> Observations:
        levels = self.task.price_levels
        shares = actions / (levels - 1) if levels else (actions.clip(-1, 1) + 1) / 2
        return np.column_stack((observations, shares.astype(np.float32)))
