"""A relocation scenario by numbers instead of names, and what its observations say."""

import copy
from typing import NamedTuple

import numpy as np

from carshare_env.engine.compiling import compiled
from carshare_env.engine.segments import last_marked
from carshare_env.relocation.scenario import RelocationScenario
from carshare_env.support.types import Flags, Floats, Ints, Observations


class Request(NamedTuple):
    """A batch of observations, read back. `counts` is (requests, slots), the others (requests,)."""

    counts: Ints
    route: Ints
    can_serve: Flags
    position: Floats


class Layout:
    """Every car is in one slot: parked at a station, or out on a kind of hire.

    The stations' slots come first. A kind of hire is a destination and a mean length, and its cars
    hold bays at that destination. A route is a segment with one of its destinations.

    Attributes:
        slot_station: By slot, the station whose bays its cars hold.
        slot_hours: By slot, the mean hours until a car parks, which is 0 if it has.
        start: By slot, the cars as an episode begins.
        route_slot: By route, the slot that a hire puts its car in. `origin`, `destination`,
            `hours`, `fee` and `fixed_price`, which may be NaN, are by route too.
        rates: Requests per hour, as (periods, routes).
        route_of: The route of each segment and destination.
    """

    def __init__(self, scenario: RelocationScenario) -> None:
        places = {name: place for place, name in enumerate(scenario.stations)}
        segments, kinds = list(scenario.segments.values()), scenario.hire_kinds
        self.stations, self.segments = len(places), len(segments)
        self.slots = self.stations + len(kinds)
        self.bays = np.array(scenario.bays)
        self.slot_station = np.array([*places.values(), *(places[name] for name, _ in kinds)])
        self.slot_hours = np.array([0.0] * self.stations + [hours for _, hours in kinds])
        self.slot_bays = self.bays[self.slot_station]
        self.start = np.pad([each.cars for each in scenario.stations.values()], (0, len(kinds)))

        hires = scenario.places_of_hires()
        self.routes = len(hires)
        self.segment = np.repeat(np.arange(self.segments), [len(each.weights) for each in segments])
        self.origin = np.array([places[origin] for origin, _, _ in hires])
        self.route_slot = np.array([self.stations + kind for _, _, kind in hires])
        self.destination = self.slot_station[self.route_slot]
        self.hours, self.fee = self.slot_hours[self.route_slot], scenario.segment_fees[self.segment]
        self.fixed_price = np.array([each.fixed_price for each in segments], float)[self.segment]
        self.is_one_way = self.origin != self.destination
        self.is_move = self.is_one_way & np.take(
            list(map(scenario.is_move, segments)), self.segment
        )
        weights = np.array([weight for each in segments for weight in each.weights.values()])
        self.share = weights / np.bincount(self.segment, weights)[self.segment]
        self.rates = np.ascontiguousarray(scenario.segment_rates[:, self.segment] * self.share)
        self.first_route = np.searchsorted(self.segment, np.arange(self.segments))
        self.route_of = np.repeat(self.first_route[:, None], self.stations, axis=1)
        self.route_of[self.segment, self.destination] = np.arange(self.routes)

    def held(self, counts: Ints) -> Ints:
        """The bays taken or promised, as (fleets, stations), given `counts` by slot."""
        return counts @ (self.slot_station[:, None] == np.arange(self.stations))

    def can_serve(self, counts: Ints) -> Flags:
        """Whether a request would find a car and a bay, as (fleets, routes)."""
        has_bay = (self.held(counts) < self.bays)[:, self.destination] | ~self.is_one_way
        return has_bay & (counts[:, self.origin] > 0)

    def without_demand(self) -> "Layout":
        """A copy for a policy that must not give away `rates` and `share`."""
        blank = copy.copy(self)
        del blank.rates, blank.share
        return blank

    def read(self, observations: Observations) -> Request:
        seen = np.ascontiguousarray(observations, np.float32)
        return Request(*_read(seen, self.slot_bays, self.route_of))

    def observe(self, request: Request) -> Observations:
        """The inverse of `read`."""
        rows, first_end = np.arange(len(request.route)), self.slots + self.segments
        observations = np.zeros((len(rows), first_end + self.stations + 2), np.float32)
        observations[:, : self.slots] = request.counts * (1 / self.slot_bays)
        observations[rows, self.slots + self.segment[request.route]] = 1
        observations[rows, first_end + self.destination[request.route]] = 1
        observations[:, -2], observations[:, -1] = request.can_serve, request.position
        return observations


@compiled
def _read(
    observations: Observations, slot_bays: Ints, route_of: Ints
) -> tuple[Ints, Ints, Flags, Floats]:
    count, slots, (segments, stations) = len(observations), len(slot_bays), route_of.shape
    counts, route = np.empty((count, slots), np.int64), np.empty(count, np.int64)
    can_serve, position = np.empty(count, np.bool_), np.empty(count)
    for i in range(count):
        seen = observations[i]
        for slot in range(slots):
            counts[i, slot] = int(seen[slot] * slot_bays[slot] + 0.5)
        segment = max(last_marked(seen, slots, segments), 0)
        route[i] = route_of[segment, max(last_marked(seen, slots + segments, stations), 0)]
        can_serve[i], position[i] = seen[-2] > 0.5, seen[-1]
    return counts, route, can_serve, position
