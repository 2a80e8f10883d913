"""A station that prices each request, as the engine steps it."""

import numpy as np

from carshare_env.engine.compiling import inlined
from carshare_env.engine.memory import (
    WorldRecord,
    fields,
    record_at,
    tile_of,
    world_record,
)
from carshare_env.engine.stepping import cycle_position
from carshare_env.station import customers, events
from carshare_env.support.types import Observations

FIELDS = (
    fields("f8", "reprice_hours members mean_hire_hours hire_shape hire_elasticity fee_per_hire"),
    fields("f8", "share_per_car"),
    fields("i8", "responses_address"),
)
WORLD = world_record(*FIELDS)
world_at = record_at(WORLD)
start_episode = events.start_episode


@inlined
def step_tile(world: WorldRecord, first: int, count: int) -> None:
    """Serve `count` lanes from lane `first` for one step, at the prices in their tile."""
    tile = tile_of(world, first)
    for column in range(count):
        tile.steps[column] += 1
        tile.car_hours[column] = tile.full_hours[column] = 0.0
    events.name_waiting_customers(tile, count)
    customers.draw_customers(world, tile, count)
    events.serve_drawn_customers(world, first, count, counts_hours=True)


@inlined
def observe(world: WorldRecord, first: int, count: int, observations: Observations) -> None:
    """Write the observations of `count` lanes from lane `first` into a flat array."""
    tile = tile_of(world, first)
    share_per_car, cycles_per_hour, wraps = world.share_per_car, world.cycles_per_hour, world.wraps
    for column in range(count):
        place = np.uint64(2 * (first + column))
        observations[place] = tile.on_hire[column] * share_per_car
        observations[place + np.uint64(1)] = cycle_position(
            tile.clock[column], cycles_per_hour, wraps
        )
