"""Valuing by simulation an agent that no price table describes."""

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from scipy.special import stdtrit

from carshare_agents.policy import Policy
from carshare_baselines import Solution
from carshare_env.lanes import Lanes
from carshare_env.station.simulation import simulate
from carshare_env.task import Task

_STEP_BUDGET = 4_000_000
_WARMUP_HIRES = 10


@dataclass(frozen=True)
class Estimate:
    revenue_per_hour: float
    interval: tuple[float, float]
    availability: float
    cars_available: float


def estimate_value(agent: Any, task: Task, reference: Solution, seed: int) -> Estimate:
    """Run the agent on a batch of fleets, for the same quantity that the chains give.

    An exactly valued reference serves the same customers, and its luck is taken off the agent's.
    """
    scenario = task.scenario
    warmup, hours = _horizon(task)
    held = scenario.reprice_minutes
    steps = (warmup + hours) * (60 / held if held else scenario.mean_rate)
    requests = (warmup + hours) * scenario.mean_rate
    count = int(np.clip(min(_STEP_BUDGET / max(steps, 1), 1e8 / max(requests, 1)), 32, 4096))
    lanes = Lanes(Task.build(scenario, task.price_levels, warmup + hours, "expected"), count)
    seed <<= 32  # lanes take consecutive seeds, and two estimates must share no customers
    lanes.seed(range(seed, seed + count))
    policy, batch = Policy(agent, task), lanes.restart()
    revenue, free_cars, open_hours = np.zeros(count), 0.0, 0.0
    starting, asked, lost = True, 0, 0
    while not batch.done.all():
        before, on_hire = batch.amounts[1], batch.counts[0]
        batch = lanes.step(policy.act(batch.observations, starting))
        starting = False
        counted = before >= warmup * (1 - 1e-9)
        span = (batch.amounts[1] - before) * counted
        revenue += batch.amounts[0] * counted
        free_cars += span @ (scenario.cars - 0.5 * (on_hire + batch.counts[0]))
        open_hours += span.sum()
        asked += batch.counts[1] @ counted
        lost += batch.counts[3] @ counted

    samples = revenue / hours
    if reference.method == "exact":
        paired = simulate(
            scenario, reference.table, reference.times,
            hours=hours, warmup_hours=warmup, lanes=count, seed=seed, reward="expected",
        )  # fmt: skip
        luck = paired.revenue / hours - reference.revenue_per_hour
        if luck.var() > 0:
            samples = samples - np.cov(samples, luck)[0, 1] / luck.var(ddof=1) * luck
    mean = float(samples.mean())
    margin = float(stdtrit(count - 2, 0.975) * samples.std(ddof=1) / np.sqrt(count))
    return Estimate(
        mean,
        (mean - margin, mean + margin),
        float(1 - lost / max(asked, 1)),
        float(free_cars / open_hours) if open_hours else float(scenario.cars),
    )


def _horizon(task: Task) -> tuple[float, float]:
    """Hours of warm-up and of measurement, both in whole cycles and repricing intervals."""
    scenario = task.scenario
    if not scenario.repeats:
        return 0.0, scenario.cycle_hours
    interval = (scenario.reprice_minutes or 0.0) / 60
    unit = (
        (interval or scenario.mean_hire_hours) if scenario.constant_demand else scenario.cycle_hours
    )
    # Hires that vary more take longer to forget the empty start.
    settling = _WARMUP_HIRES * scenario.mean_hire_hours * max(1.0, 1 / scenario.hire_shape)
    warmup = unit * ceil(settling / unit)
    measured = 3 * warmup
    if interval:
        warmup, measured = (interval * ceil(span / interval - 1e-9) for span in (warmup, measured))
    return warmup, measured
