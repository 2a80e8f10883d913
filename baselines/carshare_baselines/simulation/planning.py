"""The one Monte Carlo planner: how many fleets to simulate and for how long, and their result.

The engine follows its plans in three ways. `monte_carlo.py` plays any policy through observations.
The station's `chains/sampling.py` plays a price table, and `sample_paths.py` the other worlds'
baselines. Each says how many fleets it can hold, and refuses a plan that is too long for it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from carshare_baselines.solution import (
    Pricing,
    Solution,
    confidence_interval,
    service_interval,
    service_of,
)
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.types import Floats


class Plan(NamedTuple):
    """`rounds` batches of `lanes` fleets. Each starts empty, and counts `hours` after `warmup`."""

    warmup: float
    hours: float
    lanes: int
    rounds: int
    first_seed: int

    @property
    def all_hours(self) -> float:
        """The hours of all fleets, with their warm-ups."""
        return self.lanes * self.rounds * (self.warmup + self.hours)

    def seeds(self, round_: int = 0) -> range:
        """The seed of each fleet of a round."""
        first = self.first_seed + round_ * self.lanes
        return range(first, first + self.lanes)


def round_up(hours: float, units: Sequence[float]) -> float:
    """`hours` rounded up to a whole number of each of `units` in turn. A unit of 0 is skipped."""
    for unit in filter(None, units):
        hours = unit * math.ceil(hours / unit - 1e-9)
    return hours


def plan_fleets(
    all_hours: float,
    warmup: float,
    units: Sequence[float],
    first_seed: int,
    *,
    fleets: tuple[int, int],
    warmups_counted: float,
    longest: float,
) -> Plan:
    """Share about `all_hours` among independent fleets, in one round.

    More fleets give a better interval, but spend more on warming up.

    Args:
        all_hours: The budget, which is exceeded if the fewest and shortest runs need more.
        warmup: The hours before a fleet counts. It counts for at least as long again. With 0, each
            fleet is one closing day, whose length is the first of `units`.
        units: A fleet counts for a whole number of these hours, such as cycles of demand.
        first_seed: The seed of the first fleet.
        fleets: The fewest and the most fleets.
        warmups_counted: How long a fleet should count, in warm-ups, before another is added.
        longest: The most hours that a fleet counts.
    """
    fewest, most = fleets
    hours = round_up(warmups_counted * warmup, units) if warmup else units[0]
    count = max(fewest, int(min(all_hours / (warmup + hours), most)))
    if warmup:
        hours = round_up(min(max(all_hours / count - warmup, warmup), longest), units)
    return Plan(warmup, hours, count, 1, first_seed)


def simulated_solution(
    scenario: BaseScenario,
    table: Floats,
    times: Floats | None = None,
    pricing: Pricing | None = None,
    *,
    revenues: Floats,
    availability: float,
    on_hire: float,
    lost: Floats,
    hires: Floats,
) -> Solution:
    """A policy with its simulated figures. The arrays hold each fleet's, per hour."""
    return Solution(
        table,
        times,
        revenue_per_hour=float(revenues.mean()),
        availability=max(float(availability), 0.0),
        cars_available=max(scenario.cars - float(on_hire), 0.0),
        method="simulated",
        interval=confidence_interval(revenues),
        pricing=pricing,
        cycle_hours=scenario.cycle_hours,
        service=service_of(scenario, lost.mean()),
        service_interval=service_interval(scenario, lost),
        hires_per_hour=float(hires.mean()),
    )
