"""A short run through a user's env, which shows the prices that really reach the fleet.

The simulator beneath the wrappers gives way to a script of probes. So a few hundred steps meet
empty and full fleets at all times of day, and every run meets the same ones.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.adapters.driving import (
    StandInLanes,
    blaming_wrappers,
    play,
    plug_in,
    reset_env,
    step_env,
)
from carshare_agents.adapters.memoryless import prices_differ
from carshare_agents.adapters.policy import Policy
from carshare_agents.adapters.probes import PROBES, probe_steps
from carshare_agents.adapters.randomness import own_randomness
from carshare_agents.adapters.wrappers.copies import borrowed
from carshare_agents.adapters.wrappers.layers import (
    Env,
    names_of,
    spaces_of,
    width_of,
)
from carshare_baselines.solution import Pricing
from carshare_env.engine.batch import Batch
from carshare_env.engine.rules import MAX_EPISODE_HOURS
from carshare_env.runtime.task import Task
from carshare_env.support.errors import warn_user
from carshare_env.support.types import Flags, Floats, Ints, Observations
from carshare_env.support.wrapping import cores_of

_DECISIONS, _FEWEST_STEPS = 192, 8


class Trace(NamedTuple):
    """For each step of a fleet, in order: the env's own observation, and the price posted."""

    observations: Observations
    prices: Floats

    def matches(self, other: "Trace", task: Task) -> bool:
        return np.array_equal(self.observations, other.observations) and not prices_differ(
            self.prices, other.prices, task
        )

    def follows(self, pricing: Pricing, task: Task) -> bool:
        return not prices_differ(self.prices, pricing(self.observations), task)


class Script:
    """The probes, dealt out to `width` lanes, and a record of what is posted for each.

    After `steps` steps it goes on to a last probe, and then starts again.
    """

    def __init__(
        self, task: Task, width: int, steps: int | None = None, step_hours: float | None = None
    ) -> None:
        self.task = Task(task.scenario, task.price_levels, MAX_EPISODE_HOURS, task.reward)
        self.probes, self.steps = (
            probe_steps(task),
            steps or max(_FEWEST_STEPS, _DECISIONS // width),
        )
        self.step_hours = step_hours or task.episode_hours / task.mean_episode_steps
        count = (self.steps + 1) * width
        self.rows = np.linspace(0, PROBES - 1, count).astype(int).reshape(-1, width)
        self.lanes: list[_ScriptedLanes] = []
        self.seen_rows: list[Ints] = []
        self.prices: list[Floats] = []

    def make_lanes(self, count: int) -> StandInLanes:
        first = sum(lanes.count for lanes in self.lanes)
        columns = (first + np.arange(count)) % self.rows.shape[1]
        self.lanes.append(_ScriptedLanes(self, self.rows[:, columns]))
        return self.lanes[-1]

    def trace(self) -> Trace:
        rows = np.concatenate([np.zeros(0, int), *self.seen_rows])
        return Trace(self.probes.observations[rows], np.concatenate([np.zeros(0), *self.prices]))


class _ScriptedLanes(StandInLanes):
    """Gives the probes in `rows`, by step and lane, whatever the prices. It has no simulator."""

    def __init__(self, script: Script, rows: Ints) -> None:
        self.task, self.count = script.task, rows.shape[1]
        self._script, self._coming = script, itertools.cycle(rows)
        self._now, self._hours = next(self._coming), 0.0

    def restart(self, chosen: bool | Flags = True, on_hire: ArrayLike = 0) -> Batch:
        return self._batch()

    def step(self, actions: ArrayLike) -> Batch:
        prices = self.task.prices_of(actions, self.count)
        self._script.seen_rows.append(self._now)
        self._script.prices.append(prices)
        self._now, self._hours = next(self._coming), self._hours + self._script.step_hours
        batch = self._batch()
        batch.price[:] = prices
        return batch

    def _batch(self) -> Batch:
        batch = self._script.probes.of_lanes(self._now)
        batch.hours[:] = self._hours
        return batch


def trace_through(env: Env, policy: Policy) -> Trace:
    """What reaches the fleets when `policy` acts on the outside of `env`."""
    script = Script(policy.task, width_of(env))
    steps = iter(range(script.steps, -1, -1))
    with borrowed(env) as lent, own_randomness(0):
        plug_in(lent, script.make_lanes)
        play([lent], policy, 0, lambda: next(steps) > 0)
    if any(lanes.was_given_options for lanes in script.lanes):
        warn_user(
            f"a layer of this {names_of([env, *cores_of(env)])} passes options to reset, "
            "which a score leaves out"
        )
    return script.trace()


def trace_alone(policy: Policy, width: int) -> Trace:
    """What reaches `width` fleets when `policy` acts on the env's own observations."""
    script = Script(policy.task, width)
    lanes = script.make_lanes(width)
    with own_randomness(0):
        batch = lanes.restart()
        for step in range(script.steps):
            batch = lanes.step(policy.act(batch.observations, step == 0))
    return script.trace()


def passes_steps_on(env: Env, task: Task) -> bool:
    """Whether each step of `env` is one step of its fleets, whose observation it hands on as is."""
    width, space = width_of(env), spaces_of(env)[1]
    script = Script(task, width)
    actions = np.zeros((width, *(space.shape or ())), space.dtype)
    with borrowed(env) as lent, own_randomness(0), blaming_wrappers(lent):
        plug_in(lent, script.make_lanes)
        seen = [np.array(reset_env(lent, 0))]
        seen += [np.array(step_env(lent, actions.copy())) for _ in range(script.steps)]
    is_one_for_one = len(script.trace().prices) == script.steps * width
    return is_one_for_one and np.array_equal(seen, script.probes.observations[script.rows])
