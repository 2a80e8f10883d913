"""Bookings as the engine steps them.

A lane keeps the waiting request, and the cars booked in each slot of the window. In the tile,
`period` is the slot, `arrival` the tick, `mean_gap` one over a tick's hazard of a request, and
`reservation` the highest price at which the waiting request is booked. Ticks without a request
are skipped by inverting the cumulative hazard.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carshare_env.engine import draws, segments
from carshare_env.engine.compiling import inlined, subroutine
from carshare_env.engine.memory import (
    TILE_LANES,
    Tile,
    WorldRecord,
    bit,
    clear_counts,
    fields,
    floats_at,
    lowest_bit,
    record_at,
    slots_at,
    tile_of,
    world_record,
)
from carshare_env.engine.payments import fee_of, hire_pay
from carshare_env.engine.returns import calendar_of
from carshare_env.responses.customers import reservation_price
from carshare_env.support.types import Observations

WORLD = world_record(
    fields("f8", "tick_hours share_per_car"),
    fields("i8", "window ticks segments starts lengths last_slot last_tick"),
    fields("i8", "gaps_address starts_address lengths_address responses_address origins_address"),
    fields("i8", "fees_address"),
)
REQUEST = np.dtype(fields("i4", "segment start stop cycle_slot"), align=True)
world_at, _request_at = record_at(WORLD), record_at(REQUEST)
_REQUEST_BYTES = REQUEST.itemsize
_FEW_SLOTS = 32


@subroutine
def start_episode(world: WorldRecord, lane: int, _on_hire: int) -> None:
    """Empty one lane's fleet, and draw its first request."""
    tile, column, calendar = tile_of(world, lane), lane % TILE_LANES, calendar_of(world, lane)
    for slot in range(world.window):
        _booked(calendar)[slot] = 0
    draws.next_episode_key(tile, column)
    segments.draw_next(tile, column, column + 1)
    tile.period[column] = tile.on_hire[column] = tile.steps[column] = 0
    _request_at(calendar).cycle_slot = 0
    tile.price[column], tile.arrival[column] = 0.0, -1.0
    clear_counts(tile, column)
    _skip_ticks(world, tile, column, calendar)
    _set_clock(world, tile, column)
    _make_request(world, tile, column, calendar)


@subroutine
def step_tile(world: WorldRecord, first: int, count: int) -> None:
    """Serve `count` lanes from lane `first` for one step, at the prices in their tile."""
    tile, end = tile_of(world, first), world.episode_hours
    hiring = 0
    for column in range(count):
        waiting = tile.clock[column] < end
        hires = waiting & (tile.price[column] <= tile.reservation[column])
        tile.requests[column], tile.hires[column] = waiting, hires
        tile.lost[column] = waiting & (tile.reservation[column] == -math.inf)
        tile.reward[column] = 0.0
        tile.steps[column] += 1
        hiring |= bit(hires, column)
    while hiring:
        column = lowest_bit(hiring)
        hiring &= hiring - 1
        calendar = calendar_of(world, first + column)
        request = _request_at(calendar)
        for slot in range(request.start, request.stop):
            _booked(calendar)[slot] += 1
        hours = (request.stop - request.start) * world.period_hours
        tile.reward[column] = hire_pay(tile.price[column], hours, fee_of(world, request.segment))

    segments.draw_next(tile, 0, count)
    crossing = 0
    for column in range(count):
        tick = tile.arrival[column] + 1.0 + np.floor(tile.gap_draw[column] * tile.mean_gap[column])
        within = tick < tile.period_end[column]
        tile.arrival[column] = tick if within else tile.arrival[column]
        crossing |= bit(not within, column)
    while crossing:
        column = lowest_bit(crossing)
        crossing &= crossing - 1
        _skip_ticks(world, tile, column, calendar_of(world, first + column))
    for column in range(count):
        _set_clock(world, tile, column)
    for column in range(count):
        _make_request(world, tile, column, calendar_of(world, first + column))


@inlined
def _booked(calendar: int) -> NDArray[np.int32]:
    return slots_at(calendar + _REQUEST_BYTES)


class State(NamedTuple):
    """What an observation would show. The request is for the slots from `start` to `stop` ahead."""

    segment: int
    start: int
    stop: int
    fits: bool
    slot: int
    tick: int
    booked: NDArray[np.int32]


@inlined
def state_of(world: WorldRecord, lane: int) -> State:
    """For a policy that reads a lane directly."""
    tile, column, calendar = tile_of(world, lane), lane % TILE_LANES, calendar_of(world, lane)
    request = _request_at(calendar)
    return State(
        segment=request.segment,
        start=request.start,
        stop=request.stop,
        fits=tile.reservation[column] > -math.inf,
        slot=request.cycle_slot,
        tick=min(int(tile.arrival[column]), world.ticks - 1),
        booked=_booked(calendar),
    )


@inlined
def _skip_ticks(world: WorldRecord, tile: Tile, column: int, calendar: int) -> None:
    """Move to the next request, or to the episode's end, turning the calendar as slots pass."""
    request, booked = _request_at(calendar), _booked(calendar)
    hazard, tick = tile.gap_draw[column], tile.arrival[column] + 1.0
    while True:
        is_last = tile.period[column] == world.last_slot
        gap = tile.mean_gap[column] = floats_at(world.gaps_address)[request.cycle_slot]
        ticks = tile.period_end[column] = world.last_tick if is_last else world.ticks
        arrival = tick + np.floor(hazard * gap)
        if arrival < ticks or is_last:
            tile.arrival[column] = arrival if arrival < ticks else ticks
            return
        hazard, tick = max(hazard - (ticks - tick) / gap, 1e-300), 0.0
        tile.period[column] += 1
        following = request.cycle_slot + 1
        request.cycle_slot = following if following < world.periods else 0
        tile.on_hire[column] = booked[0]
        for slot in range(world.window):
            booked[slot] = booked[slot + 1]  # the entry past the window stays 0


@inlined
def _set_clock(world: WorldRecord, tile: Tile, column: int) -> None:
    hours = tile.period[column] * world.period_hours + tile.arrival[column] * world.tick_hours
    over = tile.arrival[column] >= tile.period_end[column]
    tile.clock[column] = world.episode_hours if over else hours


@inlined
def _make_request(world: WorldRecord, tile: Tile, column: int, calendar: int) -> None:
    request, booked = _request_at(calendar), _booked(calendar)
    drawn = segments.pick(
        world.starts_address, request.cycle_slot, world.starts, tile.member_draw[column]
    )
    origin = slots_at(world.origins_address + 8 * drawn)
    segment, start = origin[0], origin[1]
    longer = segments.pick(world.lengths_address, segment, world.lengths, tile.length_draw[column])
    last, busiest = start + longer, 0
    if world.lengths <= _FEW_SLOTS:
        for step in range(world.lengths):  # a fixed count, which the processor need not guess
            busiest = max(busiest, booked[min(start + step, last)])
    else:
        for slot in range(start, last + 1):
            busiest = max(busiest, booked[slot])
    # Until now `reservation` holds the uniform draw that `draw_next` left in it.
    most = reservation_price(world.responses_address, segment, tile.reservation[column])
    tile.reservation[column] = min(most, (2.0 * (busiest < world.cars) - 1.0) * math.inf)
    request.segment, request.start, request.stop = segment, start, last + 1


@inlined
def observe(world: WorldRecord, first: int, count: int, observations: Observations) -> None:
    """Write the observations of `count` lanes from lane `first` into a flat array."""
    tile, size, window = tile_of(world, first), world.observation_size, world.window
    share, lengths = world.share_per_car, world.lengths
    for place in range(count * size):
        observations[np.uint64(first * size + place)] = 0.0
    for column in range(count):
        calendar, row = calendar_of(world, first + column), (first + column) * size
        request, booked = _request_at(calendar), _booked(calendar)
        for slot in range(window):
            observations[np.uint64(row + slot)] = booked[slot] * share
        start, last = row + window + request.start, row + window + request.stop - 1
        for step in range(lengths):
            observations[np.uint64(min(start + step, last))] = 1.0
        observations[np.uint64(row + 2 * window + request.segment)] = 1.0
        observations[np.uint64(row + size - 2)] = tile.arrival[column] / world.ticks
        observations[np.uint64(row + size - 1)] = request.cycle_slot / world.periods
