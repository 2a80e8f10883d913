"""Where in a network one more car earns most, and where one fewer costs least."""

import math

import numpy as np

from carshare_baselines.network.limits import can_list, solving_work
from carshare_baselines.network.optimal_values import network_of
from carshare_baselines.network.parts import Part
from carshare_baselines.network.solvers import value_flat
from carshare_baselines.sizing import FleetSize, PoolSize, Sizing, SizingRequest
from carshare_baselines.solution import TooLargeError, UnmetPromiseError, reach_of
from carshare_env import CarShareError, NetworkScenario
from carshare_env.scenarios.base import MAX_CARS
from carshare_env.support.types import Json

# In the units of `solving_work`.
_MAX_WORK, _SIMULATION_WORK = 1e10, 1.5e8


def size_network(scenario: NetworkScenario, request: SizingRequest) -> Sizing:
    """The network as it is, and its pools from the one where a car adds most.

    Only the part that holds a pool is solved again. The single price is the whole network's, and
    so is kept. A promise is the whole network's too, so then all of it is solved again.
    """
    if request.sizes is not None:
        raise CarShareError(
            "a network is sized a car at a time, so give no sizes; to start from another "
            "fleet, set pools.NAME"
        )
    baseline = request.baseline
    network = network_of(scenario, None)
    promise = scenario.min_service
    parts = network.parts if promise is None else [network.whole]
    if any(part.pool_cars.sum() == MAX_CARS for part in parts):
        raise TooLargeError(f"sizing adds a car, so it needs a fleet of fewer than {MAX_CARS:,}")
    keeps_price = baseline == "single" and promise is None
    if sum(_sizing_work(part, keeps_price) for part in parts) > _MAX_WORK:
        raise TooLargeError(
            "sizing solves the linked pools twice again for each pool, which would take too long "
            "here; use the single price, or size a district of fewer pools"
        )
    whole = request.solve(scenario)
    pools, segments = list(scenario.pools), list(scenario.segments.items())
    posted = whole.prices[np.isnan(network.layout.fixed_price)]

    def earned(cars: dict[str, int], own: Json) -> tuple[float, float]:
        if not (cars := {pool: count for pool, count in cars.items() if count}):
            return (-math.inf if promise else 0.0), 0.0
        served = {
            name: segment.model_copy(update={"pools": listed})
            for name, segment in own.items()
            if (listed := {pool: cost for pool, cost in segment.pools.items() if pool in cars})
        }
        part = NetworkScenario(**{**dict(scenario), "pools": cars, "segments": served})
        if keeps_price:
            price = float(posted[0]) if len(posted) else scenario.min_price
            found = value_flat(part, price, request.options.get("seed", 0))
            return found.revenue_per_hour, reach_of(found)
        if promise:  # a segment that is left with no pool loses all its requests
            needed = promise * scenario.mean_rate / (part.mean_rate or math.inf)
            if not 0 < needed <= 1:
                return -math.inf, 0.0
            part = part.model_copy(update={"min_service": needed})
        try:
            found = request.solve(part)
        except UnmetPromiseError:
            return -math.inf, 0.0
        return found.revenue_per_hour, reach_of(found)

    rows: list[PoolSize] = []
    for part in parts:
        names = [pools[index] for index in np.unique(network.layout.kind_pool[part.kinds])]
        cars = {name: scenario.pools[name] for name in names}
        own = dict(segments[index] for index in part.segments)
        now, reach = earned(cars, own)
        for name, count in cars.items():
            request.progress(len(rows), len(pools))
            more, fewer = (earned({**cars, name: count + change}, own) for change in (1, -1))
            margin = math.hypot(reach, max(more[1], fewer[1]))
            last_car = now - fewer[0] if fewer[0] > -math.inf else None
            rows.append(PoolSize(name, count, more[0] - now, last_car, margin))
    request.progress(len(rows), len(pools))
    rows.sort(key=lambda row: -row.next_car_worth)
    revenue, cost = whole.revenue_per_hour, request.cost
    present = FleetSize(
        scenario.cars,
        revenue,
        whole.availability,
        next_car_worth=rows[0].next_car_worth,
        profit_per_hour=None if cost is None else revenue - cost * scenario.cars,
        method=whole.method,
        service=whole.service,
    )
    return Sizing((present,), best_cars=None, pools=tuple(rows))


def _sizing_work(part: Part, keeps_price: bool) -> float:
    """A price that is kept is only valued again, while others are searched for too."""
    valuing = solving_work([part]) / 4 if can_list([part]) else _SIMULATION_WORK
    return (2 * len(part.pool_cars) + 1) * valuing * (1 if keeps_price else 4)
