"""How a simulated score is planned, metered and worked out, whoever steps its fleets."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from carshare_agents.kinds.baseline_agents import agent_of
from carshare_agents.references import optimal_values_of, references
from carshare_agents.scoring.second_routes import Foresight, has_drifted, takings_disagree
from carshare_baselines.optimal_values import OptimalValues
from carshare_baselines.simulation.monte_carlo import MOST_LANES, Meter, Steps, plan_for, run_bare
from carshare_baselines.simulation.planning import Plan
from carshare_baselines.simulation.seeds import Purpose
from carshare_baselines.solution import (
    TooLargeError,
    UnknownOptimumError,
    confidence_interval,
    reach_of,
)
from carshare_baselines.worlds import world_of
from carshare_env.runtime.task import Task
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

    `shortfall` is the 95% interval of the best policy's revenue per hour less the agent's.
    """

    revenue_per_hour: float
    interval: tuple[float, float]
    shortfall: tuple[float, float]
    availability: float
    cars_available: float


def plan_score(
    task: Task,
    steps: float | None,
    seed: int,
    *,
    width: int = 1,
    most_lanes: int = MOST_LANES,
    lanes_in_a_call: float = math.inf,
) -> Plan:
    """Plan about `steps` in all, on a whole number of envs that have `width` lanes each.

    By default there are fewer steps where one call of Python serves only a few lanes.
    """
    steps = steps or SCORE_STEPS / max(1, LANE_BY_LANE / lanes_in_a_call)
    settling = world_of(task.scenario).settling_hours(task.scenario)
    plan = plan_for(task.scenario, settling, steps, seed, Purpose.SCORING, most_lanes)
    lanes = math.ceil(plan.lanes / width) * width
    return plan._replace(lanes=lanes, rounds=math.ceil(plan.lanes * plan.rounds / lanes))


class Gauge:
    """Estimates what one agent earns per hour, as the best policy's revenue less a shortfall.

    With an oracle, the shortfall is the agent's losses per hour. Without one, the best policy found
    serves the same customers, and the two are compared fleet by fleet.

    Attributes:
        truth: The oracle's values, or None.
    """

    def __init__(self, task: Task, shows_rewards: bool) -> None:
        """`shows_rewards` says that the task's rewards may reach the agent."""
        self._task, self._best = task, references(task.scenario, task.price_levels)[1]
        self.truth: OptimalValues | None = None
        with suppress(UnknownOptimumError, TooLargeError):
            self.truth = optimal_values_of(task.scenario, task.price_levels)
        may_foresee = shows_rewards and task.reward == "realized"
        self._foresight = Foresight(self.truth) if self.truth and may_foresee else None

    def meter(self, plan: Plan) -> Meter:
        """The meter for the agent's run."""
        scenario = self._task.scenario
        if self.truth is not None:
            return Meter(scenario, plan, self._losses, self.truth.follower())
        measure, _ = world_of(scenario).revenue_measure(scenario, self._task.price_levels)
        return Meter(scenario, plan, measure)

    def estimate(self, meter: Meter) -> Estimate:
        """The figures of a finished run. They are its takings, with a warning, if a check fails."""
        best, takings = self._best, meter.takings_per_hour
        if (thirds := meter.early_and_late) and has_drifted(*thirds, best.revenue_per_hour):
            warn_user(
                "what the agent earns was still changing after the warm-up, so this is not its "
                "long-run score; a Trial with few num_envs and many steps has longer episodes"
            )
        shortfalls = meter.per_hour if self.truth else self._paired_shortfalls(meter)
        revenues, best_reach = best.revenue_per_hour - shortfalls, reach_of(best)
        foresees = self._foresight is not None and self._foresight.is_shown
        if foresees or takings_disagree(takings, revenues, best.revenue_per_hour, best_reach):
            warn_of_takings(takings.mean(), revenues.mean(), foresees)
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
            cars_available=self._task.scenario.cars - meter.occupancy.on_hire,
        )

    def _losses(self, steps: Steps) -> Floats:
        assert self.truth is not None
        if self._foresight is not None:
            self._foresight.add(steps)
        return steps.losses(self.truth)

    def _paired_shortfalls(self, meter: Meter) -> Floats:
        task, best, reference = self._task, self._best, agent_of(self._task, self._best)
        offset = world_of(task.scenario).revenue_measure(task.scenario, task.price_levels)[1]
        paired = run_bare(task, self.meter(meter.plan), lambda seen, _: reference.predict(seen)[0])
        shortfalls = paired.per_hour - meter.per_hour
        luck = paired.per_hour + offset - best.revenue_per_hour
        if best.interval is None and luck.var() > 0:
            return shortfalls - np.cov(shortfalls, luck)[0, 1] / luck.var(ddof=1) * luck
        return shortfalls


def warn_of_takings(takings: float, figure: float, foresees: bool = False) -> None:
    """Say why a score gives the `takings` per hour, and not the usual `figure`."""
    warn_user(
        f"this score is of the agent's takings, {takings:.5g} an hour, since the sharper figure "
        f"of {figure:.5g} does not hold: {_FORESEES if foresees else _UNSETTLED}"
    )


def _around(middle: float, reach: float) -> tuple[float, float]:
    return float(middle - reach), float(middle + reach)
