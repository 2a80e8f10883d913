"""Estimates, made before any state is listed, of the work that a network's chains would take.

A unit of work takes about 10 ns. Estimates come from sizes alone, so that a scenario is solved
the same way on every machine.
"""

import math
from collections.abc import Sequence

from carshare_baselines.network.evaluation import grid_rows
from carshare_baselines.network.parts import Part

MAX_CELLS = 60_000_000  # states × (kinds + segments), over all parts
MAX_TIMED_STATES = 30_000_000  # states × rows of the time grid
MAX_WORK = 2e9
# A search for prices values the chains some dozens of times.
MAX_SEARCH_WORK = 3e8
_WORK_PER_PART = 3e4


def solving_work(parts: Sequence[Part]) -> float:
    """The work of finding the optimum of each part. Infinite if they would not fit in memory."""
    if sum(part.cells for part in parts) > MAX_CELLS:
        return math.inf
    timed = sum(part.states * grid_rows(part) for part in parts if not part.is_steady)
    if timed > MAX_TIMED_STATES:
        return math.inf
    return sum(_WORK_PER_PART + part.cells * _work_per_cell(part) for part in parts)


def can_list(parts: Sequence[Part]) -> bool:
    """Whether the optimum of these parts, and the value of any prices, can be found exactly."""
    return solving_work(parts) <= MAX_WORK


def can_search(parts: Sequence[Part]) -> bool:
    """Whether a search can value each of its trials exactly."""
    return solving_work(parts) <= min(MAX_SEARCH_WORK, MAX_WORK)


def _work_per_cell(part: Part) -> float:
    """Fitted to timings."""
    if not part.is_steady:
        # A cycle that is short beside a hire is passed through more often.
        passes = 1 + min(float(part.kind_hours.max()) / part.cycle_hours, 15)
        return 8 * passes * (part.pace * part.cycle_hours + grid_rows(part))
    if len(part.kind_pool) == 1:
        return 25
    # An iteration carries news only so far across the states, and long chains also stall it.
    cars = int(part.pool_cars.sum())
    return (cars + 20) * max(1, cars / 200)
