"""One unbroken year of one fleet, and what an agent loses while it learns there."""

from typing import Any

import gymnasium
import numpy as np

from carshare_agents.adapters.routes import plain_policy
from carshare_agents.learning.worlds import rules_of
from carshare_agents.references import optimal_values_of, references
from carshare_agents.scoring.result import Score
from carshare_baselines.simulation.monte_carlo import Meter, Plan, Steps
from carshare_env import CarShareError
from carshare_env.engine.batch import Batch
from carshare_env.runtime.lanes import Lanes
from carshare_env.runtime.task import Task

YEAR_HOURS = 365 * 24.0
MAX_STEPS = 50_000_000
_ROWS_AT_ONCE, _POINTS = 4096, 52


class YearOver(BaseException):
    """Stops a learner that asks for more. It is no Exception, so that none can swallow it."""


def steps_in_year(task: Task) -> int:
    """About how many. Refuses a task that the live track cannot take."""
    scenario = task.scenario
    if not scenario.repeats:
        raise CarShareError("the live track needs demand that repeats, unlike a day that closes")
    held = scenario.reprice_minutes
    steps = max(1, round(YEAR_HOURS * (60 / held if held else scenario.mean_rate)))
    if steps > MAX_STEPS:
        raise CarShareError(
            f"its year has {steps:,} steps, above the live track's limit of {MAX_STEPS:,}"
        )
    optimal_values_of(scenario, task.price_levels)
    return steps


class Year(Lanes):
    """A fleet that cannot be restarted or seeded again, and keeps account of its losses."""

    def __init__(self, task: Task, seed: int) -> None:
        super().__init__(Task(task.scenario, task.price_levels, YEAR_HOURS, task.reward), 1)
        super().seed([seed])
        self.now, self.steps = super().restart(), 0
        self._truth, self._rows = (
            optimal_values_of(task.scenario, task.price_levels),
            list[tuple[Batch, Batch]](),
        )
        self._meter = Meter(Plan(0.0, YEAR_HOURS, 1, 1, seed), self._losses)
        self._weekly = np.zeros((2, _POINTS))  # steps and losses

    def seed(self, seeds: Any, chosen: Any = True) -> None:
        """The year has its customers."""

    def restart(self, chosen: Any = True, on_hire: Any = 0) -> Batch:
        return self.now

    def step(self, actions: Any) -> Batch:
        if self.now.ended:
            raise YearOver
        before, self.now = self.now, super().step(actions)
        self._rows.append((before, self.now))
        self.steps += 1
        if self.now.ended or len(self._rows) == _ROWS_AT_ONCE:
            self._account()
        return self.now

    def play_out(self, agent: Any) -> None:
        """Let an agent price the rest of the year."""
        policy, starting = plain_policy(agent, self.task), True
        while not self.now.ended:
            self.step(policy.act(self.now.observations, starting))
            starting = False

    def scores(self) -> list[tuple[int, Score]]:
        """After each week or so: the steps, and the score of the year until then."""
        flat, best = references(self.task.scenario, self.task.price_levels)
        steps, losses = self._weekly.cumsum(axis=1)
        revenues = best.revenue_per_hour - losses / (
            YEAR_HOURS * np.arange(1, _POINTS + 1) / _POINTS
        )
        fleet = (self._meter.availability, self.task.scenario.cars - self._meter.on_hire)
        rest = (
            best.revenue_per_hour,
            flat.revenue_per_hour,
            *fleet,
            "simulated",
            None,
            False,
            None,
            best.bound,
        )
        return [
            (int(count), Score(float(revenue), *rest))
            for count, revenue in zip(steps, revenues, strict=True)
        ]

    def _account(self) -> None:
        before, after = map(Batch.joined, zip(*self._rows, strict=True))
        lanes = np.zeros(len(self._rows), int)
        self._meter.add(Steps(lanes, before.observations, before.hours, before.cars_on_hire, after))
        self._rows.clear()

    def _losses(self, steps: Steps) -> Any:
        losses = steps.losses(self._truth)
        weeks = (steps.hours * (_POINTS / YEAR_HOURS)).astype(int)
        self._weekly += [np.bincount(weeks, each, _POINTS) for each in (None, losses)]
        return losses


class LiveEnv(gymnasium.Env[Any, Any]):
    """A `Year` as an env. `reset` only looks, and `task` holds only the operator's own rules."""

    def __init__(self, year: Year) -> None:
        self._year, self.task = year, rules_of(year.task)
        self.observation_space: Any = self.task.observation_space()
        self.action_space = self.task.action_space()

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        if options:
            raise CarShareError("a live fleet cannot be changed; reset takes no options")
        super().reset(seed=seed)
        return self._year.now.observations[0].copy(), self._year.now.info_dicts()[0]

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        batch = self._year.step(action)
        reward = batch.reward[0].item()
        return batch.observations[0].copy(), reward, False, bool(batch.ended), batch.info_dicts()[0]
