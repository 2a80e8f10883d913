"""Each fleet's calendar of returns: a tournament tree, then a stack of free leaves.

A leaf holds a return time with the leaf's own number in its lowest bits, and a node holds the
earlier of its children. An update walks one path, whose addresses are known in advance and
whose comparisons need no branch, which makes it much quicker than sifting a heap.
"""

from typing import Any

from carshare_env.compiling import inlined
from carshare_env.simulator.layout import bits_of, float_of, floats_at, slots_at

NEVER = 1e300


def calendar_shape(cars: int) -> tuple[int, int]:
    """The depth of one fleet's tree, and the bytes of its calendar."""
    depth = max((cars - 1).bit_length(), 1)
    cache_lines = -(-((16 << depth) + 4 * cars) // 64)
    return depth, 64 * (cache_lines | 1)  # an odd stride spreads fleets over the cache's sets


@inlined
def calendar_of(world: Any, lane: int) -> int:
    return world.calendars_address + lane * world.calendar_bytes


@inlined
def clear(calendar: int, depth: int, cars: int) -> None:
    tree, free = floats_at(calendar), slots_at(calendar + (16 << depth))
    for node in range(2 << depth):
        tree[node] = NEVER
    for leaf in range(cars):
        free[leaf] = leaf


@inlined
def add(calendar: int, depth: int, on_hire: int, due: float) -> float:
    """Book a return in a fleet with `on_hire` cars out before it. Gives the earliest return."""
    leaf = slots_at(calendar + (16 << depth))[on_hire]
    return _update(calendar, depth, leaf, float_of(((bits_of(due) >> depth) << depth) | leaf))


@inlined
def remove_earliest(calendar: int, depth: int, on_hire: int, earliest: float) -> float:
    """Take back the earliest of `on_hire` cars. Gives the return that is earliest then."""
    leaf = bits_of(earliest) & ((1 << depth) - 1)
    slots_at(calendar + (16 << depth))[on_hire - 1] = leaf
    return _update(calendar, depth, leaf, NEVER)


@inlined
def hours_still_booked(calendar: int, depth: int, now: float) -> float:
    tree = floats_at(calendar)
    total = 0.0
    for node in range(1 << depth, 2 << depth):
        if tree[node] < NEVER:
            total += tree[node] - now
    return total


@inlined
def _update(calendar: int, depth: int, leaf: int, due: float) -> float:
    tree = floats_at(calendar)
    node = leaf + (1 << depth)
    for _ in range(depth):
        tree[node] = due
        rival = tree[node ^ 1]
        due = rival if rival < due else due
        node >>= 1
    return due
