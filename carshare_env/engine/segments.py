"""Customers who come in segments: when the next comes, and of which kind."""

import numpy as np

from carshare_env.engine import draws
from carshare_env.engine.compiling import compiled, inlined
from carshare_env.engine.memory import Tile, WorldRecord, bit, floats_at, lowest_bit
from carshare_env.support.types import Floats, Observations


@inlined
def draw_next(tile: Tile, start: int, stop: int) -> None:
    """Draw each lane's next customer: an exponential gap, and three uniforms."""
    for index in range(start, stop):
        column = np.uint64(index)
        first, second = draws.mix(tile.stream[column]), draws.mix(tile.stream[column] + draws.STEP)
        tile.stream[column] += draws.CUSTOMER_STEP
        tile.gap_draw[column] = -draws.log(draws.upper_uniform(first))
        tile.reservation[column] = draws.lower_uniform(first)
        tile.length_draw[column] = draws.upper_uniform(second)
        tile.member_draw[column] = draws.lower_uniform(second)


@inlined
def draw_arrivals(world: WorldRecord, tile: Tile, count: int) -> None:
    """Draw each lane's next request. A gap that crosses into another period is worked out again."""
    draw_next(tile, 0, count)
    crossing = 0
    for column in range(count):
        tile.arrival[column] += tile.gap_draw[column] * tile.mean_gap[column]
        crossing |= bit(not tile.arrival[column] < tile.period_end[column], column)
    while crossing:
        column = lowest_bit(crossing)
        crossing &= crossing - 1
        tile.arrival[column] = draws.next_arrival(
            world, tile, column, tile.clock[column], tile.gap_draw[column]
        )


@compiled
def alias_tables(weights: Floats) -> Floats:
    """For each row of weights, Walker's table: the chance of keeping each entry, and its alias."""
    rows, size = weights.shape
    tables = np.empty((rows, size, 2))
    small, large = np.empty(size, np.int64), np.empty(size, np.int64)
    for row in range(rows):
        table, total, heaviest = tables[row], 0.0, 0
        for entry in range(size):
            total += weights[row, entry]
            heaviest = entry if weights[row, entry] > weights[row, heaviest] else heaviest
        smalls = larges = 0
        for entry in range(size):
            table[entry, 0] = weights[row, entry] * size / total if total else 0.0
            table[entry, 1] = heaviest
            if table[entry, 0] < 1:
                small[smalls], smalls = entry, smalls + 1
            else:
                large[larges], larges = entry, larges + 1
        while smalls and larges:
            short, donor = small[smalls - 1], large[larges - 1]
            table[short, 1] = donor
            table[donor, 0] -= 1 - table[short, 0]
            if table[donor, 0] < 1:
                small[smalls - 1], larges = donor, larges - 1
            else:
                smalls -= 1
    return tables


@inlined
def pick(tables: int, row: int, size: int, uniform: float) -> int:
    """Draw an entry from a row of the `alias_tables` at this address."""
    entry = int(uniform * size)
    kept = floats_at(tables + 16 * (row * size + entry))
    alias = int(kept[1])
    return alias + (entry - alias) * (uniform * size - entry < kept[0])


@inlined
def last_marked(observation: Observations, first: int, count: int) -> int:
    """The last 1 among `count` entries from `first`, or -1 if they are all 0."""
    found = np.int32(-1)
    for place in range(count):
        marked = observation[np.uint64(first + place)] > 0.5
        found = max(found, np.int32(place if marked else -1))
    return int(found)
