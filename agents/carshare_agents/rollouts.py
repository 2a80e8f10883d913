"""Valuing by simulation an agent that no table describes."""

import contextlib
import math
import random
import sys
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from carshare_agents.as_trained import Setting
from carshare_agents.baseline_agents import agent_of
from carshare_agents.policy import Policy
from carshare_agents.references import truth_of
from carshare_agents.wrapped_runs import run_wrapped, width_of
from carshare_agents.wrappers import is_normaliser
from carshare_baselines import Solution
from carshare_baselines.metering import (
    Measure,
    Meter,
    plan_for,
    run_bare,
)
from carshare_baselines.seeds import Purpose
from carshare_baselines.solution import (
    TooLargeError,
    UnknownOptimumError,
    confidence_interval,
    reach_of,
)
from carshare_baselines.worlds import world_of

SCORE_STEPS = 1_000_000
# Where Python is called for each lane, a step takes about this many times as long.
_LANE_BY_LANE = 16
_MOST_COPIES = 256


@dataclass(frozen=True)
class Estimate:
    """`shortfall` is the 95% interval of the best policy's revenue per hour less the agent's."""

    revenue_per_hour: float
    interval: tuple[float, float]
    shortfall: tuple[float, float]
    availability: float
    cars_available: float


@dataclass(frozen=True)
class Runner:
    """Plays an agent on many fleets. With `runs_wrappers`, through copies of its wrappers."""

    setting: Setting
    policy: Policy
    runs_wrappers: bool
    is_memoryless: bool

    def run(self, measure: Measure, steps: float | None, seed: int) -> Meter:
        policy, scenario = self.policy, self.policy.task.scenario
        width = width_of(self.setting.env) if self.runs_wrappers else 1
        is_slow = self.runs_wrappers or not all(map(is_normaliser, self.setting.layers))
        slowness = _LANE_BY_LANE / min(width, _LANE_BY_LANE) if is_slow else 1
        most = _MOST_COPIES * width if self.runs_wrappers else 4096
        if policy.takes_batch is False:
            # A function of one observation that remembers must meet one fleet at a time.
            slowness, most = (
                _LANE_BY_LANE,
                most if self.is_memoryless or policy.state is not None else 1,
            )
        settling = world_of(scenario).settling_hours(scenario)
        plan = plan_for(
            scenario, settling, steps or SCORE_STEPS / slowness, seed, Purpose.SCORING, most
        )
        lanes = -(-plan.lanes // width) * width
        meter = Meter(
            plan._replace(lanes=lanes, rounds=-(-plan.lanes * plan.rounds // lanes)), measure
        )
        if self.runs_wrappers:
            return run_wrapped(self.setting.env, policy, meter)
        return run_bare(policy.task, meter, policy.act)


def estimate_value(runner: Runner, best: Solution, steps: float | None, seed: int) -> Estimate:
    """By the agent's losses, whose sum per hour is its shortfall. Without an oracle, the best
    policy found serves the same customers, and the two are compared fleet by fleet.
    """
    task = runner.policy.task
    try:
        truth = truth_of(task.scenario, task.price_levels)
    except (UnknownOptimumError, TooLargeError):
        measure, offset = world_of(task.scenario).measure(task.scenario, task.price_levels)
        meter, reference = runner.run(measure, steps, seed), agent_of(task, best)
        paired = run_bare(
            task, Meter(meter.plan, measure), lambda seen, _: reference.predict(seen)[0]
        )
        shortfalls = paired.per_hour - meter.per_hour
        luck = paired.per_hour + offset - best.revenue_per_hour
        if best.interval is None and luck.var() > 0:
            shortfalls = shortfalls - np.cov(shortfalls, luck)[0, 1] / luck.var(ddof=1) * luck
    else:
        meter = runner.run(lambda taken: taken.losses(truth), steps, seed)
        shortfalls = meter.per_hour
    low, high = confidence_interval(shortfalls)
    revenue = best.revenue_per_hour - float(shortfalls.mean())
    reach = math.hypot((high - low) / 2, reach_of(best))
    free = task.scenario.cars - meter.on_hire
    return Estimate(
        revenue, (revenue - reach, revenue + reach), (low, high), meter.availability, free
    )


@contextlib.contextmanager
def own_randomness(seed: int) -> Iterator[None]:
    """Seed the generators that an agent may draw from, and then put them back as they were."""
    torch, states = sys.modules.get("torch"), (random.getstate(), np.random.get_state())
    with torch.random.fork_rng(devices=[]) if torch else contextlib.nullcontext():
        random.seed(seed)
        np.random.seed(seed % 2**32)
        if torch:
            torch.default_generator.manual_seed(seed % 2**63)
        try:
            yield
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])
