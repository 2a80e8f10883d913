"""Where in a network one more car earns most, and where one fewer costs least."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from carshare_baselines.network.limits import can_list, solving_work
from carshare_baselines.network.optimal_values import network_of
from carshare_baselines.network.parts import Part
from carshare_baselines.network.solvers import value_flat
from carshare_baselines.registry import check_baseline, solve
from carshare_baselines.solution import Solution, TooLargeError, reach_of
from carshare_env import NetworkScenario
from carshare_env.scenarios.base import MAX_CARS

# In the units of `solving_work`.
_MAX_WORK, _SIMULATION_WORK = 1e10, 1.5e8


@dataclass(frozen=True)
class PoolSize:
    """What the network gains per hour with one more car in a pool, and loses with one fewer.

    `margin` is half the width of a 95% interval on either figure, or 0 if they are exact.
    """

    pool: str
    cars: int
    next_car_worth: float
    last_car_worth: float
    margin: float


def size_pools(
    scenario: NetworkScenario,
    baseline: str,
    progress: Callable[[float, float], None] | None,
    options: dict[str, Any],
) -> tuple[Solution, tuple[PoolSize, ...]]:
    """The network as it is, and its pools from the one where a car adds most.

    Only the part that holds a pool is solved again. The single price is the whole network's, and
    so is kept.
    """
    baseline = check_baseline(baseline, scenario)
    network = network_of(scenario, None)
    if any(part.pool_cars.sum() == MAX_CARS for part in network.parts):
        raise TooLargeError(f"sizing adds a car, so it needs a fleet of fewer than {MAX_CARS:,}")
    if sum(_sizing_work(part, baseline) for part in network.parts) > _MAX_WORK:
        raise TooLargeError(
            "sizing solves the linked pools twice again for each pool, which would take too long "
            "here; use the single price, or size a district of fewer pools"
        )
    whole = solve(baseline, scenario, **options)
    pools, segments = list(scenario.pools), list(scenario.segments.items())
    posted = whole.prices[np.isnan(network.layout.fixed_price)]

    def earned(cars: dict[str, int], own: dict[str, Any]) -> tuple[float, float]:
        if not (cars := {pool: count for pool, count in cars.items() if count}):
            return 0.0, 0.0
        served = {
            name: segment.model_copy(update={"pools": listed})
            for name, segment in own.items()
            if (listed := {pool: cost for pool, cost in segment.pools.items() if pool in cars})
        }
        part = NetworkScenario(**{**dict(scenario), "pools": cars, "segments": served})
        if baseline == "single":
            price = float(posted[0]) if len(posted) else scenario.min_price
            found = value_flat(part, price, options.get("seed", 0))
        else:
            found = solve(baseline, part, **options)
        return found.revenue_per_hour, reach_of(found)

    rows: list[PoolSize] = []
    for part in network.parts:
        names = [pools[index] for index in np.unique(network.layout.kind_pool[part.kinds])]
        cars = {name: scenario.pools[name] for name in names}
        own = dict(segments[index] for index in part.segments)
        now, reach = earned(cars, own)
        for name, count in cars.items():
            if progress:
                progress(len(rows), len(pools))
            more, fewer = (earned({**cars, name: count + change}, own) for change in (1, -1))
            margin = math.hypot(reach, max(more[1], fewer[1]))
            rows.append(PoolSize(name, count, more[0] - now, now - fewer[0], margin))
    if progress:
        progress(len(rows), len(pools))
    return whole, tuple(sorted(rows, key=lambda row: -row.next_car_worth))


def _sizing_work(part: Part, baseline: str) -> float:
    """The single price is only valued again, while other baselines are searched for too."""
    valuing = solving_work([part]) / 4 if can_list([part]) else _SIMULATION_WORK
    return (2 * len(part.pool_cars) + 1) * valuing * (1 if baseline == "single" else 4)
