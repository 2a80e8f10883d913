"""A station that holds its prices, as the engine steps it.

It is apart from `dynamics`, so that the first step after an install compiles only one of the two.
"""

from carshare_env.engine import returns
from carshare_env.engine.compiling import inlined
from carshare_env.engine.memory import WorldRecord, clear_counts, tile_of
from carshare_env.station import dynamics, events

world_at, start_episode, observe = dynamics.world_at, dynamics.start_episode, dynamics.observe


@inlined
def step_tile(world: WorldRecord, first: int, count: int) -> None:
    """Serve `count` lanes from lane `first` for one interval, at the prices in their tile."""
    tile = tile_of(world, first)
    for column in range(count):
        tile.steps[column] += 1
        clear_counts(tile, column)
        until = events.interval_end(world, tile.steps[column])
        events.serve_until(world, first + column, until, tile.price[column], 0)
        if world.ends_at_closing and until >= world.episode_hours:
            calendar = returns.calendar_of(world, first + column)
            tile.car_hours[column] -= returns.hours_still_booked(world, calendar, until)
