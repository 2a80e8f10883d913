"""Valuing by simulation an agent that no table describes."""

import math
from dataclasses import dataclass

import numpy as np

from carshare_agents.adapters.routes import Player, Route
from carshare_agents.adapters.wrappers.layers import width_of
from carshare_agents.kinds.baseline_agents import agent_of
from carshare_agents.references import optimal_values_of
from carshare_agents.scoring.head_start import losses_after_head_start, settles_slowly
from carshare_agents.scoring.wrapped_runs import run_wrapped
from carshare_baselines import Solution
from carshare_baselines.optimal_values import Follower, OptimalValues
from carshare_baselines.simulation.monte_carlo import (
    Measure,
    Meter,
    plan_for,
    run_bare,
)
from carshare_baselines.simulation.seeds import Purpose
from carshare_baselines.solution import (
    TooLargeError,
    UnknownOptimumError,
    confidence_interval,
    reach_of,
)
from carshare_baselines.worlds import world_of
from carshare_env.support.wrapping import cores_of

SCORE_STEPS = 1_000_000
# Where Python is called for each lane, a step takes about this many times as long.
_LANE_BY_LANE = 16
_MOST_COPIES = 256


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


def simulate(
    player: Player,
    measure: Measure,
    steps: float | None,
    seed: int,
    follower: Follower | None = None,
) -> Meter:
    """Play an agent on many fleets for about `steps` in all, and add up `measure` for each."""
    setting, policy, scenario = player.setting, player.policy, player.setting.task.scenario
    is_alone = player.route is Route.ALONE
    width = 1 if is_alone else width_of(setting.env)
    most_lanes = {Route.ALONE: 4096, Route.COPIES: _MOST_COPIES * width, Route.OWN_ENV: width}[
        player.route
    ]
    is_quick = is_alone and not setting.has_wrapper_code
    lanes_in_a_call = 1 if is_alone else width / len(cores_of(setting.env))
    slowness = 1 if is_quick else max(1, _LANE_BY_LANE / lanes_in_a_call)
    if policy.takes_batch is False:
        slowness = _LANE_BY_LANE
        if not player.is_memoryless and policy.state is None:
            most_lanes = 1  # a function that remembers must meet one fleet at a time

    settling = world_of(scenario).settling_hours(scenario)
    steps = steps or SCORE_STEPS / slowness
    plan = plan_for(scenario, settling, steps, seed, Purpose.SCORING, most_lanes)
    lanes = math.ceil(plan.lanes / width) * width
    plan = plan._replace(lanes=lanes, rounds=math.ceil(plan.lanes * plan.rounds / lanes))
    meter = Meter(plan, measure, follower)
    return run_bare(setting.task, meter, policy.act) if is_alone else run_wrapped(player, meter)


def _losses(player: Player, truth: OptimalValues, steps: float | None, seed: int) -> Meter:
    task, policy, meter = player.setting.task, player.policy, None
    if (
        player.pricing is not None
        and policy.takes_batch
        and truth.has_quotes
        and settles_slowly(task)
    ):
        meter = losses_after_head_start(task, truth, policy.act, steps or SCORE_STEPS, seed)
    return meter or simulate(
        player, lambda taken: taken.losses(truth), steps, seed, truth.follower()
    )


def estimate_value(player: Player, best: Solution, steps: float | None, seed: int) -> Estimate:
    """Estimate what the agent earns per hour, as the revenue of `best` less a simulated shortfall.

    With an oracle, the shortfall is the agent's losses per hour. Without one, `best` serves the
    same customers, and the two are compared fleet by fleet.
    """
    task = player.setting.task
    try:
        truth = optimal_values_of(task.scenario, task.price_levels)
    except (UnknownOptimumError, TooLargeError):
        measure, offset = world_of(task.scenario).revenue_measure(task.scenario, task.price_levels)
        meter, reference = simulate(player, measure, steps, seed), agent_of(task, best)
        paired = run_bare(
            task, Meter(meter.plan, measure), lambda seen, _: reference.predict(seen)[0]
        )
        shortfalls = paired.per_hour - meter.per_hour
        luck = paired.per_hour + offset - best.revenue_per_hour
        if best.interval is None and luck.var() > 0:
            shortfalls = shortfalls - np.cov(shortfalls, luck)[0, 1] / luck.var(ddof=1) * luck
    else:
        meter = _losses(player, truth, steps, seed)
        shortfalls = meter.per_hour
    low, high = confidence_interval(shortfalls)
    revenue = best.revenue_per_hour - float(shortfalls.mean())
    reach = math.hypot((high - low) / 2, reach_of(best))
    free = task.scenario.cars - meter.on_hire
    return Estimate(
        revenue_per_hour=revenue,
        interval=(revenue - reach, revenue + reach),
        shortfall=(low, high),
        availability=meter.availability,
        cars_available=free,
    )
