"""The waiting request, in a world that prices each one and whose cars come back by the clock.

The few lanes with more to do are returned as a bit mask, for the world to finish.
"""

import math

from carshare_env.engine import draws, returns, segments
from carshare_env.engine.compiling import inlined
from carshare_env.engine.memory import Tile, WorldRecord, bit, clear_counts

# Values of the tile's `reservation` at which the posted price does not matter.
NO_CAR, ACCEPTS_NONE, ACCEPTS_ANY = -math.inf, -1.0, math.inf


@inlined
def draw_first(world: WorldRecord, tile: Tile, column: int) -> None:
    """Start one lane's episode with no car on hire, and move its clock to its first request."""
    draws.next_episode_key(tile, column)
    draws.enter_period(world, tile, column, 0)
    segments.draw_next(tile, column, column + 1)
    tile.arrival[column] = draws.next_arrival(world, tile, column, 0.0, tile.gap_draw[column])
    tile.clock[column] = min(tile.arrival[column], world.episode_hours)
    tile.on_hire[column], tile.next_return[column] = 0, returns.NEVER
    tile.steps[column], tile.price[column] = 0, 0.0
    clear_counts(tile, column)


@inlined
def answer(tile: Tile, count: int) -> int:
    """Count each lane's answer to its price, and return the lanes in which a hire starts."""
    hiring = 0
    for column in range(count):
        waiting = tile.arrival[column] < math.inf
        hires = waiting & (tile.price[column] <= tile.reservation[column])
        tile.requests[column], tile.hires[column] = waiting, hires
        tile.lost[column] = waiting & (tile.reservation[column] == NO_CAR)
        tile.reward[column] = 0.0
        tile.steps[column] += 1
        hiring |= bit(hires, column)
    return hiring


@inlined
def advance_clocks(world: WorldRecord, tile: Tile, count: int) -> int:
    """Move each clock to its next request, and return the lanes in which a car is due back."""
    end, returning = world.episode_hours, 0
    for column in range(count):
        tile.clock[column] = tile.arrival[column] if tile.arrival[column] < end else end
        returning |= bit(tile.next_return[column] <= tile.clock[column], column)
    return returning
