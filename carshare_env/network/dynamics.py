"""The network as the engine steps it.

A step serves the waiting request, draws the next one, takes back the cars that return before it,
and offers it the first pool on its list that has a free car.

`calendar` is the address of a lane's own memory, which holds in turn:

- its tree of return times, which `engine.returns` describes;
- the waiting `REQUEST`;
- the free cars of each pool, and the cars out on each kind of hire;
- the kind of hire behind each leaf of the tree.

The tile's `reservation` is the highest posted price at which the waiting request becomes a hire,
so one comparison decides every case. It is `NO_CAR` if no pool of the list has one free. For a
fixed price it is `ACCEPTS_ANY` or `ACCEPTS_NONE`, since the posted price does not matter.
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
from carshare_env.engine.payments import fee_of, hire_pay
from carshare_env.engine.requests import ACCEPTS_ANY, ACCEPTS_NONE, NO_CAR
from carshare_env.engine.stepping import cycle_position
from carshare_env.responses.customers import reservation_price
from carshare_env.support.types import Observations

WORLD = world_record(
    fields("i8", "pools kinds segments longest_list"),
    fields("i8", "request_offset free_offset out_offset leaves_offset"),
    fields("i8", "mix_address responses_address offers_address fees_address"),
    fields("i8", "pool_cars_address kind_pool_address kind_share_address"),
)
# A row for each segment, padded with its last. The fixed price is negative if there is none.
OFFER = np.dtype(fields("i4", "pool kind") + fields("f8", "bother hours fixed_price"), align=True)
REQUEST = np.dtype(fields("i4", "segment offer pool"), align=True)
world_at, _offer_at, _request_at = record_at(WORLD), record_at(OFFER), record_at(REQUEST)
_OFFER_BYTES = OFFER.itemsize


@inlined
def _request_of(world: WorldRecord, calendar: int) -> np.record:
    return _request_at(calendar + world.request_offset)


@inlined
def _offer(world: WorldRecord, entry: int) -> np.record:
    return _offer_at(world.offers_address + _OFFER_BYTES * entry)


@inlined
def _free_cars(world: WorldRecord, calendar: int) -> NDArray[np.int32]:
    return slots_at(calendar + world.free_offset)


@inlined
def _cars_out(world: WorldRecord, calendar: int) -> NDArray[np.int32]:
    return slots_at(calendar + world.out_offset)


@inlined
def _kind_of_leaf(world: WorldRecord, calendar: int) -> NDArray[np.int32]:
    return slots_at(calendar + world.leaves_offset)


@inlined
def state_of(world: WorldRecord, lane: int) -> tuple[int, int, float, NDArray[np.int32]]:
    """What an observation would show: the segment, the place in its list of the pool offered or
    -1, the position in the cycle, and the cars out on each kind of hire.
    """
    tile, column, calendar = (
        tile_of(world, lane),
        lane % TILE_LANES,
        returns.calendar_of(world, lane),
    )
    request = _request_of(world, calendar)
    place = request.offer - request.segment * world.longest_list
    return (
        request.segment,
        place if tile.reservation[column] > NO_CAR else -1,
        cycle_position(tile.clock[column], world.cycles_per_hour, 1.0),
        _cars_out(world, calendar),
    )


@subroutine
def start_episode(world: WorldRecord, lane: int, _on_hire: int) -> None:
    """Empty one lane's fleet, and draw its first request."""
    tile, column = tile_of(world, lane), lane % TILE_LANES
    calendar = returns.calendar_of(world, lane)
    returns.clear(world, calendar)
    for pool in range(world.pools):
        _free_cars(world, calendar)[pool] = slots_at(world.pool_cars_address)[pool]
    for kind in range(world.kinds):
        _cars_out(world, calendar)[kind] = 0
    requests.draw_first(world, tile, column)
    _draw_segment(world, tile, column, calendar)
    _make_offer(world, tile, column, calendar)


@subroutine
def step_tile(world: WorldRecord, first: int, count: int) -> None:
    """Serve `count` lanes from lane `first` for one step, at the prices in their tile."""
    _serve_requests(world, first, count)
    segments.draw_arrivals(world, tile_of(world, first), count)
    _take_back_cars(world, first, count)
    # Two short loops, since the processor overlaps lanes only as far as it can look ahead.
    tile = tile_of(world, first)
    for column in range(count):
        _draw_segment(world, tile, column, returns.calendar_of(world, first + column))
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
def _take_back_cars(world: WorldRecord, first: int, count: int) -> None:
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
    request = _request_of(world, calendar)
    offer = _offer(world, request.offer)
    length = -offer.hours * draws.log(tile.length_draw[column])
    price = tile.price[column] if offer.fixed_price < 0 else offer.fixed_price
    hours = offer.hours if world.expected_reward else length
    tile.reward[column] = hire_pay(price, hours, fee_of(world, request.segment))
    on_hire = tile.on_hire[column]
    leaf = returns.leaf_for_next(world, calendar, on_hire)
    _kind_of_leaf(world, calendar)[leaf] = offer.kind
    _cars_out(world, calendar)[offer.kind] += 1
    _free_cars(world, calendar)[offer.pool] -= 1
    tile.next_return[column] = returns.add(
        world, calendar, on_hire, tile.next_return[column], tile.clock[column] + length
    )
    tile.on_hire[column] = on_hire + 1


@inlined
def _end_hire(world: WorldRecord, tile: Tile, column: int, calendar: int) -> None:
    due = tile.next_return[column]
    kind = _kind_of_leaf(world, calendar)[returns.leaf_of(world, due)]
    _cars_out(world, calendar)[kind] -= 1
    _free_cars(world, calendar)[slots_at(world.kind_pool_address)[kind]] += 1
    tile.next_return[column] = returns.remove_earliest(world, calendar, tile.on_hire[column], due)
    tile.on_hire[column] -= 1


@inlined
def _draw_segment(world: WorldRecord, tile: Tile, column: int, calendar: int) -> None:
    """Give the drawn customer a segment, and the most that they would pay."""
    period = tile.period[column] % world.periods if world.periods > 1 else 0
    segment = segments.pick(world.mix_address, period, world.segments, tile.member_draw[column])
    _request_of(world, calendar).segment = segment
    uniform = tile.reservation[column]  # which `draw_next` left there
    tile.reservation[column] = reservation_price(world.responses_address, segment, uniform)


@inlined
def _make_offer(world: WorldRecord, tile: Tile, column: int, calendar: int) -> None:
    """Give the waiting request a pool, with no branch for the processor to guess."""
    request = _request_of(world, calendar)
    segment = request.segment
    free, start = _free_cars(world, calendar), segment * world.longest_list
    open_offers = 0
    for place in range(world.longest_list):
        pool = _offer(world, start + place).pool
        open_offers |= bit(free[pool] > 0, place)
    found = open_offers != 0
    chosen = start + lowest_bit(open_offers | (not found))
    offer = _offer(world, chosen)
    most = tile.reservation[column] - offer.bother
    if offer.fixed_price >= 0:
        most = ACCEPTS_ANY if offer.fixed_price <= most else ACCEPTS_NONE
    tile.reservation[column] = min(most, (2.0 * found - 1.0) * math.inf)  # or else NO_CAR
    request.offer, request.pool = chosen, offer.pool


@inlined
def observe(world: WorldRecord, first: int, count: int, observations: Observations) -> None:
    """Write the observations of `count` lanes from lane `first` into a flat array.

    A row has the cars out on each kind of hire as a share of its pool, the segment and the pool
    offered as one-hots, and the position in the cycle.
    """
    tile, size, kinds = tile_of(world, first), world.observation_size, world.kinds
    for place in range(count * size):
        observations[np.uint64(first * size + place)] = 0.0
    share, first_pool = floats_at(world.kind_share_address), kinds + world.segments
    for column in range(count):
        calendar, row = returns.calendar_of(world, first + column), (first + column) * size
        out = _cars_out(world, calendar)
        request = _request_of(world, calendar)
        for kind in range(kinds):
            observations[np.uint64(row + kind)] = out[kind] * share[kind]
        observations[np.uint64(row + kinds + request.segment)] = 1.0
        offered = tile.reservation[column] > NO_CAR
        observations[np.uint64(row + first_pool + request.pool)] = offered
    if world.cycles_per_hour:
        for column in range(count):
            position = cycle_position(tile.clock[column], world.cycles_per_hour, 1.0)
            observations[np.uint64((first + column + 1) * size - 1)] = position
