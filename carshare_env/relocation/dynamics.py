"""The relocation world as the engine steps it. `layout.py` explains slots and routes.

A step serves the waiting request, draws the next one, and parks the cars that arrive before it.

`calendar` is the address of a lane's own memory, which holds its tree of return times and then:

- the route of the waiting request;
- the cars in each slot;
- the free bays of each station;
- the slot behind each leaf of the tree.

The tile's `reservation` is the highest posted price at which the request becomes a hire, as in a
network. It is `NO_CAR` if the origin has no car or the destination no bay.
"""

import math

import numpy as np
from numpy.typing import NDArray

from carshare_env.engine import draws, requests, returns, segments
from carshare_env.engine.compiling import inlined, subroutine
from carshare_env.engine.memory import (
    TILE_LANES,
    Tile,
    WorldRecord,
    bit,
    fields,
    floats_at,
    lowest_bit,
    record_at,
    slots_at,
    tile_of,
    world_record,
)
from carshare_env.engine.payments import hire_pay
from carshare_env.engine.requests import ACCEPTS_ANY, ACCEPTS_NONE, NO_CAR
from carshare_env.engine.stepping import cycle_position
from carshare_env.responses.customers import reservation_price
from carshare_env.support.types import Observations

WORLD = world_record(
    fields("i8", "stations slots segments routes"),
    fields("i8", "request_offset counts_offset bays_offset leaves_offset"),
    fields("i8", "mix_address responses_address routes_address"),
    fields("i8", "start_address slot_station_address slot_share_address"),
)
# The fixed price is negative if there is none.
ROUTE = np.dtype(
    fields("i4", "segment origin destination slot") + fields("f8", "hours fee fixed_price"),
    align=True,
)
world_at, _route_at = record_at(WORLD), record_at(ROUTE)
_ROUTE_BYTES = ROUTE.itemsize


@inlined
def _request(world: WorldRecord, calendar: int) -> NDArray[np.int32]:
    return slots_at(calendar + world.request_offset)


@inlined
def _route(world: WorldRecord, calendar: int) -> np.record:
    return _route_at(world.routes_address + _ROUTE_BYTES * _request(world, calendar)[0])


@inlined
def _counts(world: WorldRecord, calendar: int) -> NDArray[np.int32]:
    return slots_at(calendar + world.counts_offset)


@inlined
def _free_bays(world: WorldRecord, calendar: int) -> NDArray[np.int32]:
    return slots_at(calendar + world.bays_offset)


@inlined
def _slot_of_leaf(world: WorldRecord, calendar: int) -> NDArray[np.int32]:
    return slots_at(calendar + world.leaves_offset)


@inlined
def state_of(world: WorldRecord, lane: int) -> tuple[int, bool, float, NDArray[np.int32]]:
    """What an observation would show: the route, whether it can be served, the position in the
    cycle, and the cars in each slot.
    """
    tile, column = tile_of(world, lane), lane % TILE_LANES
    calendar = returns.calendar_of(world, lane)
    return (
        _request(world, calendar)[0],
        tile.reservation[column] > NO_CAR,
        cycle_position(tile.clock[column], world.cycles_per_hour, 1.0),
        _counts(world, calendar),
    )


@subroutine
def start_episode(world: WorldRecord, lane: int, _on_hire: int) -> None:
    """Park one lane's cars where they start, and draw its first request."""
    tile, column = tile_of(world, lane), lane % TILE_LANES
    calendar, start = returns.calendar_of(world, lane), slots_at(world.start_address)
    returns.clear(world, calendar)
    for slot in range(world.slots):
        _counts(world, calendar)[slot] = start[slot]
    for station in range(world.stations):
        _free_bays(world, calendar)[station] = start[world.slots + station]
    requests.draw_first(world, tile, column)
    _draw_route(world, tile, column, calendar)
    _make_offer(world, tile, column, calendar)


@subroutine
def step_tile(world: WorldRecord, first: int, count: int) -> None:
    """Serve `count` lanes from lane `first` for one step, at the prices in their tile."""
    tile = tile_of(world, first)
    _serve_requests(world, first, count)
    segments.draw_arrivals(world, tile, count)
    _park_cars(world, first, count)
    for column in range(count):
        _draw_route(world, tile, column, returns.calendar_of(world, first + column))
    for column in range(count):
        _make_offer(world, tile, column, returns.calendar_of(world, first + column))


@inlined
def _serve_requests(world: WorldRecord, first: int, count: int) -> None:
    tile = tile_of(world, first)
    hiring = requests.answer(tile, count)
    while hiring:
        column = lowest_bit(hiring)
        hiring &= hiring - 1
        _start_hire(world, tile, column, returns.calendar_of(world, first + column))


@inlined
def _park_cars(world: WorldRecord, first: int, count: int) -> None:
    """Move each clock to its next request, and end the hires that are due by then."""
    tile = tile_of(world, first)
    returning = requests.advance_clocks(world, tile, count)
    while returning:
        this_round, returning = returning, 0
        while this_round:
            column = lowest_bit(this_round)
            this_round &= this_round - 1
            _end_hire(world, tile, column, returns.calendar_of(world, first + column))
            returning |= bit(tile.next_return[column] <= tile.clock[column], column)


@inlined
def _start_hire(world: WorldRecord, tile: Tile, column: int, calendar: int) -> None:
    route, on_hire = _route(world, calendar), tile.on_hire[column]
    length = -route.hours * draws.log(tile.length_draw[column])
    price = tile.price[column] if route.fixed_price < 0 else route.fixed_price
    hours = route.hours if world.expected_reward else length
    tile.reward[column] = hire_pay(price, hours, route.fee)
    _slot_of_leaf(world, calendar)[returns.leaf_for_next(world, calendar, on_hire)] = route.slot
    _counts(world, calendar)[route.origin] -= 1
    _counts(world, calendar)[route.slot] += 1
    _free_bays(world, calendar)[route.origin] += 1
    _free_bays(world, calendar)[route.destination] -= 1
    tile.next_return[column] = returns.add(
        world, calendar, on_hire, tile.next_return[column], tile.clock[column] + length
    )
    tile.on_hire[column] = on_hire + 1


@inlined
def _end_hire(world: WorldRecord, tile: Tile, column: int, calendar: int) -> None:
    due = tile.next_return[column]
    slot = _slot_of_leaf(world, calendar)[returns.leaf_of(world, due)]
    _counts(world, calendar)[slot] -= 1
    _counts(world, calendar)[slots_at(world.slot_station_address)[slot]] += 1
    tile.next_return[column] = returns.remove_earliest(world, calendar, tile.on_hire[column], due)
    tile.on_hire[column] -= 1


@inlined
def _draw_route(world: WorldRecord, tile: Tile, column: int, calendar: int) -> None:
    """Give the drawn customer a route, and the most that they would pay."""
    period = tile.period[column] % world.periods if world.periods > 1 else 0
    drawn = segments.pick(world.mix_address, period, world.routes, tile.member_draw[column])
    _request(world, calendar)[0] = drawn
    uniform = tile.reservation[column]  # which `draw_next` left there
    segment = _route(world, calendar).segment
    tile.reservation[column] = reservation_price(world.responses_address, segment, uniform)


@inlined
def _make_offer(world: WorldRecord, tile: Tile, column: int, calendar: int) -> None:
    """See whether the request can be served, with no branch for the processor to guess."""
    route, most = _route(world, calendar), tile.reservation[column]
    keeps_bay = route.origin == route.destination
    has_bay = keeps_bay | (_free_bays(world, calendar)[route.destination] > 0)
    can_serve = has_bay & (_counts(world, calendar)[route.origin] > 0)
    if route.fixed_price >= 0:
        most = ACCEPTS_ANY if route.fixed_price <= most else ACCEPTS_NONE
    tile.reservation[column] = min(most, (2.0 * can_serve - 1.0) * math.inf)  # or else NO_CAR


@inlined
def observe(world: WorldRecord, first: int, count: int, observations: Observations) -> None:
    """Write the observations of `count` lanes from lane `first` into a flat array.

    A row has the cars in each slot as a share of its station's bays, the segment and the
    destination as one-hots, whether the request can be served, and the position in the cycle.
    """
    tile, size, slots = tile_of(world, first), world.observation_size, world.slots
    for place in range(count * size):
        observations[np.uint64(first * size + place)] = 0.0
    share, first_end = floats_at(world.slot_share_address), slots + world.segments
    for column in range(count):
        calendar, row = returns.calendar_of(world, first + column), (first + column) * size
        counts, route = _counts(world, calendar), _route(world, calendar)
        for slot in range(slots):
            observations[np.uint64(row + slot)] = counts[slot] * share[slot]
        observations[np.uint64(row + slots + route.segment)] = 1.0
        observations[np.uint64(row + first_end + route.destination)] = 1.0
        observations[np.uint64(row + size - 2)] = tile.reservation[column] > NO_CAR
    if world.cycles_per_hour:
        for column in range(count):
            position = cycle_position(tile.clock[column], world.cycles_per_hour, 1.0)
            observations[np.uint64((first + column + 1) * size - 1)] = position
