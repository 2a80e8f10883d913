"""All that a learner is allowed to know: the operator's own rules, and what its steps show."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carshare_agents.learning.worlds import rules_of
from carshare_env.engine.batch import Batch
from carshare_env.runtime.lanes import Lanes
from carshare_env.runtime.task import Task


@dataclass(frozen=True)
class Rollout:
    """Arrays of shape (steps, lanes). What follows a last step is the final observation."""

    on_hire: NDArray[np.int64]
    hours: NDArray[np.float64]
    price: NDArray[np.float64]
    reward: NDArray[np.float64]
    requests: NDArray[np.int64]
    hires: NDArray[np.int64]
    lost: NDArray[np.int64]
    next_on_hire: NDArray[np.int64]
    next_hours: NDArray[np.float64]
    done: NDArray[np.bool_]


class Experience:
    """A batch of running fleets.

    `rules` is the task with its demand, response and hires blanked out: it keeps the fleet, the
    prices allowed and the clock, with `periods` periods (1 if the observed time never moves).
    """

    def __init__(self, task: Task, lanes: int | Lanes, seed: int) -> None:
        self.rules = rules_of(task)
        self.periods = len(self.rules.scenario.rates)
        self._lanes = lanes if isinstance(lanes, Lanes) else Lanes(task, lanes)
        self.lanes, self.steps = self._lanes.count, 0
        # Lanes are seeded s, s + 1, ...: spread the runs so that they share no customers.
        self._lanes.seed(range(seed << 32, (seed << 32) + self.lanes))
        self._now = self._lanes.restart()

    @property
    def now(self) -> Batch:
        """The observations and the clock that the next step starts from."""
        return self._now

    def step(self, actions: Any) -> Batch:
        """Step every lane with the env's own actions. A lane whose episode ends starts anew."""
        batch = self._now = self._lanes.step(actions)
        if batch.ended:
            self._now = self._lanes.restart(batch.done)
        self.steps += self.lanes
        return batch

    def run(self, steps: int, choose: Any) -> Rollout:
        """Step with `choose(step, on_hire, hours)`, which gives an action from -1 to 1 a lane."""
        amounts = np.empty((4, steps, self.lanes))
        counts = np.empty((5, steps, self.lanes), np.int64)
        done = np.zeros((steps, self.lanes), bool)
        levels = self.rules.price_levels
        for step in range(steps):
            on_hire, hours = self._now.cars_on_hire, self._now.hours
            actions = choose(step, on_hire, hours)
            if levels:
                actions = np.rint((actions.clip(-1, 1) + 1) * (0.5 * (levels - 1)))
            batch = self.step(actions)
            amounts[:3, step], amounts[3, step] = batch.amounts, hours
            counts[:4, step], counts[4, step] = batch.counts, on_hire
            if batch.ended:
                done[step] = batch.done
        reward, next_hours, price, hours = amounts
        next_on_hire, requests, hires, lost, on_hire = counts
        return Rollout(
            on_hire, hours, price, reward, requests, hires, lost, next_on_hire, next_hours, done
        )
