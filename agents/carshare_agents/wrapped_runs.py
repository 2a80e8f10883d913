"""Running an agent through copies of its wrappers, and metering the envs beneath them."""

from typing import Any

import gymnasium
import numpy as np

from carshare_agents.policy import Policy
from carshare_agents.wrappers import joined, one_row, rebuilt, refuse_step_counters
from carshare_baselines.metering import Meter, Steps
from carshare_env import CarShareError
from carshare_env.engine.batch import Batch
from carshare_env.env import CarShareEnv
from carshare_env.lanes import Lanes
from carshare_env.task import Task

_ROWS_AT_ONCE = 8192


class _Tap:
    """What the envs of one round tell the meter. A fleet counts only in its first episode."""

    def __init__(self, task: Task, meter: Meter, round_: int) -> None:
        plan = meter.plan
        self.task = Task(task.scenario, task.price_levels, plan.warmup + plan.hours, task.reward)
        self.meter, self.seeds = meter, plan.seeds(round_)
        self.first_lane, self.lanes, self.running = round_ * plan.lanes, 0, plan.lanes
        self.rows: list[tuple[Any, ...]] = []

    def core_for(self, core: Any) -> Any:
        if not isinstance(getattr(core, "task", None), Task):
            raise CarShareError(
                f"the wrappers cannot be copied off {type(core).__name__}; "
                "pass the same wrappers around envs in this process"
            )
        first, self.lanes = self.lanes, self.lanes + getattr(core, "num_envs", 1)
        if isinstance(core, gymnasium.Env):
            return _TappedEnv(self, first)
        if isinstance(core, gymnasium.vector.VectorEnv):
            env = type(core)(core.num_envs, core.metadata["autoreset_mode"], **self.task.keywords())  # type: ignore[call-arg]
        else:
            env = type(core)(self.task, core.num_envs)
        vars(env)["_lanes"] = _TappedLanes(self, first, core.num_envs)
        return env

    def flush(self) -> None:
        if self.rows:
            lanes, seen, hours, on_hire, amounts, counts = map(
                np.array, zip(*self.rows, strict=True)
            )
            batch = Batch(0, 0)
            batch.amounts, batch.counts = amounts.T.copy(), counts.T.copy()
            self.meter.add(Steps(lanes + self.first_lane, seen, hours, on_hire, batch))
            self.rows.clear()


def _refuse_change(what: str) -> CarShareError:
    return CarShareError(
        f"a wrapper {what}, so the agent has no score on this scenario; leave it out"
    )


class _TappedEnv(CarShareEnv):
    def __init__(self, tap: _Tap, lane: int) -> None:
        super().__init__(**tap.task.keywords())
        self._tap, self._lane, self._counts, self._steps = tap, lane, True, 0

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        if options:
            raise _refuse_change("passes options to reset")
        if self._counts and self._steps:
            raise _refuse_change("ends episodes early")
        observation, info = super().reset(seed=self._tap.seeds[self._lane])
        self._before = observation.copy(), info["hours"], info["cars_on_hire"]
        return observation, info

    def step(self, action: Any) -> Any:
        observation, reward, terminated, truncated, info = result = super().step(action)
        if self._counts:
            counts = info["cars_on_hire"], info["requests"], info["hires"], info["lost"]
            self._tap.rows.append(
                (self._lane, *self._before, (reward, info["hours"], info["price"]), counts)
            )
            self._before, self._steps = (
                (observation.copy(), info["hours"], counts[0]),
                self._steps + 1,
            )
            self._counts = not (terminated or truncated)
            self._tap.running -= not self._counts
        return result


class _TappedLanes(Lanes):
    def __init__(self, tap: _Tap, first: int, count: int) -> None:
        super().__init__(tap.task, count)
        super().seed(tap.seeds[first : first + count])
        self._tap, self._counts, self._begun = tap, np.ones(count, bool), False
        self._numbers = tap.first_lane + first + np.arange(count)

    def seed(self, seeds: Any, chosen: Any = True) -> None:
        """The plan has chosen the customers."""

    def read_options(self, options: Any) -> tuple[Task, int]:
        if any((options or {}).values()):
            raise _refuse_change("passes options to reset")
        return self.task, 0

    def restart(self, chosen: Any = True, on_hire: Any = 0) -> Batch:
        if self._begun and (self._counts & chosen).any():
            raise _refuse_change("ends episodes early")
        return self._kept(super().restart(chosen, on_hire))

    def step(self, actions: Any) -> Batch:
        batch, (seen, hours, on_hire) = super().step(actions), self._before
        self._tap.meter.add(
            Steps(self._numbers, seen, np.where(self._counts, hours, -1.0), on_hire, batch)
        )
        self._tap.running -= int((self._counts & batch.done).sum())
        self._counts, self._begun = self._counts & ~batch.done, True
        return self._kept(batch)

    def _kept(self, batch: Batch) -> Batch:
        self._before = batch.observations.copy(), batch.amounts[1].copy(), batch.counts[0].copy()
        return batch


def width_of(env: Any) -> int:
    return 1 if isinstance(env, gymnasium.Env) else env.num_envs


def run_wrapped(env: Any, policy: Policy, meter: Meter) -> Meter:
    """Follow the meter's plan, whose lanes are a whole number of copies of `env`."""
    if policy.task.scenario.repeats:
        refuse_step_counters(env)
    width = width_of(env)
    for round_ in range(meter.plan.rounds):
        tap = _Tap(policy.task, meter, round_)
        copies = [rebuilt(env, tap.core_for) for _ in range(meter.plan.lanes // width)]
        seen = [_reset(each, tap.seeds[index * width]) for index, each in enumerate(copies)]
        starting = True
        while tap.running:
            actions, starting = policy.act(joined(seen), starting), False
            seen = [
                _step(each, actions[index * width :][:width]) for index, each in enumerate(copies)
            ]
            if len(tap.rows) >= _ROWS_AT_ONCE:
                tap.flush()
        tap.flush()
    return meter


def _reset(env: Any, seed: int) -> Any:
    """The seed is for any wrapper that draws numbers."""
    if isinstance(env, gymnasium.Env):
        return one_row(env.reset(seed=seed)[0])
    if isinstance(env, gymnasium.vector.VectorEnv):
        return env.reset(seed=seed)[0]
    env.seed(seed)
    env.set_options(None)
    return env.reset()


def _step(env: Any, actions: Any) -> Any:
    if isinstance(env, gymnasium.Env):
        observation, _, terminated, truncated, _ = env.step(actions[0])
        return one_row(env.reset()[0] if terminated or truncated else observation)
    seen, *rest = env.step(actions)
    mode = env.metadata.get("autoreset_mode") if len(rest) == 4 else None
    if getattr(mode, "name", "") == "DISABLED" and (done := rest[1] | rest[2]).any():
        seen = env.reset(options={"reset_mask": done})[0]
    return seen
