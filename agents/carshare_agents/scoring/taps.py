"""Metering fleets that lie beneath other people's code: a user's wrappers, or their own loop."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.adapters.driving import StandInLanes
from carshare_baselines.simulation.monte_carlo import Meter, Steps
from carshare_env import CarShareError
from carshare_env.engine.batch import Batch
from carshare_env.runtime.lanes import Lanes
from carshare_env.runtime.task import Task
from carshare_env.support.types import Flags, JsonView

_ROWS_AT_ONCE = 8192


class Tap:
    """Passes some `rounds` of a meter's plan to it. Each episode of a lane is its next round.

    Attributes:
        task: The task, with episodes as long as the plan needs.
        unfinished: How many of these fleets have yet to reach the end of their episode.
    """

    def __init__(self, task: Task, meter: Meter, rounds: range, suspects: str) -> None:
        """`suspects` names the code that steps the fleets, for a refusal."""
        plan = meter.plan
        self.task = replace(task, episode_hours=plan.warmup + plan.hours)
        self.meter, self.rounds, self._suspects = meter, rounds, suspects
        self.unfinished = plan.lanes * len(rounds)
        self._lanes_made = self._rows = 0
        self._waiting: list[Steps] = []

    def make_lanes(self, count: int) -> "TappedLanes":
        """The next `count` of the plan's lanes."""
        first, self._lanes_made = self._lanes_made, self._lanes_made + count
        if self._lanes_made > self.meter.plan.lanes:
            raise self.refusal("holds more fleets than it has lanes")
        return TappedLanes(self, first, count)

    def add(self, steps: Steps) -> None:
        """Keep steps until there are enough to be worth a call of the meter, or no more come."""
        self._waiting.append(steps)
        self._rows += len(steps.lanes)
        if self._rows >= _ROWS_AT_ONCE or not self.unfinished:
            *columns, batches = zip(*self._waiting, strict=True)
            self.meter.add(Steps._make([*map(np.concatenate, columns), Batch.joined(batches)]))
            self._waiting, self._rows = [], 0

    def refusal(self, what: str) -> CarShareError:
        return CarShareError(
            f"{self._suspects} {what}, so the agent has no score on this scenario, from score or "
            "from a Trial; let each episode run to its end, as it is given"
        )


class TappedLanes(StandInLanes):
    """Its episodes after the tap's last round go on, and are not counted."""

    def __init__(self, tap: Tap, first: int, count: int) -> None:
        super().__init__(tap.task, count)
        # The meter reads a twin, which no wrapper can edit, and whose rewards have less noise.
        self._twin = Lanes(replace(tap.task, reward="expected"), count)
        self._tap, self._round = tap, np.full(count, tap.rounds.start)
        self._places = first + np.arange(count)
        self._has_stepped, self._counted = np.zeros(count, bool), np.ones(count, bool)
        self._last = self._twin.restart()

    @property
    def steps_missing(self) -> int:
        """About how many more steps the slowest lane needs."""
        later_rounds = np.maximum(self._tap.rounds.stop - 1 - self._round, 0)
        episodes = later_rounds + self._counted * (1 - self._last.hours / self.task.episode_hours)
        return max(math.ceil(episodes.max() * self.task.mean_episode_steps - 1e-6), 1)

    def read_options(self, options: JsonView | None) -> tuple[Task, int]:
        if any((options or {}).values()):
            raise self._tap.refusal("passes options to reset")
        return self.task, 0

    def restart(self, chosen: bool | Flags = True, on_hire: ArrayLike = 0) -> Batch:
        plan, ending = self._tap.meter.plan, self._has_stepped & chosen
        if (ending & self._counted).any():
            raise self._tap.refusal("ends episodes early")
        self._round += ending
        self._has_stepped &= ~ending
        self._counted[ending] = self._round[ending] < self._tap.rounds.stop
        self._fleets = self._round * plan.lanes + self._places
        seeds: list[int | None] = [None] * self.count
        for lane in np.flatnonzero(np.broadcast_to(chosen, self.count)):
            seeds[lane] = plan.first_seed + int(self._fleets[lane])
        self.fleets.seed(seeds)
        self._twin.fleets.seed(seeds)
        self._last = self._twin.restart(chosen, on_hire)
        return super().restart(chosen, on_hire)

    def step(self, actions: ArrayLike) -> Batch:
        shown, before, counted = super().step(actions), self._last, self._counted
        self._last, self._has_stepped[:] = self._twin.step(actions), True
        steps = Steps.between(self._fleets, before, self._last)
        if shown.ended:
            self._tap.unfinished -= int((counted & shown.done).sum())
            self._counted = counted & ~shown.done
        if counted.any():
            self._tap.add(steps if counted.all() else steps.part(counted))
        return shown
