"""The steady state and relative values of one pool whose hires all have one mean length.

With i cars on hire, a hire starts at rate bᵢ, which `births` holds and is 0 in the last state, and
one ends at rate dᵢ = i. Time is counted in mean hires. A station and a network's pools share this.
"""

import math

import numpy as np

from carshare_env.engine.compiling import compiled
from carshare_env.support.types import Floats


@compiled
def stationary(births: Floats, first: int) -> Floats:
    """The chance of each state (Eq. 12), summed in logarithms so that nothing overflows.

    Here and in `hire_costs`, the arrays begin at `first` cars on hire, and fewer never occur.
    """
    chances = np.empty(len(births))
    level = peak = 0.0
    for i in range(len(births)):
        chances[i] = level
        peak = max(peak, level)
        level += math.log(births[i] / (first + i + 1))
    total = 0.0
    for i in range(len(births)):
        chances[i] = math.exp(chances[i] - peak) if chances[i] > peak - 700 else 0.0
        total += chances[i]
    for i in range(len(births)):
        chances[i] /= total
    return chances


@compiled
def hire_costs(births: Floats, rewards: Floats, first: int) -> Floats:
    """Δᵢ = hᵢ − hᵢ₊₁, the future reward lost to one more hire, for reward rates ρᵢ.

    The gain g = ρᵢ − bᵢ·Δᵢ + dᵢ·Δᵢ₋₁ is the same in every state. Subtracting neighbours gives
    (bᵢ + dᵢ₊₁)·Δᵢ − bᵢ₊₁·Δᵢ₊₁ − dᵢ·Δᵢ₋₁ = ρᵢ − ρᵢ₊₁. Its pivots are formed without subtraction,
    so elimination is stable, even in states too unlikely for a float to hold their chance.
    """
    top = len(births) - 1
    costs, inverses = np.zeros(top + 1), np.empty(top)
    kept, carried = 1.0, 0.0
    for i in range(top):
        excess = births[i] * kept
        inverses[i] = 1 / (excess + first + i + 1)
        kept = excess * inverses[i] if excess > 1e-200 else 0.0
        carried = (rewards[i] - rewards[i + 1] + (first + i) * carried) * inverses[i]
        costs[i] = carried
    for i in range(top - 2, -1, -1):
        costs[i] += births[i + 1] * inverses[i] * costs[i + 1]
    return costs
