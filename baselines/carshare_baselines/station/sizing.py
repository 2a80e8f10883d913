"""A station's revenue against the size of its fleet, and the size that pays best (§4.5)."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from carshare_baselines.sizing import FleetSize, Sizing, SizingRequest
from carshare_baselines.solution import UnmetPromiseError
from carshare_baselines.station.market import Market, request_revenue
from carshare_env import CarShareError, Scenario, load_scenario
from carshare_env.scenarios.base import MAX_CARS
from carshare_env.support.errors import whole_number

_ROWS = 12


class _Figures(NamedTuple):
    """What is kept of a fleet's solution, whose table may be large."""

    revenue: float
    availability: float
    method: str
    service: float


def size_station(scenario: Scenario, request: SizingRequest) -> Sizing:
    """Solve the station again at each size, and given a cost search for the best of all sizes."""
    cost = request.cost
    asked = _default_sizes(scenario.cars) if request.sizes is None else request.sizes
    wanted = {whole_number("a fleet size", cars, 1, MAX_CARS - 1) for cars in asked}
    if not wanted:
        raise CarShareError("sizes must hold at least one fleet size")
    most = 0 if cost is None else _useful_cars(scenario, cost)
    solves = len(wanted | {cars + 1 for cars in wanted}) + 2 * most.bit_length()

    unmet: dict[int, UnmetPromiseError] = {}

    @cache
    def solved(cars: int) -> _Figures:
        request.progress(solved.cache_info().currsize, solves)
        try:
            found = request.solve(load_scenario(scenario, cars=cars))
        except UnmetPromiseError as error:
            unmet[cars] = error
            return _Figures(-math.inf, 0.0, "", 0.0)
        return _Figures(found.revenue_per_hour, found.availability, found.method, found.service)

    def revenue(cars: int) -> float:
        return solved(cars).revenue if cars else 0.0

    def row(cars: int) -> FleetSize:
        earned, availability, method, service = solved(cars)
        profit = None if cost is None else earned - cost * cars
        return FleetSize(
            cars, earned, availability, revenue(cars + 1) - earned, profit, method, service
        )

    best = None
    if cost is not None:
        # Noise or price levels can dent the curve; a size on show must never beat the best.
        rivals = {0, _best_size(revenue, cost, most), *wanted}
        if most == scenario.members and request.options.get("min_availability"):
            rivals.add(most + 1)  # one spare car keeps any promise
        best = max(sorted(rivals), key=lambda cars: revenue(cars) - cost * cars)
        wanted |= {best} - {0}
    rows = tuple(row(cars) for cars in sorted(wanted) if revenue(cars) > -math.inf)
    if not rows:
        raise UnmetPromiseError(f"at a fleet size of {max(wanted):,}, {unmet[max(wanted)]}")
    request.progress(solves, solves)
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
    endless = max(scenario.mean_rate * request_revenue(scenario, price), 0.0)
    return int(min(in_use, endless / cost, scenario.members or MAX_CARS, MAX_CARS - 1))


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
