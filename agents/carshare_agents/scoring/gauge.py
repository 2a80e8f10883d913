"""How a simulated score is planned, metered and worked out, whoever steps its fleets."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from carshare_agents.kinds.baseline_agents import agent_of
from carshare_agents.references import optimal_values_of, references
from carshare_agents.scoring.second_routes import Foresight, has_drifted, takings_disagree
from carshare_baselines.optimal_values import OptimalValues
from carshare_baselines.simulation.monte_carlo import MOST_LANES, Meter, Steps, plan_for, run_bare
from carshare_baselines.simulation.planning import Plan
from carshare_baselines.simulation.seeds import Purpose
from carshare_baselines.simulation.settling import SettlingWatch
from carshare_baselines.solution import (
    Solution,
    TooLargeError,
    UnknownOptimumError,
    Unsettled,
    confidence_interval,
    lost_at,
    reach_of,
    service_interval,
    service_of,
)
from carshare_baselines.worlds import world_of
from carshare_env.runtime.task import Task
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.errors import warn_user
from carshare_env.support.types import Floats

SCORE_STEPS = 1_000_000
# Where Python is called for each lane, a step takes about this many times as long.
LANE_BY_LANE = 16
_FORESEES = (
    "its prices foretell when cars return, which realised rewards give away and the optimum is "
    "not told; reward='expected' hides that"
)
_UNSETTLED = "its fleets may not have settled, or it knows something that the optimum is not told"


@dataclass(frozen=True)
class Estimate:
    """An agent's simulated figures.

    `shortfall` is the 95% interval of the best policy's revenue per hour less the agent's, and
    `priced_shortfall` that of the same after the charge for a promise.
    """

    revenue_per_hour: float
    interval: tuple[float, float]
    shortfall: tuple[float, float]
    availability: float
    cars_available: float
    unsettled: Unsettled | None
    service: float
    service_interval: tuple[float, float]
    hires_per_hour: float
    priced_shortfall: tuple[float, float]


def plan_score(
    task: Task,
    steps: float,
    seed: int,
    *,
    width: int = 1,
    most_lanes: int = MOST_LANES,
    warmup: float | None = None,
) -> Plan:
    """Plan about `steps` in all, on a whole number of envs that have `width` lanes each."""
    settling = warmup or world_of(task.scenario).settling_hours(task.scenario)
    plan = plan_for(task.scenario, settling, steps, seed, Purpose.SCORING, most_lanes)
    lanes = math.ceil(plan.lanes / width) * width
    return plan._replace(lanes=lanes, rounds=math.ceil(plan.lanes * plan.rounds / lanes))


def usual_steps(lanes_in_a_call: float) -> float:
    """There are fewer where one call of Python serves only a few lanes."""
    return SCORE_STEPS / max(1, LANE_BY_LANE / lanes_in_a_call)


class Gauge:
    """Estimates what one agent earns per hour, as the best policy's revenue less a shortfall.

    With an oracle, the shortfall is the agent's losses per hour. Without one, the best policy found
    serves the same customers, and the two are compared fleet by fleet. Under a promise the losses
    include the charge for lost requests, which is then taken out again.

    Attributes:
        truth: The oracle's values, or None.
    """

    def __init__(self, task: Task, shows_rewards: bool) -> None:
        """`shows_rewards` says that the task's rewards may reach the agent."""
        self._task, self._best = task, references(task.scenario, task.price_levels)[1]
        self.truth: OptimalValues | None = None
        # The best policy may be a mix under a promise, and then cannot be played beside the agent.
        with suppress(*(() if self._best.multiplier else (UnknownOptimumError, TooLargeError))):
            self.truth = optimal_values_of(task.scenario, task.price_levels)
        if self.truth is None:
            world = world_of(task.scenario)
            self._revenue, self._offset = world.revenue_measure(task.scenario, task.price_levels)
        self._watch = SettlingWatch()
        may_foresee = shows_rewards and task.reward == "realized"
        self._foresight = Foresight(self.truth) if self.truth and may_foresee else None

    def meter(self, plan: Plan) -> Meter:
        """The meter for the agent's run. It takes the place of any earlier one."""
        scenario = self._task.scenario
        self._watch = world_of(scenario).settling_watch(scenario, plan.lanes * plan.rounds)
        return Meter(scenario, plan, self._measure, self.truth.follower() if self.truth else None)

    def settling_hours(self, meter: Meter) -> float:
        """The warm-up that the agent needed, by the hires that it accepted in a finished run."""
        return self._watch.settling_hours(meter.plan.hours)

    def estimate(self, meter: Meter) -> Estimate:
        """The figures of a finished run. They are its takings, with a warning, if a check fails."""
        best, takings = self._best, meter.takings_per_hour
        is_settled, thirds = self.settling_hours(meter) <= meter.plan.warmup, meter.early_and_late
        if is_settled and thirds and has_drifted(*thirds, best.revenue_per_hour):
            warn_user(
                "what the agent earns was still changing after the warm-up, so this is not its "
                "long-run score; a Trial with few num_envs and many steps has longer episodes"
            )
        scenario, lost = self._task.scenario, meter.lost_per_hour
        charges = promise_charge(scenario, best, lost)
        shortfalls = meter.per_hour - charges if self.truth else self._paired_shortfalls(meter)
        revenues, best_reach = best.revenue_per_hour - shortfalls, reach_of(best)
        foresees = self._foresight is not None and self._foresight.is_shown
        if foresees or takings_disagree(takings, revenues, best.revenue_per_hour, best_reach):
            warn_of_takings(takings.mean(), revenues.mean(), foresees)
            revenues, revenue_reach, shortfall_reach = takings, 0.0, best_reach
        elif self.truth and self.truth.start_outlasts_a_year and takings.std() < revenues.std():
            # Where a rare move is worth months of revenue, the losses have the greater noise.
            revenues, revenue_reach, shortfall_reach = takings, 0.0, best_reach
        else:
            revenue_reach, shortfall_reach = best_reach, 0.0
        revenue, sampling = float(revenues.mean()), np.ptp(confidence_interval(revenues)) / 2
        return Estimate(
            revenue_per_hour=revenue,
            interval=_around(revenue, math.hypot(sampling, revenue_reach)),
            shortfall=_around(
                best.revenue_per_hour - revenue, math.hypot(sampling, shortfall_reach)
            ),
            availability=meter.occupancy.availability,
            cars_available=scenario.cars - meter.occupancy.on_hire,
            unsettled=None if is_settled else Unsettled(),
            service=service_of(scenario, lost.mean()),
            service_interval=service_interval(scenario, lost),
            hires_per_hour=float(meter.hires_per_hour.mean()),
            priced_shortfall=confidence_interval(best.revenue_per_hour - revenues + charges),
        )

    def _measure(self, steps: Steps) -> Floats:
        self._watch.add(steps)
        if self.truth is None:
            return self._revenue(steps)
        if self._foresight is not None:
            self._foresight.add(steps)
        return steps.losses(self.truth)

    def _paired_shortfalls(self, meter: Meter) -> Floats:
        task, best, reference = self._task, self._best, agent_of(self._task, self._best)
        paired = Meter(task.scenario, meter.plan, self._revenue)
        run_bare(task, paired, lambda seen, _: reference.predict(seen)[0])
        shortfalls = paired.per_hour - meter.per_hour
        luck = paired.per_hour + self._offset - best.revenue_per_hour
        if best.interval is None and luck.var() > 0:
            return shortfalls - np.cov(shortfalls, luck)[0, 1] / luck.var(ddof=1) * luck
        return shortfalls


def promise_charge(scenario: BaseScenario, best: Solution, lost_per_hour: Any) -> Any:
    """What the promise's multiplier charges an hour, for lost requests above those it allows."""
    return best.multiplier * (lost_per_hour - lost_at(scenario, scenario.min_service or 0.0))


def warn_of_takings(takings: float, figure: float, foresees: bool = False) -> None:
    """Say why a score gives the `takings` per hour, and not the usual `figure`."""
    warn_user(
        f"this score is of the agent's takings, {takings:.5g} an hour, since the sharper figure "
        f"of {figure:.5g} does not hold: {_FORESEES if foresees else _UNSETTLED}"
    )


def _around(middle: float, reach: float) -> tuple[float, float]:
    return float(middle - reach), float(middle + reach)
