"""The prices worth posting, and the best of them for a given cost of letting a car go."""

import math

import numpy as np
from numpy.typing import ArrayLike

from carshare_baselines.solution import Floats
from carshare_env import Scenario
from carshare_env.compiling import compiled, inlined
from carshare_env.response import LinearResponse, LogitResponse

# 1 if logit, low or mean, high or scale, min_price, max_price, the gap between levels or 0.
Curve = tuple[float, float, float, float, float, float]

# Fewer than one customer in 10^19 accepts a price this many scales above a logit's mean.
_LOGIT_REACH = 45.0
# Searches stop this far short of the price at which hires have no length.
_SHORTEST_HIRE = 1e-6


class Market:
    """A scenario's price response and allowed prices, in the forms that the solvers need.

    Every optimum lies from `low` to `high`. Below `low`, the best price for a fleet that never
    runs out, a price earns less per request and fills more cars. Above `high` nobody hires.
    """

    def __init__(self, scenario: Scenario, price_levels: int | None = None) -> None:
        self.scenario = scenario
        self.levels = None if price_levels is None else np.unique(scenario.price_grid(price_levels))
        least, most = scenario.min_price, scenario.max_price
        response = scenario.response
        if isinstance(response, LogitResponse):
            shape = (1.0, response.mean, response.scale)
            high = max(response.mean, least) + _LOGIT_REACH * response.scale
        elif isinstance(response, LinearResponse):
            shape, high = (0.0, response.low, response.high), response.high
        else:  # a line that starts to fall only beyond the allowed prices
            shape, high = (0.0, 2 * most + 1, 4 * most + 2), most
        gap = 0.0 if self.levels is None else (most - least) / max(len(self.levels) - 1, 1)
        self.curve: Curve = (*shape, least, most, gap)
        self.low = _myopic_price((*shape, least, most, 0.0), scenario.hire_elasticity)
        if scenario.hire_elasticity:
            high = min(high, (1 - _SHORTEST_HIRE) / scenario.hire_elasticity)
        self.high = max(min(high, most), self.low)

    def useful_levels(self) -> Floats:
        """The price levels from `low` to `high`, and one beyond each."""
        assert self.levels is not None
        first = np.searchsorted(self.levels, self.low, side="right") - 1
        return self.levels[first : np.searchsorted(self.levels, self.high) + 1]

    def nearest(self, prices: ArrayLike) -> Floats:
        """The allowed prices nearest to `prices`."""
        least, most, gap = self.curve[3:]
        inside = np.minimum(np.maximum(np.asarray(prices, dtype=float), least), most)
        if self.levels is None or gap == 0:
            return inside
        return self.levels[np.rint((inside - least) / gap).astype(np.intp)]

    def acceptance_slope(self, prices: Floats) -> Floats:
        """The derivative of acceptance, taken from within the falling part at a kink."""
        is_logit, first, second = self.curve[:3]
        if is_logit:
            refusal = np.exp(-np.logaddexp(0.0, (first - prices) / second))
            return -self.scenario.acceptance(prices) * refusal / second
        return ((prices >= first) & (prices <= second)) / (first - second)

    def price_accepted_by(self, shares: Floats) -> Floats:
        """The inverse of acceptance, kept from `low` to `high`."""
        is_logit, first, second = self.curve[:3]
        if is_logit:
            with np.errstate(divide="ignore"):
                odds = (1 + math.exp(-first / second)) / shares - 1
                prices = first + second * np.log(np.maximum(odds, 0.0))
        else:
            prices = second - shares * (second - first)
        return np.clip(prices, self.low, self.high)


@inlined
def accepted(curve: Curve, price: float) -> float:
    is_logit, first, second = curve[:3]
    if is_logit:
        return (1 + math.exp(-first / second)) / (1 + math.exp((price - first) / second))
    return min(max((second - price) / (second - first), 0.0), 1.0)


@compiled
def best_price(curve: Curve, cost: float) -> float:
    """The allowed price r that maximises ω(r)·(r − cost).

    The product has one peak, so the best level is next to the best price. For a logit,
    y = (mean − r)/scale solves e^y + y = (mean − cost)/scale − 1, and six steps of Newton's
    method from this start reach rounding error.
    """
    is_logit, first, second, least, most, gap = curve
    if is_logit:
        target = (first - cost) / second - 1
        root = target if target < 1 else math.log(target)
        for _ in range(6):
            power = math.exp(root)
            root -= (power + root - target) / (power + 1)
        price = first - second * root
    else:
        price = min(max(0.5 * (second + cost), first), second)
    price = min(max(price, least), most)
    if gap == 0:
        return price
    below = least + math.floor((price - least) / gap) * gap
    above = min(below + gap, most)
    if accepted(curve, above) * (above - cost) > accepted(curve, below) * (below - cost):
        return above
    return below


@compiled
def _myopic_price(curve: Curve, elasticity: float) -> float:
    """Maximise r·ω(r)·(1 − c·r), whose logarithm is concave, by bisection on its slope."""
    is_logit, first, second, low, _, _ = curve
    high = best_price(curve, 0.0)
    if elasticity == 0:
        return high
    for _ in range(200):
        price = 0.5 * (low + high)
        if is_logit:
            falling = 1 / (second * (1 + math.exp((first - price) / second)))
        else:
            falling = 1 / (second - price) if price > first else 0.0
        if 1 / price > falling + elasticity / max(1 - elasticity * price, 0.0):
            low = price
        else:
            high = price
    return high
