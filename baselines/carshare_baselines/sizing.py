"""The question of how many cars a fleet should have, and its answer (§4.5).

`size_fleet` asks it, and each world answers in its own `sizing.py`.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from carshare_baselines.solution import Solution
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.types import Json


@dataclass(frozen=True)
class SizingRequest:
    """The checked arguments of `size_fleet`. `solve` runs the baseline with the options."""

    sizes: Iterable[int] | None
    cost: float | None
    baseline: str
    options: Json
    solve: Callable[[BaseScenario], Solution]
    progress: Callable[[float, float], None]


@dataclass(frozen=True)
class PoolSize:
    """What the network gains per hour with one more car in a pool, and loses with one fewer.

    `margin` is half the width of a 95% interval on either figure, or 0 if they are exact.
    `last_car_worth` is None if no prices would keep the promise without that car.
    """

    pool: str
    cars: int
    next_car_worth: float
    last_car_worth: float | None
    margin: float


@dataclass(frozen=True)
class FleetSize:
    """What a fleet earns with its prices chosen afresh. Money is per hour."""

    cars: int
    revenue_per_hour: float
    availability: float
    next_car_worth: float
    profit_per_hour: float | None
    method: str
    service: float = math.nan


@dataclass(frozen=True)
class Sizing:
    """Ascending fleet sizes, and given a cost the best of all sizes: 0 if no fleet pays its way.

    `too_small` holds the sizes left out because no price lets them keep the promise.
    A network has only its present size, and `pools`, from the one where a car adds most.
    """

    sizes: tuple[FleetSize, ...]
    best_cars: int | None
    too_small: tuple[int, ...] = ()
    pools: tuple[PoolSize, ...] = ()
