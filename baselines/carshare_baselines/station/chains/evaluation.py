"""What a given price table earns."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from carshare_baselines.solution import (
    Averages,
    Solution,
    TooLargeError,
    confidence_interval,
    exact_solution,
)
from carshare_baselines.station.chains.birth_death import full_table, steady_averages
from carshare_baselines.station.chains.fare_classes import class_averages
from carshare_baselines.station.chains.sampling import simulate_table, valuing_run
from carshare_baselines.station.chains.transient import Passage
from carshare_baselines.station.timeline import MAX_CELLS, build_timeline
from carshare_env import CarShareError, Scenario
from carshare_env.runtime.loading import ScenarioSource, load_station
from carshare_env.support.thread_pools import one_thread
from carshare_env.support.types import Floats


@dataclass(frozen=True)
class Gain:
    """Revenue per hour above that of other prices, with a 95% interval, and what those earn."""

    per_hour: float
    interval: tuple[float, float]
    base_per_hour: float


@one_thread()
def evaluate_prices(
    scenario: ScenarioSource, prices: ArrayLike, times: ArrayLike | None = None, *, seed: int = 0
) -> Solution:
    """Value `prices` under the scenario's own timing.

    `prices` is a number, or a table with a column for each number of cars on hire from 0 to
    `cars` − 1, or to `cars`. If it has rows, `times` gives the ascending hours into the day or
    cycle, from 0, at which they take over. A table with one column is a schedule.

    The figures are exact where a chain describes the case and is small enough. Otherwise they
    are simulated from `seed`, and come with an interval.
    """
    return value_table(load_station(scenario), prices, times, seed)


def value_table(
    scenario: Scenario,
    prices: ArrayLike,
    times: ArrayLike | None,
    seed: int,
    steps: int | None = None,
) -> Solution:
    """`evaluate_prices`, where any simulation takes about `steps` steps of the env."""
    table, starts = _checked_table(scenario, prices, times)
    with suppress(TooLargeError):
        averages = exact_averages(scenario, table, starts)
        if averages is not None:
            return exact_solution(scenario, table, starts, averages)
    return simulate_table(scenario, table, starts, seed, steps)


@one_thread()
def simulated_gain(
    scenario: ScenarioSource, solution: Solution, price: float, *, seed: int = 0
) -> Gain:
    """How much more `solution` earns than a flat `price`, simulated on the same customers."""
    scenario = load_station(scenario)
    flat, hours = valuing_run(scenario, *_checked_table(scenario, price, None), seed)
    base = flat.revenue / hours
    gains = valuing_run(scenario, solution.table, solution.times, seed)[0].revenue / hours - base
    return Gain(float(gains.mean()), confidence_interval(gains), float(base.mean()))


def exact_averages(
    scenario: Scenario, table: Floats, times: Floats | None, repeats: int = 1
) -> Averages | None:
    """What a full table earns, or None if no chain describes the case.

    Raises:
        TooLargeError: If one does, but is too large to solve `repeats` times.
    """
    held = scenario.reprice_minutes is not None
    posted = np.atleast_2d(table)[:, : scenario.max_on_hire + held]
    least, most = posted.min(), posted.max()
    held = held and least < most
    one_length = least == most or not scenario.hire_elasticity
    exponential = scenario.hire_shape == 1
    if scenario.constant_demand and not held and (posted == posted[0]).all():
        row = np.atleast_2d(table)[0]
        if one_length:  # a loss system's steady state is the same for any shape of hire
            return steady_averages(scenario, row)
        return class_averages(scenario, row) if exponential else None
    hire_hours = float(scenario.hire_hours(least))
    if hire_hours <= 1e-12 * scenario.mean_hire_hours:
        # No car is ever out, so only the fees are earned.
        if least < most and scenario.fee_per_hire:
            return None
        hires = scenario.mean_rate * float(scenario.acceptance(least))
        return Averages(scenario.fee_per_hire * hires, full=0.0, on_hire=0.0, hires=hires, lost=0.0)
    if not (one_length and exponential):
        return None
    timeline = build_timeline(scenario, times, held)
    distinct = 1 + np.count_nonzero(np.diff(posted), axis=1).max()
    if distinct == 1:  # the price does not depend on the state in which it was chosen
        timeline = timeline._replace(held=False)
    passage = Passage(scenario, timeline, hire_hours)
    fewest, greatest = scenario.acceptance([most, least])
    if not passage.is_affordable(fewest, greatest, distinct, repeats):
        raise TooLargeError(f"the chain for {scenario.cars:,} cars would take too long to solve")
    return passage.averages(table)


def _checked_table(
    scenario: Scenario, prices: ArrayLike, times: ArrayLike | None
) -> tuple[Floats, Floats | None]:
    try:
        table = np.atleast_1d(np.asarray(prices, dtype=float))
        starts = None if times is None else np.array(times, dtype=float)
    except (TypeError, ValueError):
        raise CarShareError("prices and times must be numbers, in rows of equal length") from None
    cars = scenario.cars
    if table.ndim > 2 or table.shape[-1] not in (1, cars, cars + 1):
        raise CarShareError(
            f"prices must be one number, or have {cars} or {cars + 1} columns, one for each number "
            f"of cars on hire (a schedule has one column); its shape is {table.shape}"
        )
    if not (np.isfinite(table) & (table >= 0)).all():
        raise CarShareError("every price must be finite and not negative")
    table = np.atleast_2d(table)
    if starts is None and len(table) == 1:
        return full_table(scenario, table[0]), None
    if starts is None or starts.shape != (len(table),):
        raise CarShareError(
            f"times must give one start for each of the {len(table)} rows of prices"
        )
    if not (
        starts[:1].tolist() == [0] and (np.diff(starts, append=scenario.cycle_hours) > 0).all()
    ):
        raise CarShareError(f"times must rise from 0 and stay below {scenario.cycle_hours:g}")
    if len(table) > 1 and len(table) * cars > 5 * MAX_CELLS:
        raise TooLargeError(
            f"a table may hold {5 * MAX_CELLS:,} prices; use fewer periods or fewer cars"
        )
    return full_table(scenario, table), starts
