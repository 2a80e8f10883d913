"""The compiled calls that the envs make: actions in, observations and counts out.

`kernels_of` compiles them for one world, whose module gives the four names declared below.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from carshare_env.engine.compiling import (
    any_int,
    compiled,
    compiled_brief,
    inlined,
    rebound,
    subroutine,
)
from carshare_env.engine.memory import TILE_LANES, WorldRecord, tile_of
from carshare_env.support.types import Flags, Floats, Ints, Observations

# Takes an address to the WORLD record there.
world_at: Callable[[int], WorldRecord] = None  # type: ignore[assignment]
# (world, lane, cars on hire) starts an episode.
start_episode: Callable[[WorldRecord, int, int], None] = None  # type: ignore[assignment]
# (world, first lane, count) steps lanes of one tile, at the prices in the tile.
step_tile: Callable[[WorldRecord, int, int], None] = None  # type: ignore[assignment]
# (world, first lane, count, observations) fills in their rows, which are laid end to end.
observe: Callable[[WorldRecord, int, int, Observations], None] = None  # type: ignore[assignment]

# The amounts and then the counts of a `Batch`, for one lane.
SingleResult = tuple[float, float, float, float, float, int, int, int, int]


class Kernels(NamedTuple):
    """The functions of these names below, compiled for one world."""

    step_single: Callable[[int, float, Observations], SingleResult]
    step_lanes: Callable[..., int]
    restart_lanes: Callable[..., None]


def kernels_of(dynamics: ModuleType) -> Kernels:
    """The calls for the world whose dynamics are in this module."""
    return Kernels(
        compiled_brief(rebound(step_single, dynamics)),
        compiled(rebound(step_lanes, dynamics)),
        compiled(rebound(restart_lanes, dynamics)),
    )


def step_single(address: int, action: float, observation: Observations) -> SingleResult:
    """Step a world of one lane with a valid action."""
    world = world_at(address)
    tile = tile_of(world, 0)
    tile.price[0] = _price(world, action)
    first, count = any_int(0), any_int(1)
    step_tile(world, first, count)
    observe(world, first, count, observation)
    return (
        tile.reward[0],
        tile.clock[0],
        tile.price[0],
        tile.car_hours[0],
        tile.full_hours[0],
        tile.on_hire[0],
        tile.requests[0],
        tile.hires[0],
        tile.lost[0],
    )


def step_lanes(
    address: int,
    start: int,
    stop: int,
    actions: Floats,
    observations: Observations,
    amounts: Floats,
    counts: Ints,
    flags: Flags,
) -> int:
    """Step whole tiles from lane `start` with valid actions, and count the episodes that end."""
    world = world_at(address)
    ended = 0
    for first in range(start, stop, TILE_LANES):
        tile, count = tile_of(world, first), min(TILE_LANES, stop - first)
        for column in range(count):
            tile.price[column] = _price(world, np.float64(actions[np.uint64(first + column)]))
        step_tile(world, first, count)
        observe(world, first, count, observations)
        ended += _report(world, first, count, amounts, counts, flags)
    return ended


def restart_lanes(
    address: int,
    on_hire: Ints,
    observations: Observations,
    amounts: Floats,
    counts: Ints,
    flags: Flags,
) -> None:
    """Start an episode in each lane whose `on_hire` is not negative, and report every lane."""
    world = world_at(address)
    for first in range(0, world.lanes, TILE_LANES):
        tile, count = tile_of(world, first), min(TILE_LANES, world.lanes - first)
        for column in range(count):
            if on_hire[first + column] >= 0:
                start_episode(world, first + column, on_hire[first + column])
        observe(world, first, count, observations)
        _report(world, first, count, amounts, counts, flags)
        for column in range(count):
            # An episode without a single request still takes one step to end.
            if tile.steps[column] == 0:
                flags[0, first + column] = flags[1, first + column] = False


@inlined
def _price(world: WorldRecord, action: float) -> float:
    low, high = world.min_price, world.max_price
    action = max(min(action, 1e9), -1.0)  # infinity times an empty range would be NaN
    if world.price_levels:
        price = high if action == world.price_levels - 1 else action * world.level_step + low
    else:
        price = low + (action + 1.0) * (0.5 * (high - low))
    return min(price, high)


@inlined
def cycle_position(clock: float, cycles_per_hour: float, wraps: float) -> float:
    """The share of its cycle that the clock has passed. It starts again only if `wraps` is 1."""
    cycles = clock * cycles_per_hour
    position = cycles - wraps * np.floor(cycles + 1e-9)
    return 0.0 if position < 1e-9 else position


@subroutine
def _report(
    world: WorldRecord, first: int, count: int, amounts: Floats, counts: Ints, flags: Flags
) -> int:
    """Copy a tile's results out, in the order of `Batch`."""
    tile = tile_of(world, first)
    end, closes = world.episode_hours, world.ends_at_closing != 0
    ended = 0
    # Unsigned indices spare the check for negative ones, which would stop vectorisation.
    for column in range(count):
        lane = np.uint64(first + column)
        amounts[0, lane], amounts[1, lane] = tile.reward[column], tile.clock[column]
        amounts[2, lane] = tile.price[column]
    for column in range(count):
        lane = np.uint64(first + column)
        amounts[3, lane], amounts[4, lane] = tile.car_hours[column], tile.full_hours[column]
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


@compiled_brief
def actions_are_valid(levels: int, actions: Floats) -> bool:
    """Whether each action is a price level, or with 0 levels is not NaN."""
    valid = True
    if levels:
        for lane in range(len(actions)):
            action = np.float64(actions[lane])
            valid &= (action >= 0) & (action < levels) & (action == np.floor(action))
    else:
        for lane in range(len(actions)):
            valid &= actions[lane] == actions[lane]
    return valid
