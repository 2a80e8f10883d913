"""A network by numbers instead of names, and what its observations say."""

from typing import NamedTuple

import numpy as np

from carshare_env.engine.compiling import compiled
from carshare_env.engine.segments import last_marked
from carshare_env.network.scenario import NetworkScenario
from carshare_env.support.types import Flags, Floats, Ints, Observations


class Request(NamedTuple):
    """A batch of observations, read back. `pool` is -1 where no car is free."""

    on_hire: Ints  # by kind of hire
    segment: Ints
    pool: Ints
    position: Floats


class Layout:
    """A kind of hire is a pool and a mean length. An offer is one entry of a segment's list."""

    def __init__(self, scenario: NetworkScenario) -> None:
        pools = {name: index for index, name in enumerate(scenario.pools)}
        kinds = {kind: index for index, kind in enumerate(scenario.hire_kinds)}
        segments = list(scenario.segments.values())
        self.pools, self.kinds, self.segments = len(pools), len(kinds), len(segments)
        self.pool_cars = np.array(list(scenario.pools.values()), np.int64)
        self.kind_pool = np.array([pools[pool] for pool, _ in kinds], np.int64)
        self.kind_hours = np.array([hours for _, hours in kinds])
        self.hire_hours = np.array([segment.mean_hire_hours for segment in segments])
        self.fixed_price = np.array([segment.fixed_price for segment in segments], float)  # or NaN
        self.fee = scenario.segment_fees
        self.first_offer = np.cumsum([0, *(len(segment.pools) for segment in segments)])
        self.offer_segment = np.repeat(np.arange(self.segments), np.diff(self.first_offer))
        self.offer_kind = np.array(
            [kinds[pool, segment.mean_hire_hours] for segment in segments for pool in segment.pools]
        )
        self.offer_pool = self.kind_pool[self.offer_kind]
        self.bother = np.array([cost for segment in segments for cost in segment.pools.values()])

    def listed_offers(self) -> Ints:
        """A row of offers for each segment, in order of preference, padded with its last."""
        places = np.arange(np.diff(self.first_offer).max())
        return np.minimum(self.first_offer[:-1, None] + places, self.first_offer[1:, None] - 1)

    def can_serve(self, on_hire: Ints) -> Flags:
        """Whether a request would find a car, as (fleets, segments), given `on_hire` by kind."""
        first_kinds = np.searchsorted(self.kind_pool, np.arange(self.pools))
        is_free = np.add.reduceat(on_hire, first_kinds, axis=1) < self.pool_cars
        return np.logical_or.reduceat(is_free[:, self.offer_pool], self.first_offer[:-1], axis=1)

    def read(self, observations: Observations) -> Request:
        seen = np.ascontiguousarray(observations, np.float32)
        return Request(*_read(seen, self.pool_cars[self.kind_pool], self.segments, self.pools))

    def observe(self, request: Request) -> Observations:
        """The inverse of `read`."""
        rows, first_pool = np.arange(len(request.segment)), self.kinds + self.segments
        observations = np.zeros((len(rows), first_pool + self.pools + 1), np.float32)
        observations[:, : self.kinds] = request.on_hire * (1 / self.pool_cars[self.kind_pool])
        observations[rows, self.kinds + request.segment] = 1
        offered = request.pool >= 0
        observations[rows[offered], first_pool + request.pool[offered]] = 1
        observations[:, -1] = request.position
        return observations


@compiled
def _read(
    observations: Observations, kind_cars: Ints, segments: int, pools: int
) -> tuple[Ints, Ints, Ints, Floats]:
    count, kinds = len(observations), len(kind_cars)
    on_hire, position = np.empty((count, kinds), np.int64), np.empty(count)
    segment, pool = np.empty(count, np.int64), np.empty(count, np.int64)
    for i in range(count):
        seen = observations[i]
        for kind in range(kinds):
            on_hire[i, kind] = int(seen[kind] * kind_cars[kind] + 0.5)
        segment[i] = max(last_marked(seen, kinds, segments), 0)
        pool[i], position[i] = last_marked(seen, kinds + segments, pools), seen[-1]
    return on_hire, segment, pool, position
