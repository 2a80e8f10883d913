"""Each fleet's calendar of returns: a four-way tournament tree, and a stack of its free leaves.

A leaf holds a return time with the leaf's own number in its lowest bits, and a node holds the
earliest of its four children. An update walks one path, whose addresses are known in advance and
whose comparisons need no branch, which makes it much quicker than sifting a heap.
"""

import numpy as np
from numpy.typing import NDArray

from carshare_env.engine.compiling import inlined
from carshare_env.engine.memory import (
    Records,
    WorldRecord,
    bits_of,
    float_of,
    floats_at,
    prefetch,
    slots_at,
)

NEVER = 1e300
_CACHED_LEVELS = 2  # a tree's top levels are used often enough to stay in the cache


def describe_calendar(world: Records, cars: int, own_bytes: int = 0) -> int:
    """Lay the tree's levels end to end from the leaves up, with the stack after them.

    Gives the offset of `own_bytes` more, which a world may use for each fleet.
    """
    starts, width = [0], cars
    while width > 1 or len(starts) == 1:
        width = -(-width // 4)
        starts.append(starts[-1] + 4 * width)
    world["tree_levels"], world["tree_nodes"] = len(starts) - 1, starts[-1]
    world["level_start"][0, : len(starts)] = starts
    world["leaf_mask"] = (1 << (cars - 1).bit_length()) - 1
    used = 8 * starts[-1] + 4 * cars
    cache_lines = -(-(used + own_bytes) // 64)
    # An odd stride spreads the fleets over the cache's sets.
    world["calendar_bytes"] = 64 * (cache_lines | 1)
    return used


@inlined
def calendar_of(world: WorldRecord, lane: int) -> int:
    """The address of a lane's calendar."""
    return world.calendars_address + lane * world.calendar_bytes


@inlined
def clear(world: WorldRecord, calendar: int) -> None:
    """Empty a calendar, as for a fleet with no car out."""
    tree, free = floats_at(calendar), _free_leaves(world, calendar)
    for node in range(world.tree_nodes):
        tree[node] = NEVER
    for leaf in range(world.cars):
        free[leaf] = leaf


@inlined
def add(world: WorldRecord, calendar: int, on_hire: int, earliest: float, due: float) -> float:
    """Book a return in a fleet with `on_hire` cars out before it. Gives the earliest return."""
    tree, node = floats_at(calendar), leaf_for_next(world, calendar, on_hire)
    due = float_of((bits_of(due) & ~world.leaf_mask) | node)
    for level in range(world.tree_levels):
        index = world.level_start[level] + node
        tree[index] = _earlier(tree[index], due)
        node >>= 2
    return _earlier(earliest, due)


@inlined
def leaf_for_next(world: WorldRecord, calendar: int, on_hire: int) -> int:
    """The leaf that `add` will use."""
    return _free_leaves(world, calendar)[on_hire] & world.leaf_mask


@inlined
def leaf_of(world: WorldRecord, due: float) -> int:
    """The leaf that holds a return time."""
    return bits_of(due) & world.leaf_mask


@inlined
def remove_earliest(world: WorldRecord, calendar: int, on_hire: int, earliest: float) -> float:
    """Take back the earliest of `on_hire` cars. Gives the return that is earliest then."""
    tree, node = floats_at(calendar), leaf_of(world, earliest)
    _free_leaves(world, calendar)[on_hire - 1] = node
    due = NEVER
    for level in range(world.tree_levels):
        index = world.level_start[level] + node
        tree[index] = due
        due = _earlier(due, _earlier(tree[index ^ 1], _earlier(tree[index ^ 2], tree[index ^ 3])))
        node >>= 2
    return due


@inlined
def fetch_ahead(world: WorldRecord, calendar: int, earliest: float) -> None:
    """Start loading the next return's path, since a batch of trees outgrows the cache."""
    node = leaf_of(world, earliest)
    for level in range(world.tree_levels - _CACHED_LEVELS):
        prefetch(calendar + 8 * (world.level_start[level] + node))
        node >>= 2


@inlined
def hours_still_booked(world: WorldRecord, calendar: int, now: float) -> float:
    """The hours from `now` that the cars on hire will stay out, in all."""
    tree = floats_at(calendar)
    total = 0.0
    for leaf in range(world.cars):
        if tree[leaf] < NEVER:
            total += tree[leaf] - now
    return total


@inlined
def _free_leaves(world: WorldRecord, calendar: int) -> NDArray[np.int32]:
    return slots_at(calendar + 8 * world.tree_nodes)


@inlined
def _earlier(first: float, second: float) -> float:
    return first if first < second else second
