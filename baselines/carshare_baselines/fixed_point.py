"""The fixed point of a pass through a cycle."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from carshare_baselines.solution import TooLargeError
from carshare_env.support.types import Floats

Result = TypeVar("Result")
MOST_PASSES = 600
_MEMORY = 20


def settle(
    one_pass: Callable[[Floats], tuple[Floats, Result | None]],
    start: Floats,
    most_passes: int = MOST_PASSES,
) -> Result:
    """Find x = F(x), where `one_pass(x)` gives F(x), and a result once the two are near enough.

    Anderson's method mixes the last 20 passes, since a short cycle forgets its start only slowly.
    The caller's test is the stopping rule, and gives the error bound.

    Raises:
        TooLargeError: If `most_passes` give no result.
    """
    ends: list[Floats] = []
    moves: list[Floats] = []
    for _ in range(most_passes):
        end, result = one_pass(start)
        if result is not None:
            return result
        ends, moves = [*ends[-_MEMORY:], end], [*moves[-_MEMORY:], end - start]
        start = end
        if len(ends) > 2:
            changes = np.diff(moves, axis=0)
            sizes = np.linalg.norm(changes, axis=1) + 1e-300
            weights = np.linalg.lstsq(changes.T / sizes, moves[-1], rcond=1e-10)[0] / sizes
            start = end - weights @ np.diff(ends, axis=0)
    raise TooLargeError("the fleet settles too slowly for an exact answer")
