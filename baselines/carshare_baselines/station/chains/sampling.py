"""Valuing price tables by simulation, where no chain will do."""

import functools
from typing import NamedTuple

import numpy as np

from carshare_baselines.simulation.planning import Plan, plan_fleets, round_up, simulated_solution
from carshare_baselines.simulation.seeds import Purpose, first_fleet_seed
from carshare_baselines.solution import Solution, TooLargeError
from carshare_env import Scenario
from carshare_env.engine.rules import MAX_EPISODE_HOURS
from carshare_env.station.simulation import Totals, simulate
from carshare_env.support.types import Floats

VALUE_EVENTS = 1e7
_MAX_ASKED_EVENTS = 5e8
_MAX_EVENTS = 1e8  # in a run that is longer than was asked for, because its fleets must settle
_MOST_REMEMBERED_PRICES = 100_000
_LANES = 32
_FEWEST_LANES = 8
_MOST_LANES = 4096
_MOST_CARS_IN_LANES = 20_000_000
# The start is forgotten after this many mean hires, or scales of a gamma hire's long tail.
_WARMUP_HIRES = 15


class Sample(NamedTuple):
    """A fixed set of customers: independent lanes, each measured over whole days or cycles."""

    scenario: Scenario
    plan: Plan

    @property
    def hours(self) -> float:
        """The hours that each fleet counts."""
        return self.plan.hours

    @property
    def events(self) -> float:
        """The work of a run, in requests, repricings and changes of period."""
        return self.plan.all_hours * _events_per_hour(self.scenario)

    def run(self, table: Floats, times: Floats | None) -> Totals:
        """What each lane does under a full price table."""
        # Booking each hire's mean length has the same expectation, and less noise.
        return simulate(
            self.scenario,
            table,
            times,
            hours=self.hours,
            warmup_hours=self.plan.warmup,
            lanes=self.plan.lanes,
            seed=self.plan.first_seed,
            reward="expected",
        )

    def revenues(self, table: Floats, times: Floats | None) -> Floats:
        """Each lane's revenue per hour."""
        return self.run(table, times).revenue / self.hours


def draw_sample(scenario: Scenario, events: float, seed: int, purpose: Purpose) -> Sample:
    """Plan about `events` requests, or the fewest that give an interval without bias.

    Raises:
        TooLargeError: If those are too many.
    """
    units, warmup, most = [scenario.cycle_hours], 0.0, _MOST_LANES
    if scenario.repeats:
        hire = scenario.mean_hire_hours / min(scenario.hire_shape, 1.0)
        settling = _WARMUP_HIRES * max(hire, (scenario.reprice_minutes or 0.0) / 60)
        warmup, most = round_up(settling, units), _LANES
    plan = plan_fleets(
        events / _events_per_hour(scenario),
        warmup,
        units,
        first_fleet_seed(seed, purpose),
        fleets=(_FEWEST_LANES, min(most, _MOST_CARS_IN_LANES // scenario.cars)),
        warmups_counted=1,
        longest=MAX_EPISODE_HOURS / 2,
    )
    sample, span = Sample(scenario, plan), warmup + plan.hours
    if sample.events > max(_MAX_EVENTS, 2 * events) or span > MAX_EPISODE_HOURS:
        raise TooLargeError(
            f"this has no exact answer, and simulating it would take {sample.events:.0e} requests "
            f"over {span:,.0f} hours; use a smaller fleet and demand, or shorter hires"
        )
    return sample


def valuing_run(
    scenario: Scenario, table: Floats, times: Floats | None, seed: int, steps: int | None = None
) -> tuple[Totals, float]:
    """Each lane's totals, and its hours, over about `steps` steps of the env in all.

    A gain needs the same runs again, so they are kept.
    """
    events = VALUE_EVENTS
    if steps is not None:
        held = scenario.reprice_minutes
        hours = steps / (60 / held if held else max(scenario.mean_rate, 1e-9))
        events = min(hours * _events_per_hour(scenario), _MAX_ASKED_EVENTS)
    sample = draw_sample(scenario, events, seed, Purpose.VALUING)
    if table.size > _MOST_REMEMBERED_PRICES:
        return sample.run(table, times), sample.hours
    starts = None if times is None else tuple(times.tolist())
    return _remembered_run(sample, table.astype(float).tobytes(), starts), sample.hours


@functools.lru_cache(maxsize=8)
def _remembered_run(sample: Sample, table: bytes, times: tuple[float, ...] | None) -> Totals:
    prices = np.frombuffer(table).reshape(-1, sample.scenario.cars + 1)
    return sample.run(prices, None if times is None else np.array(times))


def simulate_table(
    scenario: Scenario, table: Floats, times: Floats | None, seed: int, steps: int | None = None
) -> Solution:
    """What a full table earns in its `valuing_run`."""
    totals, hours = valuing_run(scenario, table, times, seed, steps)
    return simulated_solution(
        scenario,
        table,
        times,
        revenues=totals.revenue / hours,
        availability=1 - totals.full_hours.mean() / hours,
        on_hire=totals.car_hours.mean() / hours,
        lost=totals.lost / hours,
        hires=totals.hires / hours,
    )


def _events_per_hour(scenario: Scenario) -> float:
    decisions = 60 / scenario.reprice_minutes if scenario.reprice_minutes else 0.0
    return scenario.mean_rate + decisions + 1 / scenario.period_hours
