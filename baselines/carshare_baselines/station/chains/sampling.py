"""Valuing price tables by simulation, where no chain will do."""

import functools
import math
from typing import NamedTuple

import numpy as np

from carshare_baselines.simulation.seeds import Purpose, first_fleet_seed
from carshare_baselines.solution import Solution, TooLargeError, confidence_interval
from carshare_env import Scenario
from carshare_env.scenarios.rules import MAX_EPISODE_HOURS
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
    hours: float
    warmup_hours: float
    lanes: int
    seed: int

    @property
    def events(self) -> float:
        return self.lanes * (self.hours + self.warmup_hours) * _events_per_hour(self.scenario)

    def run(self, table: Floats, times: Floats | None) -> Totals:
        # Booking each hire's mean length has the same expectation, and less noise.
        return simulate(
            self.scenario,
            table,
            times,
            hours=self.hours,
            warmup_hours=self.warmup_hours,
            lanes=self.lanes,
            seed=self.seed,
            reward="expected",
        )

    def revenues(self, table: Floats, times: Floats | None) -> Floats:
        """Each lane's revenue per hour."""
        return self.run(table, times).revenue / self.hours


def draw_sample(scenario: Scenario, events: float, seed: int, purpose: Purpose) -> Sample:
    """About `events` requests, or the fewest that give an interval without bias."""
    first_seed = first_fleet_seed(seed, purpose)
    all_hours = events / _events_per_hour(scenario)
    unit, warmup, most = scenario.cycle_hours, 0.0, _MOST_LANES
    if scenario.repeats:
        settling = _WARMUP_HIRES * scenario.mean_hire_hours / min(scenario.hire_shape, 1.0)
        if scenario.reprice_minutes:
            settling = max(settling, _WARMUP_HIRES * scenario.reprice_minutes / 60)
        warmup, most = math.ceil(settling / unit) * unit, _LANES
    most = min(most, _MOST_CARS_IN_LANES // scenario.cars)
    lanes = max(_FEWEST_LANES, min(most, int(all_hours / max(2 * warmup, unit))))
    hours = unit
    if scenario.repeats:
        wanted = min(all_hours / lanes, MAX_EPISODE_HOURS / 2)
        hours = max(warmup, math.floor(wanted / unit) * unit)
    sample = Sample(scenario, hours, warmup, lanes, first_seed)
    if sample.events > max(_MAX_EVENTS, 2 * events) or hours + warmup > MAX_EPISODE_HOURS:
        raise TooLargeError(
            f"this has no exact answer, and simulating it would take {sample.events:.0e} requests "
            f"over {hours + warmup:,.0f} hours; use a smaller fleet and demand, or shorter hires"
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


def simulated_solution(
    scenario: Scenario, table: Floats, times: Floats | None, seed: int, steps: int | None = None
) -> Solution:
    totals, hours = valuing_run(scenario, table, times, seed, steps)
    revenues = totals.revenue / hours
    return Solution(
        table,
        times,
        revenue_per_hour=float(revenues.mean()),
        availability=max(0.0, 1 - float(totals.full_hours.mean()) / hours),
        cars_available=max(0.0, scenario.cars - float(totals.car_hours.mean()) / hours),
        method="simulated",
        interval=confidence_interval(revenues),
        cycle_hours=scenario.cycle_hours,
    )


def _events_per_hour(scenario: Scenario) -> float:
    decisions = 60 / scenario.reprice_minutes if scenario.reprice_minutes else 0.0
    return scenario.mean_rate + decisions + 1 / scenario.period_hours
