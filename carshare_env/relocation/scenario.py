"""The description of stations that cars move between."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from carshare_env.scenarios.base import (
    MAX_CARS,
    MAX_RATES,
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
from carshare_env.support.keys import Count, Fee, Frozen, Number, Price
from carshare_env.support.types import Floats, Json

MAX_STATIONS, MAX_SEGMENTS, MAX_ROUTES = 500, 5_000, 20_000
Weight = Annotated[Number, Field(gt=0, le=1e15)]


class Station(Frozen):
    """The `cars` that start here, and the `bays`. Without a number of bays, all cars fit."""

    cars: Annotated[Count, Field(ge=0, le=MAX_CARS)]
    bays: Cars | None = None


class Segment(Frozen):
    """Customers of one kind at one station. Without `destinations` they come back to it."""

    origin: str
    destinations: Annotated[dict[str, Weight], named(MAX_STATIONS)] | None = None
    arrival_rate: Rates
    mean_hire_hours: Hours
    response: AnyResponse
    fixed_price: Price | None = None
    fee_per_hire: Fee = 0.0
    is_move: bool | None = None

    @model_serializer(mode="wrap")
    def _without_unsaid_move(self, serialise: SerializerFunctionWrapHandler) -> Json:
        """Stored runs are matched by their scenarios' keys, and older ones lack this key."""
        keys: Json = serialise(self)
        if self.is_move is None:
            keys.pop("is_move", None)
        return keys

    @property
    def weights(self) -> dict[str, float]:
        """The weight of each station at which a hire may end."""
        return self.destinations or {self.origin: 1.0}


class RelocationScenario(SegmentedScenario):
    """Stations, and segments of customers. docs/relocation.md describes each key."""

    world: ClassVar[str] = "relocation"
    usual_episode_hours: ClassVar[float] = 168.0
    part_keys: ClassVar[dict[str, list[str]]] = {
        "stations": list(Station.model_fields),
        "segments": list(Segment.model_fields),
    }

    min_price: Price
    max_price: Price
    period_hours: Hours = 1.0
    opens_at: Annotated[Number, Field(ge=0, lt=24)] = 0.0
    current_price: Price | None = None
    stations: Annotated[dict[str, Station], named(MAX_STATIONS)]
    segments: Annotated[dict[str, Segment], named(MAX_SEGMENTS)]

    @model_validator(mode="after")
    def _check_stations(self) -> "RelocationScenario":
        if not 1 <= self.cars <= MAX_CARS:
            raise ValueError(f"the stations must hold 1 to {MAX_CARS:,} cars, not {self.cars:,}")
        for name, station in self.stations.items():
            if station.bays is not None and station.cars > station.bays:
                raise ValueError(
                    f"stations.{name} has more cars ({station.cars:,}) than bays "
                    f"({station.bays:,}); add bays, or start some cars elsewhere"
                )
        routes = sum(len(segment.weights) for segment in self.segments.values())
        if routes > MAX_ROUTES or routes * len(self.rates) > MAX_RATES:
            raise ValueError(
                f"the segments list {routes:,} destinations in all; the limits are {MAX_ROUTES:,}, "
                f"and {MAX_RATES:,} in destinations × periods"
            )
        for name, segment in self.segments.items():
            self.segments[name] = self._as_in_stations(name, segment)
        used = {end for each in self.segments.values() for end in (each.origin, *each.weights)}
        for name in self.stations:
            if name not in used:
                raise ValueError(f"no segment starts or ends at {name!r}; add one, or remove it")
        return self

    def _as_in_stations(self, name: str, segment: Segment) -> Segment:
        """The segment with the spelling and the order of `stations`."""

        def spelt(station: str) -> str:
            try:
                if station in self.stations:
                    return station
                return known_name("station", station, self.stations)
            except CarShareError as error:
                raise CarShareError(f"segments.{name}: {error!s:.300}") from None

        given = segment.destinations or {}
        weights = {spelt(station): weight for station, weight in given.items()}
        if len(weights) < len(given):
            raise CarShareError(f"segments.{name}.destinations lists a station twice")
        if segment.is_move and weights.keys() <= {spelt(segment.origin)}:
            raise CarShareError(f"segments.{name} is_move, so give it another station to go to")
        ordered = {station: weights[station] for station in self.stations if station in weights}
        changes = {"origin": spelt(segment.origin), "destinations": ordered or None}
        return segment.model_copy(update=changes)

    def is_move(self, segment: Segment) -> bool:
        """Whether its one-way hires are moves. Unless it says so, they are if they lose money.

        They are judged at the lowest price worth posting, which nine in ten accept.
        """
        if segment.is_move is not None:
            return segment.is_move
        price = segment.fixed_price
        if price is None:
            wanted = segment.response.up_to(self.max_price).price_accepted_by(np.array(0.9))
            price = float(np.clip(wanted, self.min_price, self.max_price))
        return price * segment.mean_hire_hours + segment.fee_per_hire < 0

    def _customer_share(self, segment: Segment) -> float:
        """The share of its requests that are no offers to move a car."""
        weights = segment.weights
        round_trips = weights.get(segment.origin, 0.0) / sum(weights.values())
        return round_trips if self.is_move(segment) else 1.0

    def _with_bonus(self, segment: Segment, bonus: float) -> Segment:
        share = self._customer_share(segment)
        if 0 < share < 1:
            raise CarShareError(
                f"a segment at {segment.origin!r} has both moves and round trips, so its hires "
                "cannot be weighed apart; make it two segments"
            )
        # A bonus must not decide what is a move.
        keys = {"fee_per_hire": segment.fee_per_hire + share * bonus, "is_move": not share}
        return segment.model_copy(update=keys)

    @property
    def customer_rates(self) -> Floats:
        return self.segment_rates @ list(map(self._customer_share, self.segments.values()))

    @property
    def cars(self) -> int:
        return sum(station.cars for station in self.stations.values())

    @property
    def bays(self) -> list[int]:
        """The most cars that each station can hold, which is never more than the fleet."""
        cars = self.cars
        return [min(station.bays or cars, cars) for station in self.stations.values()]

    @property
    def rates(self) -> Floats:
        return self.segment_rates.sum(axis=1)

    @property
    def constant_demand(self) -> bool:
        return not np.ptp(self.segment_rates, axis=0).any()

    @property
    def hire_kinds(self) -> list[tuple[str, float]]:
        """The destination and the mean length of each count of hires in the observation."""
        lengths: dict[str, set[float]] = {station: set() for station in self.stations}
        for segment in self.segments.values():
            for station in segment.weights:
                lengths[station].add(segment.mean_hire_hours)
        return [(station, hours) for station in lengths for hours in sorted(lengths[station])]

    @property
    def observation_size(self) -> int:
        return 2 * len(self.stations) + len(self.hire_kinds) + len(self.segments) + 2

    def check_same_layout(self, other: BaseScenario) -> None:
        super().check_same_layout(other)
        check_same_names("stations", list(self.stations), list(other.stations))
        if self.places_of_hires() != other.places_of_hires():
            raise CarShareError(
                "the env's hires run between other stations, or are shown at other places, than "
                "the agent knows; keep each origin and destination, and the order of the "
                "segments' mean_hire_hours"
            )

    def places_of_hires(self) -> list[tuple[str, str, int]]:
        """The origin, the destination and the kind of hire of each route."""
        places = {kind: place for place, kind in enumerate(self.hire_kinds)}
        return [
            (segment.origin, station, places[station, segment.mean_hire_hours])
            for segment in self.segments.values()
            for station in segment.weights
        ]
