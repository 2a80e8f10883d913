"""The birth-death chain over a stretch of time with fixed rates, by uniformisation.

With Λ the largest rate of leaving a state and P = I + Q/Λ,

    exp(Qt) = Σ wₖ·Pᵏ   and   ∫₀ᵗ exp(Qs) ds = Σ (wₖ₊₁ + wₖ₊₂ + …)·Pᵏ/Λ,

where wₖ are the Poisson(Λt) chances. Every term is positive, and the sums stop where the chances
left out are below 10⁻¹⁵, which bounds the error relative to the largest entry.
"""

import math
from typing import NamedTuple

import numpy as np

from carshare_env.engine.compiling import compiled, inlined
from carshare_env.support.types import Floats, Ints

# Added at every jump: arithmetic on the subnormal numbers that would arise is very slow.
_FLOOR = 1e-250


class Course(NamedTuple):
    """A fleet, and some segments of its timeline, for the compiled passes through them.

    Attributes:
        free: The share of requests that can become hires, by cars on hire.
        deaths: The rate of returns, by cars on hire.
        hours: The length of each segment.
        rates: Its requests per hour.
        rows: Its row of the price table.
    """

    free: Floats
    deaths: Floats
    hours: Floats
    rates: Floats
    rows: Ints

    @property
    def requests(self) -> float:
        """The mean number of requests in all the segments."""
        return float(np.dot(self.hours, self.rates))


@compiled
def _jump_chances(births: Floats, deaths: Floats, hours: float) -> tuple[float, Floats, Floats]:
    """Λ, the chance of exactly k jumps, and the expected hours spent after exactly k."""
    pace = 0.0
    for i in range(len(births)):
        pace = max(pace, births[i] + deaths[i])
    mean = pace * hours
    mode = int(mean)
    chances = np.zeros(mode + int(9 * math.sqrt(mean)) + 20)
    chances[mode] = total = 1.0
    for k in range(mode, 0, -1):
        if chances[k] < 1e-20:
            break
        chances[k - 1] = chances[k] * k / mean
        total += chances[k - 1]
    count = mode + 1
    while count < len(chances) and chances[count - 1] > 1e-16 * total * min(mean, 1.0):
        chances[count] = chances[count - 1] * mean / count
        total += chances[count]
        count += 1
    stays, beyond = np.empty(count), 0.0
    for k in range(count - 1, -1, -1):
        chances[k] /= total
        stays[k] = beyond / pace
        beyond += chances[k]
    return pace, chances, stays


@inlined
def _jump(below: Floats, same: Floats, above: Floats, old: Floats, new: Floats) -> None:
    """Multiply by a tridiagonal matrix. The vectors have a spare entry at each end."""
    for i in range(len(same)):
        new[i + 1] = below[i] * old[i] + same[i] * old[i + 1] + above[i] * old[i + 2] + _FLOOR


@compiled
def push(start: Floats, births: Floats, deaths: Floats, hours: float) -> tuple[Floats, Floats]:
    """The distribution after `hours`, and the expected hours spent in each state."""
    size = len(start)
    pace, chances, stays = _jump_chances(births, deaths, hours)
    below, same, above = np.zeros(size), np.zeros(size), np.zeros(size)
    old, new = np.zeros(size + 2), np.zeros(size + 2)
    for i in range(size):
        old[i + 1] = start[i]
        same[i] = 1 - (births[i] + deaths[i]) / pace
    for i in range(size - 1):
        below[i + 1], above[i] = births[i] / pace, deaths[i + 1] / pace
    end, spent = np.zeros(size), np.zeros(size)
    for k in range(len(stays)):
        chance, stay = chances[k], stays[k]
        for i in range(size):
            end[i] += chance * old[i + 1]
            spent[i] += stay * old[i + 1]
        _jump(below, same, above, old, new)
        old, new = new, old
    return end, spent


@compiled
def pull(values: Floats, rewards: Floats, births: Floats, deaths: Floats, hours: float) -> Floats:
    """From each state, the expected reward over `hours` plus the value of the state reached."""
    size = len(values)
    pace, chances, stays = _jump_chances(births, deaths, hours)
    below, same, above = np.zeros(size), np.zeros(size), np.zeros(size)
    for i in range(size):
        below[i], above[i] = deaths[i] / pace, births[i] / pace
        same[i] = 1 - (births[i] + deaths[i]) / pace
    old, new = np.zeros(size + 2), np.zeros(size + 2)
    for k in range(len(stays) - 1, -1, -1):
        chance, stay = chances[k], stays[k]
        _jump(below, same, above, old, new)
        for i in range(size):
            new[i + 1] += chance * values[i] + stay * rewards[i]
        old, new = new, old
    return old[1:-1]


@compiled
def scaled(vector: Floats, factor: float) -> Floats:
    """`vector * factor`, which as an array expression is slow to compile."""
    product = np.zeros(len(vector))
    for i in range(len(vector)):
        product[i] = vector[i] * factor
    return product
