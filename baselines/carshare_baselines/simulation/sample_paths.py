"""Tuning and valuing the baselines of a network or a booked fleet, by `engine.playing`.

A baseline needs only a table look-up, and no observation. Agents are scored through observations,
by `monte_carlo.py`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from carshare_baselines.simulation.monte_carlo import lanes_for
from carshare_baselines.simulation.occupancy import Occupancy
from carshare_baselines.simulation.planning import Plan, plan_fleets, round_up, simulated_solution
from carshare_baselines.simulation.seeds import Purpose, first_fleet_seed
from carshare_baselines.solution import Pricing, Solution, TooLargeError
from carshare_env.engine.playing import TOTALS
from carshare_env.engine.rules import MAX_EPISODE_HOURS
from carshare_env.runtime.task import Task
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.progress import working
from carshare_env.support.types import Floats

VALUE_REQUESTS = 4_000_000
MAX_PATH_REQUESTS = 1_000_000  # in one fleet's shortest run
_FEWEST_FOR_AN_INTERVAL, _MOST_PATHS = 8, 256
# How often the fleets are stopped: to report progress, or also to sample their availability.
_REPORTS, _SAMPLES = 20, 1000


class PathAverages(NamedTuple):
    """After the warm-up: the availability of all fleets, and the other figures of each."""

    revenue: Floats
    on_hire: Floats
    availability: float
    lost: Floats  # customers an hour, like the next
    hires: Floats


def plan_paths(
    warmup: float, cycle_hours: float, rate: float, requests: float, seed: int, purpose: Purpose
) -> Plan:
    """Plan about `requests` requests at `rate` an hour, or the fewest that serve the purpose.

    Whole cycles are counted. `cycle_hours` is 0 under constant demand.

    Raises:
        TooLargeError: If even the shortest run has too many requests.
    """
    if (least := rate * (warmup + round_up(warmup, [cycle_hours]))) > MAX_PATH_REQUESTS:
        raise TooLargeError(
            f"this has no exact answer, and the shortest simulation of it is the work of "
            f"{least:.1e} requests, above the limit of {MAX_PATH_REQUESTS:,}; use less demand, "
            "shorter hires or a shorter cycle"
        )
    if warmup + round_up(warmup, [cycle_hours]) > MAX_EPISODE_HOURS:
        raise TooLargeError(
            "this has no exact answer, and the shortest simulation of it is longer than an episode "
            "may last; use shorter hires or a shorter cycle"
        )
    return plan_fleets(
        requests / max(rate, 1e-100),
        warmup,
        [cycle_hours],
        first_fleet_seed(seed, purpose),
        fleets=(_FEWEST_FOR_AN_INTERVAL if purpose == Purpose.VALUING else 1, _MOST_PATHS),
        warmups_counted=9,
        longest=max(MAX_EPISODE_HOURS - warmup - cycle_hours, warmup),
    )


def longest_warmup(scenario: BaseScenario) -> float:
    """The longest that `plan_paths` takes."""
    hours = min(MAX_PATH_REQUESTS / max(scenario.mean_rate, 1e-100), MAX_EPISODE_HOURS)
    return hours / 2 - scenario.cycle_hours


def play_paths(
    scenario: BaseScenario, paths: Plan, play: Callable[..., None], policy: tuple[object, ...]
) -> PathAverages:
    """Follow the plan with a `player_of` a policy, and that policy's tables."""
    lanes = lanes_for(Task.build(scenario), paths)
    lanes.seed(paths.seeds())
    now, end = lanes.restart(), lanes.task.episode_hours
    totals = np.zeros((len(TOTALS), lanes.count))
    sampled = Occupancy(scenario, paths.hours * lanes.count)
    stops = _SAMPLES if sampled.served_shares else _REPORTS
    steps = math.ceil(lanes.task.mean_episode_steps / stops)
    with working("Simulating") as report:
        while now.hours.min() < end:
            play(lanes.fleets.address, policy, paths.warmup, steps, totals)
            now = lanes.restart(chosen=False)  # which only looks
            if sampled.served_shares:
                sampled.add(now.of_lanes(now.hours >= paths.warmup))
            report(now.hours.min() / end)
    revenue, asked, unserved, on_hire, lost, hires = totals / paths.hours
    found_a_car = 1 - unserved.sum() / (asked.sum() or 1.0)
    availability = sampled.availability if sampled.served_shares else found_a_car
    return PathAverages(revenue, on_hire, availability, lost, hires)


def solution_of(
    scenario: BaseScenario, table: Floats, pricing: Pricing, paths: PathAverages
) -> Solution:
    """The policy `pricing`, with what it did on these paths."""
    return simulated_solution(
        scenario,
        table,
        pricing=pricing,
        revenues=paths.revenue,
        availability=paths.availability,
        on_hire=paths.on_hire.mean(),
        lost=paths.lost,
        hires=paths.hires,
    )
