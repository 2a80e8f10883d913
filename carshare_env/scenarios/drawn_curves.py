"""Responses that are neither a line nor a logit, for `draw_scenario(..., curves=True)`."""

import math

import numpy as np

from carshare_env.support.types import Floats

Points = tuple[Floats, Floats]  # prices and shares


def drawn_curve(half: float, width: float, family: float, first: float, second: float) -> Points:
    """One of three shapes, about the price that `half` accept and a line of this `width`.

    `family` chooses the shape, and `first` and `second` its details. Each is from 0 to 1.
    """
    reach = min(width / 2, 0.9 * half)
    return (_smooth, _cliff, _two_kinds)[int(3 * family)](half, reach, first, second)


def _smooth(half: float, reach: float, first: float, second: float) -> Points:
    """The share is a power of a line: it falls fast and has a long tail, or holds up and drops."""
    power = 2.5 + 2.5 * second if first < 0.5 else 0.3 + 0.2 * second
    along, low = np.linspace(0, 1, 13), half - reach
    return low + along * reach / (1 - 0.5 ** (1 / power)), (1 - along) ** power


def _cliff(half: float, reach: float, first: float, second: float) -> Points:
    """A line, on which 25 to 45% of all customers balk at one round price."""
    near = half + reach * (first - 0.5) / 2
    unit = 10.0 ** math.floor(math.log10(near / 2)) / 2
    cliff, drop = unit * round(near / unit), 0.25 + 0.2 * second
    low, high = min(half - reach, 0.9 * cliff), max(half + reach, 1.1 * cliff)
    after = (1 - drop) * (high - cliff) / (high - low)
    return np.array([low, 0.99 * cliff, cliff, high]), np.array([1, after + drop, after, 0])


def _two_kinds(half: float, reach: float, first: float, second: float) -> Points:
    """Thrifty customers, and fewer who pay about twice as much, so revenue has two peaks."""
    thrifty, ratio = half * (0.6 + 0.15 * first), 1.8 + 0.4 * first
    willing = (0.8 + 0.3 * second) / ratio
    prices = thrifty * np.array([1, 1.25, ratio, 1.2 * ratio])
    return prices, np.array([1, willing, willing, 0])
