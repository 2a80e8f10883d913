"""Simulating a price table at full speed, with no agent in the loop."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from carshare_env.engine.fleets import MAX_REQUESTS_PER_CALL
from carshare_env.engine.rules import Rules
from carshare_env.engine.threads import run_on_threads, thread_count
from carshare_env.station.fleets import Fleets
from carshare_env.station.scenario import Scenario
from carshare_env.station.tables import play_table
from carshare_env.support.errors import CarShareError, whole_number
from carshare_env.support.types import Floats


@dataclass(frozen=True)
class Totals:
    """What each lane did after its warm-up."""

    revenue: Floats
    requests: Floats
    hires: Floats
    lost: Floats
    full_hours: Floats
    car_hours: Floats


def simulate(
    scenario: Scenario,
    prices: ArrayLike,
    times: ArrayLike | None = None,
    *,
    hours: float,
    warmup_hours: float = 0.0,
    lanes: int = 1,
    seed: int = 0,
    reward: str = "realized",
    threads: int | None = None,
) -> Totals:
    """Run `lanes` fleets from empty under the scenario's own timing.

    `prices` is one number, or a table with a column for each number of cars on hire from 0 to
    `cars`, and a row for each of `times`: the ascending hours into the day or cycle, from 0, at
    which the rows take over. Lane i meets the customers of an env seeded `seed + i`.
    """
    if not (hours > 0 and warmup_hours >= 0):
        raise CarShareError("hours must be above 0, and warmup_hours must not be negative")
    span = warmup_hours + hours
    task = Rules(scenario, None, span, reward)
    if task.episode_hours < span * (1 - 1e-9):
        raise CarShareError(f"the day closes after {scenario.cycle_hours:g} hours; ask for no more")
    requests = scenario.mean_rate * task.episode_hours
    if requests > MAX_REQUESTS_PER_CALL:
        raise CarShareError(f"a lane may hold at most {MAX_REQUESTS_PER_CALL:.0e} requests")
    table, starts = _checked_table(scenario, prices, times)
    seed = whole_number("seed", seed, 0)
    fleets = Fleets(task, lanes)
    lanes = fleets.lanes
    fleets.seed(range(seed, seed + lanes))
    totals = np.zeros((6, lanes))
    threads = thread_count(threads, lanes, requests)
    arguments = (table, table.min(axis=1), starts, float(warmup_hours), totals)
    run_on_threads(play_table, fleets.address, fleets.lanes, threads, *arguments)
    return Totals(*totals)


def _checked_table(
    scenario: Scenario, prices: ArrayLike, times: ArrayLike | None
) -> tuple[Floats, Floats]:
    table = np.array(prices, dtype=float, order="C")
    table = np.full((1, scenario.cars + 1), table) if table.ndim == 0 else np.atleast_2d(table)
    starts = np.array([0.0] if times is None else times, dtype=float)
    if starts.ndim != 1 or table.shape != (len(starts), scenario.cars + 1):
        raise CarShareError(
            f"prices must have {starts.size} rows, one for each time, and {scenario.cars + 1} "
            f"columns, for 0 to {scenario.cars} cars on hire; its shape is {np.shape(prices)}"
        )
    if not (np.isfinite(table) & (table >= 0)).all():
        raise CarShareError("every price must be finite and not negative")
    if not (
        starts[:1].tolist() == [0] and (np.diff(starts, append=scenario.cycle_hours) > 0).all()
    ):
        raise CarShareError(f"times must rise from 0 and stay below {scenario.cycle_hours:g}")
    return table, starts
