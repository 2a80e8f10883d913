"""Correcting another agent's prices: what `AdjustPrice` and a saved agent with a start share."""

import copy
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from carshare_agents.adapters.lane_memories import LanePlayer, Memory
from carshare_agents.adapters.suitability import is_model
from carshare_agents.kinds.priced_agent import PricedAgent
from carshare_env.engine.actions import read_actions
from carshare_env.runtime.task import Task
from carshare_env.support.types import Actions, Flags, Floats, Observations

ByLane = dict[int, Observations]


def level_changes(levels: int) -> Floats:
    """What each discrete action adds to the starting level: 0, +1, −1, +2, −2 and so on."""
    actions = np.arange(levels, dtype=np.float64)
    return (actions + 1) // 2 * np.where(actions % 2, 1.0, -1.0)


class Adjuster:
    """Asks the starting agent at each step of some lanes, and corrects its actions.

    Raises:
        CarShareError: The agent cannot be played, or was made for other spaces.
    """

    def __init__(self, start: Any, task: Task) -> None:
        self.start, self.task = start, task
        self._player = LanePlayer(start, task, isinstance(start, PricedAgent) or is_model(start))
        self.memory: Memory = None  # the starting agent's
        self.observation_space = spaces.Box(0.0, 1.0, (task.observation_size + 1,), np.float32)

    def __deepcopy__(self, memo: object) -> "Adjuster":
        return self.with_memory(self.memory)  # the agent can be large

    def with_memory(self, memory: Memory) -> "Adjuster":
        """An adjuster that goes on from `memory`, and leaves that as it is."""
        twin = copy.copy(self)
        twin.memory = self._player.copied(memory)
        return twin

    def show(self, observations: Observations, starts: bool | Flags) -> Observations:
        """The observations with the starting price. `starts` marks those that begin an episode."""
        begun = np.broadcast_to(starts, len(observations))
        self._own, self.memory = self._player.ask(observations, self.memory, begun)
        levels = self.task.price_levels
        shares = self._own / (levels - 1) if levels else (self._own.clip(-1, 1) + 1) / 2
        return np.column_stack((observations, shares.astype(np.float32)))

    def show_final(self, observations: Observations, finals: ByLane) -> ByLane:
        """The same for the last observations of episodes, by lane, on which nobody acts.

        Call it before `show`, with the `observations` that have taken their place.
        """
        last = observations.copy()
        last[list(finals)] = list(finals.values())
        shown = self.with_memory(self.memory).show(last, False)
        return {lane: shown[lane] for lane in finals}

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
