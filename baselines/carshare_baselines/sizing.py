"""Revenue against the size of the fleet, and the size that pays best (§4.5)."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from carshare_baselines.pool_sizing import PoolSize, size_pools
from carshare_baselines.registry import solve
from carshare_baselines.station.fares.single import UnmetPromiseError
from carshare_baselines.station.market import Market
from carshare_env import CarShareError, NetworkScenario, Scenario, load_scenario
from carshare_env.runtime.loading import ScenarioSource
from carshare_env.scenarios.base import MAX_CARS
from carshare_env.support.errors import whole_number

_ROWS = 12


@dataclass(frozen=True)
class FleetSize:
    """What a fleet earns with its prices chosen afresh. Money is per hour."""

    cars: int
    revenue_per_hour: float
    availability: float
    next_car_worth: float
    profit_per_hour: float | None
    method: str


@dataclass(frozen=True)
class Sizing:
    """Ascending fleet sizes, and given a cost the best of all sizes: 0 if no fleet pays its way.

    `too_small` holds the sizes left out because no price lets them keep `min_availability`.
    A network has only its present size, and `pools`, from the one where a car adds most.
    """

    sizes: tuple[FleetSize, ...]
    best_cars: int | None
    too_small: tuple[int, ...] = ()
    pools: tuple[PoolSize, ...] = ()


def size_fleet(
    scenario: ScenarioSource,
    sizes: Iterable[int] | None = None,
    *,
    cost: float | None = None,
    baseline: str = "single",
    progress: Callable[[float, float], None] | None = None,
    **options: Any,
) -> Sizing:
    """Solve `baseline` for each of `sizes`, by default a dozen up to twice the present fleet.

    Demand stays as it is. With a `cost` per car-hour, the most profitable size is added.
    `progress` is told the fleets solved and about how many there will be. `options` go to `solve`.
    A network takes no `sizes`: each pool is tried with one car more and one fewer.
    """
    scenario = load_scenario(scenario)
    if cost is not None and not (isinstance(cost, Real) and 0 < cost < math.inf):
        raise CarShareError(f"cost must be an amount per car-hour above 0, not {cost!r}")
    if isinstance(scenario, NetworkScenario):
        if sizes is not None:
            raise CarShareError(
                "a network is sized a car at a time, so give no sizes; to start from another "
                "fleet, set pools.NAME"
            )
        now, pools = size_pools(scenario, baseline, progress, options)
        profit = None if cost is None else now.revenue_per_hour - cost * scenario.cars
        figures = (now.revenue_per_hour, now.availability, pools[0].next_car_worth, profit)
        return Sizing((FleetSize(scenario.cars, *figures, now.method),), None, pools=pools)
    if not isinstance(scenario, Scenario):
        raise CarShareError(f"sizing is for a station or a network, not the {scenario.world} world")
    asked = _default_sizes(scenario.cars) if sizes is None else sizes
    wanted = {whole_number("a fleet size", cars, 1, MAX_CARS - 1) for cars in asked}
    if not wanted:
        raise CarShareError("sizes must hold at least one fleet size")
    most = 0 if cost is None else _useful_cars(scenario, cost)
    solves = len(wanted | {cars + 1 for cars in wanted}) + 2 * most.bit_length()

    unmet: dict[int, UnmetPromiseError] = {}

    @cache
    def solved(cars: int) -> tuple[float, float, str]:
        if progress:
            progress(solved.cache_info().currsize, solves)
        try:
            found = solve(baseline, load_scenario(scenario, cars=cars), **options)
        except UnmetPromiseError as error:
            unmet[cars] = error
            return -math.inf, 0.0, ""
        return found.revenue_per_hour, found.availability, found.method

    def revenue(cars: int) -> float:
        return solved(cars)[0] if cars else 0.0

    def row(cars: int) -> FleetSize:
        earned, availability, method = solved(cars)
        profit = None if cost is None else earned - cost * cars
        return FleetSize(cars, earned, availability, revenue(cars + 1) - earned, profit, method)

    best = None
    if cost is not None:
        # Noise or price levels can dent the curve; a size on show must never beat the best.
        rivals = {0, _best_size(revenue, cost, most), *wanted}
        if most == scenario.members and options.get("min_availability"):
            rivals.add(most + 1)  # one spare car keeps any promise
        best = max(sorted(rivals), key=lambda cars: revenue(cars) - cost * cars)
        wanted |= {best} - {0}
    rows = tuple(row(cars) for cars in sorted(wanted) if revenue(cars) >= 0)
    if not rows:
        raise UnmetPromiseError(f"at a fleet size of {max(wanted):,}, {unmet[max(wanted)]}")
    if progress:
        progress(solves, solves)
    return Sizing(rows, best, tuple(sorted(wanted & unmet.keys())))


def _default_sizes(cars: int) -> list[int]:
    step = math.ceil(2 * cars / _ROWS)
    sizes = range(cars % step or step, max(2 * cars, _ROWS) + 1, step)
    return [min(size, MAX_CARS - 1) for size in sizes]


def _useful_cars(scenario: Scenario, cost: float) -> int:
    """More cars than this would never be used, or cost more than an endless fleet earns."""
    price = Market(scenario).low
    loads = scenario.rates * scenario.acceptance(price) * scenario.hire_hours(price)
    in_use = loads.max() + 10 * np.sqrt(loads.max()) + 10
    return int(min(in_use, price * loads.mean() / cost, scenario.members or MAX_CARS, MAX_CARS - 1))


def _best_size(revenue: Callable[[int], float], cost: float, most: int) -> int:
    """By bisection, the first size whose next car adds no more than `cost` or the average car.

    Each car is worth less than the one before, except under a promise, which costs a small fleet
    most. There the next car adds more than the average, and a larger fleet always does better.
    """
    low, high = min(1, most), most
    while low < high:
        middle = (low + high) // 2
        earned = revenue(middle)
        if earned < 0 or revenue(middle + 1) - earned > min(cost, earned / middle):
            low = middle + 1
        else:
            high = middle
    return low
