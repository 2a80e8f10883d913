"""Running an agent through the user's wrappers, and metering the fleets beneath them."""

from contextlib import ExitStack

import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.adapters.driving import StandInLanes, play, plug_in
from carshare_agents.adapters.routes import Player, Route
from carshare_agents.adapters.suitability import refuse_step_counters
from carshare_agents.adapters.wrappers.copies import borrowed, copy_of
from carshare_agents.adapters.wrappers.layers import names_of, width_of
from carshare_baselines.simulation.monte_carlo import Meter, Steps
from carshare_env import CarShareError
from carshare_env.engine.batch import Batch
from carshare_env.runtime.lanes import Lanes
from carshare_env.runtime.task import Task
from carshare_env.support.types import Flags, JsonView

_ROWS_AT_ONCE = 8192


def run_wrapped(player: Player, meter: Meter) -> Meter:
    """Follow the meter's plan, whose lanes are a whole number of times the width of the env."""
    env = player.setting.env
    if player.setting.task.scenario.repeats:
        refuse_step_counters(env)
    for round_ in range(meter.plan.rounds):
        with ExitStack() as undo:
            if player.route is Route.OWN_ENV:
                envs = [undo.enter_context(borrowed(env))]
            else:
                envs = [copy_of(env) for _ in range(meter.plan.lanes // width_of(env))]
            tap = _Tap(player, meter, round_)
            for each in envs:
                plug_in(each, tap.make_lanes)
            play(envs, player.policy, tap.seeds[0], tap.is_running)
        tap.flush()
    return meter


class _Tap:
    """Passes the steps of one round to the meter. A fleet counts only in its first episode."""

    def __init__(self, player: Player, meter: Meter, round_: int) -> None:
        plan, task = meter.plan, player.setting.task
        self.task = Task(task.scenario, task.price_levels, plan.warmup + plan.hours, task.reward)
        self.meter, self.seeds = meter, plan.seeds(round_)
        self.first_fleet, self.running = round_ * plan.lanes, plan.lanes
        self._suspects = names_of(player.setting.layers) or "the env"
        self._lanes_made, self._rows = 0, 0
        self._waiting: list[Steps] = []

    def make_lanes(self, count: int) -> StandInLanes:
        first, self._lanes_made = self._lanes_made, self._lanes_made + count
        if self._lanes_made > len(self.seeds):
            raise self.refusal("holds more fleets than it has lanes")
        return _TappedLanes(self, first, count)

    def is_running(self) -> bool:
        return self.running > 0

    def add(self, steps: Steps) -> None:
        self._waiting.append(steps)
        self._rows += len(steps.lanes)
        if self._rows >= _ROWS_AT_ONCE:
            self.flush()

    def flush(self) -> None:
        if self._waiting:
            *columns, batches = zip(*self._waiting, strict=True)
            self.meter.add(Steps._make([*map(np.concatenate, columns), Batch.joined(batches)]))
            self._waiting, self._rows = [], 0

    def refusal(self, what: str) -> CarShareError:
        return CarShareError(
            f"{self._suspects} {what}, so the agent has no score on this scenario; leave it out"
        )


class _TappedLanes(StandInLanes):
    def __init__(self, tap: _Tap, first: int, count: int) -> None:
        super().__init__(tap.task, count)
        Lanes.seed(self, tap.seeds[first : first + count])
        self._tap, self._counted, self._has_stepped = tap, np.ones(count, bool), False
        self._fleets = tap.first_fleet + first + np.arange(count)

    def read_options(self, options: JsonView | None) -> tuple[Task, int]:
        if any((options or {}).values()):
            raise self._tap.refusal("passes options to reset")
        return self.task, 0

    def restart(self, chosen: bool | Flags = True, on_hire: ArrayLike = 0) -> Batch:
        if self._has_stepped and (self._counted & chosen).any():
            raise self._tap.refusal("ends episodes early")
        batch = super().restart(chosen, on_hire)
        self._last = batch.copy()  # a wrapper may edit what it is given
        return batch

    def step(self, actions: ArrayLike) -> Batch:
        batch, before = super().step(actions), self._last
        self._last, self._has_stepped = batch.copy(), True
        hours = np.where(self._counted, before.hours, -1.0)  # the meter skips early hours
        self._tap.add(
            Steps(self._fleets, before.observations, hours, before.cars_on_hire, self._last)
        )
        if batch.ended:
            self._tap.running -= int((self._counted & batch.done).sum())
            self._counted = self._counted & ~batch.done
        return batch
