"""The prices worth posting, and the best of them for a given cost of letting a car go."""

import math

import numpy as np
from numpy.typing import ArrayLike

from carshare_baselines.curves import GAP, LEAST, Curve, best_price, curve_of
from carshare_env import Scenario
from carshare_env.engine.compiling import compiled
from carshare_env.engine.payments import hire_pay
from carshare_env.scenarios.response import LinearResponse, LogitResponse
from carshare_env.support.types import Floats

# Fewer than one customer in 10^19 accepts a price this many scales above a logit's mean.
_LOGIT_REACH = 45.0
# Searches stop this far short of the price at which hires have no length.
_SHORTEST_HIRE = 1e-6


def hourly_fee(scenario: Scenario) -> float:
    """What the fee adds to a price, for hires of the mean length."""
    return scenario.fee_per_hire / scenario.mean_hire_hours


def request_revenue(scenario: Scenario, price: float) -> float:
    """What a request that finds a car pays on average."""
    pay = hire_pay(price, float(scenario.hire_hours(price)), scenario.fee_per_hire)
    return float(scenario.acceptance(price) * pay)


class Market:
    """A scenario's price response and allowed prices, in the forms that the solvers need.

    Every optimum lies from `low` to `high`. Below `low`, the best price for a fleet that never
    runs out, a price earns less per request and fills more cars. Above `high` nobody hires.

    Attributes:
        levels: The allowed prices, or None if they are continuous.
        curve: The response and the allowed prices, for compiled code.
        hourly_fee: The fee of a hire over its mean length.
    """

    def __init__(self, scenario: Scenario, price_levels: int | None = None) -> None:
        self.scenario = scenario
        self.levels = None if price_levels is None else np.unique(scenario.price_grid(price_levels))
        least, most = scenario.min_price, scenario.max_price
        response, elasticity = scenario.response, scenario.hire_elasticity
        self.hourly_fee = hourly_fee(scenario)
        high = response.high if isinstance(response, LinearResponse) else most
        if isinstance(response, LogitResponse):
            high = max(response.mean, least, -self.hourly_fee) + _LOGIT_REACH * response.scale
        self.curve = curve_of(response, least, most, price_levels)
        self.low = _myopic_price(curve_of(response, least, most), elasticity, self.hourly_fee)
        if elasticity:
            high = min(high, (1 - _SHORTEST_HIRE) / elasticity)
            if request_revenue(scenario, self.low) < 0:
                self.low = least  # every hire loses, so long ones that keep others out may be best
        self.high = max(min(high, most), self.low)

    @property
    def level_gap(self) -> float:
        """The step between two price levels, or 0 if prices are continuous."""
        return self.curve[GAP]

    def price_scale(self, prices: Floats | float) -> float:
        """The size of what an hour of hire pays at the highest of `prices`, to scale a search."""
        return abs(float(np.max(prices)) + self.hourly_fee)

    def useful_levels(self) -> Floats:
        """The price levels from `low` to `high`, and one beyond each."""
        assert self.levels is not None
        first = np.searchsorted(self.levels, self.low, side="right") - 1
        return self.levels[first : np.searchsorted(self.levels, self.high) + 1]

    def nearest(self, prices: ArrayLike) -> Floats:
        """The allowed prices nearest to `prices`."""
        least, most, gap = self.curve[LEAST:]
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


@compiled
def _myopic_price(curve: Curve, elasticity: float, hourly_fee: float) -> float:
    """Maximise ω(r)·(r·(1 − c·r) + hourly_fee) by bisection on its slope.

    Its logarithm is concave where it is positive, and it rises where it is not, up to r = 1/(2c).
    Both factors fall from there on.
    """
    is_logit, first, second, low, most, _ = curve
    if elasticity == 0:
        return best_price(curve, -hourly_fee)
    last_taker = most if is_logit else min(max(second, low), most)
    high = min(max(0.5 / elasticity, low), last_taker)
    for _ in range(200):
        price = 0.5 * (low + high)
        if is_logit:
            falling = 1 / (second * (1 + math.exp((first - price) / second)))
        else:
            falling = 1 / (second - price) if price > first else 0.0
        pay = hire_pay(price, 1 - elasticity * price, hourly_fee)
        if 1 - 2 * elasticity * price > falling * pay:
            low = price
        else:
            high = price
    return high
