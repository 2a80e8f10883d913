"""The paper's scenarios, and a tariff's prices and worth as the columns of a row."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from carshare_baselines import Solution, solve
from carshare_env import Scenario, load_scenario
from carshare_env.responses import AlwaysResponse
from carshare_env.support.types import Floats
from carshare_training.paper.exhibit import Row

CARS = 100
INTENSITIES = (2, 4, 8, 16)
MEASURES = ("revenue", "availability", "cars_available")


def steady(intensity: float, cars: int = CARS, members: int | None = None) -> Scenario:
    """Hires of an hour, a linear response, and `intensity` requests per car and hour."""
    return Scenario(cars=cars, arrival_rate=intensity * cars, members=members)


def elastic(
    rate: float, elasticity: float, cars: int = CARS, members: int | None = None
) -> Scenario:
    """Everyone accepts, and price shortens the hire (Eq. 3)."""
    return Scenario(
        cars=cars,
        arrival_rate=rate,
        members=members,
        response=AlwaysResponse(),
        hire_elasticity=elasticity,
        max_price=min(1.0, 1 / elasticity),
    )


def day() -> Scenario:
    """The day of §4.6, in which every request is priced."""
    return load_scenario("day", reprice_minutes=None)


@cache
def best(baseline: str, scenario: Scenario) -> Solution:
    """Many cases stand in more than one table or figure, and are solved once."""
    return solve(baseline, scenario)


def measures(solution: Solution) -> Row:
    """The revenue, availability and free cars of a solution, as a row."""
    figures = (solution.revenue_per_hour, solution.availability, solution.cars_available)
    return dict(zip(MEASURES, figures, strict=True))


def bands_of(solution: Solution) -> tuple[list[int], list[float]]:
    """The numbers of cars on hire at which the fare changes, and the fares."""
    thresholds = np.flatnonzero(np.diff(solution.prices)) + 1
    return thresholds.tolist(), solution.prices[[0, *thresholds]].tolist()


def band_prices(cars: int, thresholds: Sequence[int], fares: Sequence[float]) -> Floats:
    """The price for each number of cars on hire, where the fare changes at each threshold."""
    return np.repeat(fares, np.diff([0, *thresholds, cars]))


def optimum(baseline: str, scenario: Scenario) -> Row:
    """The best single, two or multi fare tariff. Two equal fares have no threshold."""
    solution = best(baseline, scenario)
    thresholds, fares = bands_of(solution)
    prices: dict[str, Row] = {
        "single": {"price": fares[0]},
        "two": {"threshold": next(iter(thresholds), None), "low": fares[0], "high": fares[-1]},
    }
    return prices.get(baseline, {}) | measures(solution)


def optima(baselines: Sequence[str], scenario: Scenario) -> Row:
    """Several tariffs side by side, under the printed tables' column names."""
    return {
        f"{baseline}_{column}": value
        for baseline in baselines
        for column, value in optimum(baseline, scenario).items()
    }
