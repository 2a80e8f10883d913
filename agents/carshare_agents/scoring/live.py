"""One unbroken year of one fleet, and what an agent loses while it learns there."""

import functools
import mmap
import os
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.adapters.driving import reset_env, step_env
from carshare_agents.adapters.models.calls import takes_masks
from carshare_agents.adapters.policy import Policy
from carshare_agents.adapters.routes import plain_policy
from carshare_agents.adapters.setting import Setting
from carshare_agents.adapters.wrappers.layers import (
    Env,
    action_masks_of,
    changing_layers,
    gives_masks,
    is_normaliser,
)
from carshare_agents.learning.worlds import rules_of
from carshare_agents.references import optimal_values_of, references
from carshare_agents.scoring.gauge import warn_of_takings
from carshare_agents.scoring.result import Score
from carshare_agents.scoring.second_routes import takings_disagree
from carshare_baselines.simulation.monte_carlo import Meter, Steps
from carshare_baselines.simulation.planning import Plan
from carshare_baselines.solution import YEAR_HOURS, service_of
from carshare_env import CarShareError
from carshare_env.engine.actions import as_numpy, read_actions
from carshare_env.engine.batch import Batch
from carshare_env.runtime.lanes import Lanes
from carshare_env.runtime.rules_env import RulesEnv
from carshare_env.runtime.task import Task
from carshare_env.support.types import Flags, Floats, GymEnv, Json, Observations
from carshare_env.support.wrapping import cores_of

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
    if scenario.min_service is not None:
        raise CarShareError("the live track takes no min_service; its scores give the service")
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
        plan, follower = Plan(0.0, YEAR_HOURS, 1, 1, seed), self._optimal_values.follower()
        self._meter = Meter(task.scenario, plan, self._losses, follower)
        self._weekly = np.zeros((3, _POINTS))  # steps, losses and takings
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
        """Let an agent price the rest of the year, through any wrappers it has on this fleet."""
        env = getattr(agent, "get_env", lambda: None)()
        if any(getattr(core, "_year", None) is self for core in cores_of(env)):
            self._play_out_through(env, agent)
            return
        policy, first = plain_policy(agent, self.task), self.now.observations

        def act(seen: Observations) -> float:
            return read_actions(policy.act(seen, seen is first), 1, self.task.price_levels).item()

        while not self.now.ended:
            self.run(self.now, act, _ROWS_AT_ONCE)

    def _play_out_through(self, env: Env, model: Any) -> None:
        """A model goes on where its learning stopped, with its frames and its recurrent state."""
        layers = changing_layers(env)
        for layer in filter(is_normaliser, layers):
            layer.training = False
        uses_masks = takes_masks(model) and gives_masks(env)
        policy = Policy(Setting(model, self.task, env, layers, None, uses_masks), True)
        if states := getattr(model, "_last_lstm_states", None):
            policy.state = tuple(map(as_numpy, states.pi))
        is_up_to_date = self.steps > 0 and getattr(model, "num_timesteps", 0) == self.steps
        seen = model._last_obs if is_up_to_date else reset_env(env, 0)
        while not self.now.ended:
            masks = action_masks_of(env) if uses_masks else None
            seen = step_env(env, policy.act(seen, False, masks))

    def scores(self) -> list[tuple[int, Score]]:
        """The steps so far and the score of the year so far, after each of 52 equal stretches."""
        self._check_whole()
        flat, best = references(self.task.scenario, self.task.price_levels)
        optimum, (losses, takings) = best.revenue_per_hour, self._weekly[1:] * _POINTS / YEAR_HOURS
        weekly = optimum - losses
        if self._optimal_values.start_outlasts_a_year or takings_disagree(takings, weekly, optimum):
            warn_of_takings(takings.mean(), weekly.mean())
            weekly = takings
        steps, revenues = self._weekly[0].cumsum(), weekly.cumsum() / np.arange(1, _POINTS + 1)
        with_revenue = functools.partial(
            Score,
            optimum=best.revenue_per_hour,
            flat_fare=flat.revenue_per_hour,
            availability=self._meter.occupancy.availability,
            cars_available=self.task.scenario.cars - self._meter.occupancy.on_hire,
            method="simulated",
            interval=None,
            best_found=False,
            policy=None,
            bound=best.bound,
            service=service_of(self.task.scenario, self._meter.lost_per_hour.item()),
            hires_per_hour=self._meter.hires_per_hour.item(),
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
        self._weekly += [
            np.bincount(weeks, each, _POINTS) for each in (None, losses, steps.batch.reward)
        ]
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
