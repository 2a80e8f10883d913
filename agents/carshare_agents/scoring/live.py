"""One unbroken year of one fleet, and what an agent loses while it learns there."""

import functools
import mmap
import os
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.adapters.routes import plain_policy
from carshare_agents.learning.worlds import rules_of
from carshare_agents.references import optimal_values_of, references
from carshare_agents.scoring.result import Score
from carshare_baselines.simulation.monte_carlo import Meter, Steps
from carshare_baselines.simulation.planning import Plan
from carshare_env import CarShareError
from carshare_env.engine.actions import read_actions
from carshare_env.engine.batch import Batch
from carshare_env.runtime.lanes import Lanes
from carshare_env.runtime.rules_env import RulesEnv
from carshare_env.runtime.task import Task
from carshare_env.support.types import Flags, Floats, GymEnv, Json, Observations

YEAR_HOURS = 365 * 24.0
MAX_STEPS = 50_000_000
_ROWS_AT_ONCE, _POINTS = 4096, 52
_ONE_FLEET = (
    "the live track has one fleet, which cannot be copied, pickled or run in another process; "
    "step env itself, in DummyVecEnv if need be, and evaluate on an env of your own or not at all"
)


class YearOver(BaseException):
    """Stops a learner that asks for more. It is no Exception, so that none can swallow it."""


def steps_in_year(task: Task) -> int:
    """Estimate the number of steps in a year of the task.

    Raises:
        CarShareError: The live track cannot take it, since it does not repeat or is too long.
    """
    scenario = task.scenario
    if not scenario.repeats:
        raise CarShareError("the live track needs demand that repeats, unlike a day that closes")
    held = scenario.reprice_minutes
    steps = max(1, round(YEAR_HOURS * (60 / held if held else scenario.mean_rate)))
    if steps > MAX_STEPS:
        raise CarShareError(
            f"its year has {steps:,} steps, above the live track's limit of {MAX_STEPS:,}"
        )
    return steps


class Year(Lanes):
    """A fleet that cannot be restarted, seeded again or copied, and keeps account of its losses."""

    def __init__(self, task: Task, seed: int) -> None:
        super().__init__(Task(task.scenario, task.price_levels, YEAR_HOURS, task.reward), 1)
        super().seed([seed])
        self.now, self.steps = super().restart(), 0
        self._optimal_values = optimal_values_of(task.scenario, task.price_levels)
        # The steps that are not yet in the account, and what came before the first of them.
        self._unaccounted: list[Batch] = []
        self._accounted = self.now
        self._meter = Meter(
            Plan(0.0, YEAR_HOURS, 1, 1, seed), self._losses, self._optimal_values.follower()
        )
        self._weekly = np.zeros((2, _POINTS))  # steps and losses
        # A forked process shares this byte, and sets it to say why it failed.
        self._process, self._was_forked = os.getpid(), mmap.mmap(-1, 1)

    def __reduce_ex__(self, protocol: object) -> NoReturn:
        raise CarShareError(_ONE_FLEET)

    def check_not_forked(self) -> None:
        """Refuse to go on in a forked process, or after one has tried to."""
        if os.getpid() != self._process:
            self._was_forked[0] = True
        if self._was_forked[0]:
            raise CarShareError(_ONE_FLEET)

    def seed(self, seeds: Sequence[int | None], chosen: bool | Flags = True) -> None:
        """Ignore the seeds: a live year cannot be restarted."""

    def restart(self, chosen: bool | Flags = True, on_hire: ArrayLike = 0) -> Batch:
        self.check_not_forked()
        return self.now

    def step(self, actions: ArrayLike) -> Batch:
        self._check_running()
        self.now = super().step(actions)
        self._note(self.now)
        return self.now

    def run(self, now: Batch, act: Callable[[Observations], float], steps: int) -> Batch:
        self._check_running()
        taken = super().run(self.now, act, steps)
        self.now = taken.last()
        self._note(taken)
        return taken

    def play_out(self, agent: Any) -> None:
        """Let an agent price the rest of the year."""
        policy, first = plain_policy(agent, self.task), self.now.observations

        def act(seen: Observations) -> float:
            return read_actions(policy.act(seen, seen is first), 1, self.task.price_levels).item()

        while not self.now.ended:
            self.run(self.now, act, _ROWS_AT_ONCE)

    def scores(self) -> list[tuple[int, Score]]:
        """The steps so far and the score of the year so far, after each of 52 equal stretches."""
        self._check_whole()
        flat, best = references(self.task.scenario, self.task.price_levels)
        steps, losses = self._weekly.cumsum(axis=1)
        revenues = best.revenue_per_hour - losses / (
            YEAR_HOURS * np.arange(1, _POINTS + 1) / _POINTS
        )
        with_revenue = functools.partial(
            Score,
            optimum=best.revenue_per_hour,
            flat_fare=flat.revenue_per_hour,
            availability=self._meter.availability,
            cars_available=self.task.scenario.cars - self._meter.on_hire,
            method="simulated",
            interval=None,
            best_found=False,
            policy=None,
            bound=best.bound,
        )
        return [
            (int(count), with_revenue(revenue_per_hour=float(revenue)))
            for count, revenue in zip(steps, revenues, strict=True)
        ]

    def _check_running(self) -> None:
        self.check_not_forked()
        if self.now.ended:
            raise YearOver

    def _check_whole(self) -> None:
        """The simulator's own clock must show a year, and the account all of its steps."""
        played, accounted = super().restart(chosen=False).hours.item(), self._weekly[0].sum()
        taken = self.fleets.tile_field("steps")[0, 0]
        if played < YEAR_HOURS or accounted < taken - 1:  # a year with no request has one step
            raise CarShareError(
                f"the fleet played {played:,.0f} of its {YEAR_HOURS:,.0f} hours, and "
                f"{accounted:,.0f} of its {taken:,} steps went through env, so the year has no "
                "score; return an agent, or step env until it stops you"
            )

    def _note(self, taken: Batch) -> None:
        self._unaccounted.append(taken)
        self.steps += len(taken.observations)
        if self.now.ended or len(taken.observations) > 1 or len(self._unaccounted) == _ROWS_AT_ONCE:
            self._meter.add(Steps.of_run(self._accounted, Batch.joined(self._unaccounted)))
            self._unaccounted, self._accounted = [], self.now

    def _losses(self, steps: Steps) -> Floats:
        losses = steps.losses(self._optimal_values)
        weeks = (steps.hours * (_POINTS / YEAR_HOURS)).astype(int)
        self._weekly += [np.bincount(weeks, each, _POINTS) for each in (None, losses)]
        return losses


class LiveEnv(RulesEnv):
    """A `Year` as an env. `reset` only looks, and `task` holds only the operator's own rules."""

    def __init__(self, year: Year) -> None:
        super().__init__(rules_of(year.task))
        self._year = year

    def reset(
        self, *, seed: int | None = None, options: Json | None = None
    ) -> tuple[Observations, Json]:
        if options:
            raise CarShareError("a live fleet cannot be changed; reset takes no options")
        GymEnv.reset(self, seed=seed)
        now = self._year.restart()
        return now.observations[0].copy(), now.info_dicts()[0]

    def step(self, action: ArrayLike) -> tuple[Observations, float, bool, bool, Json]:
        batch = self._year.step(action)
        reward = batch.reward[0].item()
        return batch.observations[0].copy(), reward, False, bool(batch.ended), batch.info_dicts()[0]
