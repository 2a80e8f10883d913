"""The compiled call that plays a price table, with no agent in the loop."""

import numpy as np

from carshare_env.engine import returns
from carshare_env.engine.compiling import compiled
from carshare_env.engine.memory import TILE_LANES, WorldRecord, tile_of
from carshare_env.station import events
from carshare_env.station.dynamics import world_at
from carshare_env.support.types import Floats


@compiled
def play_table(
    address: int,
    start: int,
    stop: int,
    table: Floats,
    lowest: Floats,
    times: Floats,
    warmup_hours: float,
    totals: Floats,
) -> int:
    """Play one episode in each lane, and write the fields of `Totals` after the warm-up."""
    world = world_at(address)
    held = world.reprice_hours > 0
    for lane in range(start, stop):
        tile, column = tile_of(world, lane), lane % TILE_LANES
        events.start_episode(world, lane, 0)
        now = next_decision = 0.0
        decisions = row = 0
        price = 0.0
        for sign, mark in ((-1.0, warmup_hours), (1.0, world.episode_hours)):
            while now < mark:
                if now >= next_decision:
                    decisions += 1
                    row, next_decision = _decide(world, times, now, decisions)
                    price = table[row, tile.on_hire[column]] if held else lowest[row]
                now = min(next_decision, mark)
                row_address = np.int64(table.ctypes.data) + row * table.strides[0]
                events.serve_until(world, lane, now, price, 0 if held else int(row_address))
            # Hours are counted in full when a hire starts: take off those still to come.
            calendar = returns.calendar_of(world, lane)
            booked = returns.hours_still_booked(world, calendar, now)
            reopens = events.by_closing(world, tile.next_return[column])
            full = reopens - now if tile.on_hire[column] == world.cars else 0.0
            totals[0, lane] += sign * tile.reward[column]
            totals[1, lane] += sign * tile.requests[column]
            totals[2, lane] += sign * tile.hires[column]
            totals[3, lane] += sign * tile.lost[column]
            totals[4, lane] += sign * (tile.full_hours[column] - full)
            totals[5, lane] += sign * (tile.car_hours[column] - booked)
    return stop - start


@compiled
def _decide(world: WorldRecord, times: Floats, now: float, decisions: int) -> tuple[int, float]:
    """The row in force from `now`, and when to look again."""
    rows = len(times)
    if not world.reprice_hours:
        cycles, following = divmod(decisions, rows)
        until = cycles * world.cycle_hours + times[following] if rows > 1 else np.inf
        return (decisions - 1) % rows, until
    position = (now + 1e-9 * world.cycle_hours) % world.cycle_hours
    low, high = 0, rows
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if times[middle] <= position else (low, middle)
    return low, events.interval_end(world, decisions)
