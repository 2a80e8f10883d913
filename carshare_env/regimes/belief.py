"""The belief: the chance that the waiting request is of the second regime, by Bayes' rule.

These take numbers, or arrays of NumPy or JAX, and compiled code can call them.
"""

from typing import Any

from numba.extending import register_jitable

Chance = Any  # a number or an array
_TINY = 1e-30  # so that an answer which neither regime allows leaves the belief as it was


@register_jitable(forceinline=True)  # type: ignore[misc]
def after_answer(belief: Chance, in_first: Chance, in_second: Chance) -> Chance:
    """Given an answer that has these chances in the two regimes."""
    second = belief * (in_second + _TINY)
    return second / (second + (1 - belief) * (in_first + _TINY))


@register_jitable(forceinline=True)  # type: ignore[misc]
def for_next_request(belief: Chance, first_ends: Chance, second_ends: Chance) -> Chance:
    """Given each regime's chance of ending after a request."""
    return belief * (1 - second_ends) + (1 - belief) * first_ends
