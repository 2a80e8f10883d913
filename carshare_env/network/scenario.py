"""The description of a network."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from carshare_env.scenarios.base import (
    MAX_CARS,
    AnyResponse,
    BaseScenario,
    Cars,
    Hours,
    Rates,
    SegmentedScenario,
    check_same_names,
    named,
)
from carshare_env.support.errors import CarShareError, known_name
from carshare_env.support.keys import Fee, Frozen, Number, Price
from carshare_env.support.types import Floats

MAX_POOLS = MAX_SEGMENTS = 5_000
MAX_LISTED = 64


def _with_no_bother(pools: Any) -> Any:
    names = [pools] if isinstance(pools, str) else pools
    is_list = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    return dict.fromkeys(names, 0.0) if is_list else pools


class Segment(Frozen):
    """Customers of one kind. `pools` gives the bother of each, in order of preference."""

    arrival_rate: Rates
    mean_hire_hours: Hours
    response: AnyResponse
    pools: Annotated[dict[str, Price], BeforeValidator(_with_no_bother), named(MAX_LISTED)]
    fixed_price: Price | None = None
    fee_per_hire: Fee = 0.0


class NetworkScenario(SegmentedScenario):
    """Pools of cars, and segments of customers. docs/network.md describes each key."""

    world: ClassVar[str] = "network"
    usual_episode_hours: ClassVar[float] = 168.0
    part_keys: ClassVar[dict[str, list[str]]] = {"segments": list(Segment.model_fields)}

    min_price: Price
    max_price: Price
    period_hours: Hours = 1.0
    opens_at: Annotated[Number, Field(ge=0, lt=24)] = 0.0
    current_price: Price | None = None
    pools: Annotated[dict[str, Cars], named(MAX_POOLS)]
    segments: Annotated[dict[str, Segment], named(MAX_SEGMENTS)]

    @model_validator(mode="after")
    def _check_pools(self) -> "NetworkScenario":
        if self.cars > MAX_CARS:
            raise ValueError(f"the pools hold {self.cars:,} cars, above the limit of {MAX_CARS:,}")
        for name, segment in self.segments.items():
            if not segment.pools.keys() <= self.pools.keys():
                listed = self._as_spelt_in_pools(name, segment.pools)
                self.segments[name] = segment.model_copy(update={"pools": listed})
        used = {pool for segment in self.segments.values() for pool in segment.pools}
        for pool in self.pools:
            if pool not in used:
                raise ValueError(f"no segment lists the pool {pool!r}; list it, or remove it")
        return self

    def _as_spelt_in_pools(self, segment: str, listed: Mapping[str, float]) -> dict[str, float]:
        try:
            spelt = {
                pool if pool in self.pools else known_name("pool", pool, self.pools): bother
                for pool, bother in listed.items()
            }
        except CarShareError as error:
            raise CarShareError(f"segments.{segment}.pools: {error!s:.300}") from None
        if len(spelt) < len(listed):
            raise CarShareError(f"segments.{segment}.pools lists a pool twice")
        return spelt

    @property
    def cars(self) -> int:
        return sum(self.pools.values())

    @property
    def rates(self) -> Floats:
        return self.segment_rates.sum(axis=1)

    @property
    def constant_demand(self) -> bool:
        return not np.ptp(self.segment_rates, axis=0).any()

    @property
    def hire_kinds(self) -> list[tuple[str, float]]:
        """The pool and the mean hire length of each occupancy in the observation."""
        lengths: dict[str, set[float]] = {pool: set() for pool in self.pools}
        for segment in self.segments.values():
            for pool in segment.pools:
                lengths[pool].add(segment.mean_hire_hours)
        return [(pool, hours) for pool in self.pools for hours in sorted(lengths[pool])]

    @property
    def observation_size(self) -> int:
        return len(self.hire_kinds) + len(self.segments) + len(self.pools) + 1

    def check_same_layout(self, other: BaseScenario) -> None:
        super().check_same_layout(other)
        check_same_names("pools", list(self.pools), list(other.pools))
        given = other.places_of_hires()
        for (pool, segment), place in self.places_of_hires().items():
            if given.get((pool, segment), place) != place:
                raise CarShareError(
                    f"the env shows the hires of {segment!r} in {pool!r} at another place than the "
                    "agent knows; keep the order of the segments' mean_hire_hours"
                )

    def places_of_hires(self) -> dict[tuple[str, str], int]:
        """By pool and segment, the entry of the observation that counts those hires."""
        places = {kind: place for place, kind in enumerate(self.hire_kinds)}
        return {
            (pool, name): places[pool, segment.mean_hire_hours]
            for name, segment in self.segments.items()
            for pool in segment.pools
        }
