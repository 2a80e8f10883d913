"""The compiled calls that the envs make: actions in, observations and counts out."""

from typing import Any

import numpy as np

from carshare_env.compiling import compiled, compiled_brief, inlined, subroutine
from carshare_env.simulator import events
from carshare_env.simulator.layout import TILE_LANES, tile_of, world_at


@compiled_brief
def step_single(address: int, action: float, observation: Any) -> tuple[Any, ...]:
    """Step a world of one lane with a valid action."""
    world = world_at(address)
    tile = tile_of(world, 0)
    tile.price[0] = _price(world, action)
    _step_tile(world, 0, 1)
    observation[0] = tile.on_hire[0] * world.share_per_car
    observation[1] = _position(tile.clock[0], world.cycles_per_hour, world.wraps)
    return (
        tile.reward[0],
        tile.clock[0],
        tile.price[0],
        tile.on_hire[0],
        tile.requests[0],
        tile.hires[0],
        tile.lost[0],
    )


@compiled_brief
def actions_are_valid(address: int, actions: Any) -> bool:
    levels = world_at(address).price_levels
    valid = True
    if levels:
        for lane in range(len(actions)):
            action = np.float64(actions[lane])
            valid &= (action >= 0) & (action < levels) & (action == np.floor(action))
    else:
        for lane in range(len(actions)):
            valid &= actions[lane] == actions[lane]
    return valid


@compiled
def step_lanes(
    address: int,
    start: int,
    stop: int,
    actions: Any,
    observations: Any,
    amounts: Any,
    counts: Any,
    flags: Any,
) -> int:
    """Step whole tiles from lane `start` with valid actions, and count the episodes that end."""
    world = world_at(address)
    ended = 0
    for first in range(start, stop, TILE_LANES):
        tile, count = tile_of(world, first), min(TILE_LANES, stop - first)
        for column in range(count):
            tile.price[column] = _price(world, np.float64(actions[np.uint64(first + column)]))
        _step_tile(world, first, count)
        ended += _report(world, first, count, observations, amounts, counts, flags)
    return ended


@compiled
def restart_lanes(
    address: int, on_hire: Any, observations: Any, amounts: Any, counts: Any, flags: Any
) -> None:
    """Start an episode in each lane whose `on_hire` is not negative, and report every lane."""
    world = world_at(address)
    for first in range(0, world.lanes, TILE_LANES):
        tile, count = tile_of(world, first), min(TILE_LANES, world.lanes - first)
        for column in range(count):
            if on_hire[first + column] >= 0:
                events.start_episode(world, first + column, on_hire[first + column])
        _report(world, first, count, observations, amounts, counts, flags)
        for column in range(count):
            # An episode without a single request still takes one step to end.
            if tile.steps[column] == 0:
                flags[0, first + column] = flags[1, first + column] = False


@subroutine
def _step_tile(world: Any, first: int, count: int) -> None:
    tile = tile_of(world, first)
    for column in range(count):
        tile.steps[column] += 1
    if not world.reprice_hours:
        events.serve_one_request(world, first, count)
        return
    for column in range(count):
        events.clear_counts(tile, column)
        until = events.interval_end(world, tile.steps[column])
        events.serve_until(world, first + column, until, tile.price[column], 0)


@inlined
def _price(world: Any, action: float) -> float:
    low, high = world.min_price, world.max_price
    action = max(min(action, 1e9), -1.0)  # infinity times an empty range would be NaN
    if world.price_levels:
        price = high if action == world.price_levels - 1 else action * world.level_step + low
    else:
        price = low + (action + 1.0) * (0.5 * (high - low))
    return min(price, high)


@inlined
def _position(clock: float, cycles_per_hour: float, wraps: float) -> float:
    cycles = clock * cycles_per_hour
    position = cycles - wraps * np.floor(cycles + 1e-9)
    return 0.0 if position < 1e-9 else position


@subroutine
def _report(
    world: Any, first: int, count: int, observations: Any, amounts: Any, counts: Any, flags: Any
) -> int:
    """Copy a tile's results out, in the order of `Batch`."""
    tile = tile_of(world, first)
    share_per_car, cycles_per_hour, wraps = world.share_per_car, world.cycles_per_hour, world.wraps
    end, closes = world.episode_hours, world.ends_at_closing != 0
    ended = 0
    # Unsigned indices spare the check for negative ones, which would stop vectorisation.
    for column in range(count):
        lane = np.uint64(first + column)
        observations[lane + lane] = tile.on_hire[column] * share_per_car
        observations[lane + lane + np.uint64(1)] = _position(
            tile.clock[column], cycles_per_hour, wraps
        )
    for column in range(count):
        lane = np.uint64(first + column)
        amounts[0, lane], amounts[1, lane] = tile.reward[column], tile.clock[column]
        amounts[2, lane] = tile.price[column]
    for column in range(count):
        lane = np.uint64(first + column)
        counts[0, lane], counts[1, lane] = tile.on_hire[column], tile.requests[column]
        counts[2, lane], counts[3, lane] = tile.hires[column], tile.lost[column]
    for column in range(count):
        lane = np.uint64(first + column)
        over = tile.clock[column] >= end
        flags[0, lane], flags[1, lane], flags[2, lane] = over & closes, over & (not closes), True
        ended += over
    return ended
