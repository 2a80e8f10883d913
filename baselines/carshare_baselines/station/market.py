"""The prices worth posting, and the best of them for a given cost of letting a car go."""

import numpy as np
from numpy.typing import ArrayLike

from carshare_baselines.price_worth import hourly_quotes
from carshare_env import Scenario
from carshare_env.engine.payments import hire_pay
from carshare_env.responses.offers import offer_row, offer_table
from carshare_env.support.types import Floats

# Fewer than one customer in 10^19 accepts a price this many scales above a logit's mean.
_TAIL_SCALES = 45.0
# Searches stop this far short of the price at which hires have no length.
_SHORTEST_HIRE = 1e-6


def hourly_fee(scenario: Scenario) -> float:
    """What the fee adds to a price, for hires of the mean length."""
    return scenario.fee_per_hire / scenario.mean_hire_hours


def request_revenue(scenario: Scenario, price: float) -> float:
    """What a request that finds a car pays on average."""
    pay = hire_pay(price, float(scenario.hire_hours(price)), scenario.fee_per_hire)
    return float(scenario.acceptance(price) * pay)


def lost_share(scenario: Scenario) -> float:
    """The share of requests that are lost while as many cars are out as can be.

    A member who is driving does not ask.
    """
    return max(1 - scenario.cars / scenario.members, 0.0) if scenario.members else 1.0


class Market:
    """A scenario's price response and allowed prices, in the forms that the solvers need.

    Every optimum lies from `low` to `high`. Below `low`, the best price for a fleet that never
    runs out, a price earns less per request and fills more cars. Above `high` nobody hires.

    Attributes:
        levels: The allowed prices, or None if they are continuous.
        offers: The response and the allowed prices, as an `offer_table` of one row.
        corners: The prices between which what a request pays has one peak.
        hourly_fee: The fee of a hire over its mean length.
        level_gap: The step between two price levels, or 0 if prices are continuous.
        full_cost: What a request costs on average while the fleet is full, if each that is lost
            costs `lost_cost`. Only the optimum heeds it.
    """

    def __init__(
        self, scenario: Scenario, price_levels: int | None = None, lost_cost: float = 0.0
    ) -> None:
        self.scenario, self.full_cost = scenario, lost_cost * lost_share(scenario)
        self.levels = None if price_levels is None else np.unique(scenario.price_grid(price_levels))
        least, most = scenario.min_price, scenario.max_price
        self.response = response = scenario.response.up_to(most)
        self.hourly_fee, self.corners = hourly_fee(scenario), response.corners
        self.level_gap = (most - least) / (price_levels - 1) if price_levels else 0.0
        self.offers = offer_table([offer_row(response, least, most, price_levels)])
        high = min(response.last_taker(max(least, -self.hourly_fee), _TAIL_SCALES), most)
        if scenario.hire_elasticity:
            self.low = self._best_for_shortened_hires(max(high, least))
            high = min(high, (1 - _SHORTEST_HIRE) / scenario.hire_elasticity)
        else:
            any_price = offer_table([offer_row(response, least, most, None)])
            self.low = hourly_quotes(any_price, np.array([self.hourly_fee])).best_prices().item()
        self.high = max(high, self.low)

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
        least, most = self.scenario.min_price, self.scenario.max_price
        inside = np.minimum(np.maximum(np.asarray(prices, dtype=float), least), most)
        if self.levels is None or self.level_gap == 0:
            return inside
        return self.levels[np.rint((inside - least) / self.level_gap).astype(np.intp)]

    def _best_for_shortened_hires(self, last_taker: float) -> float:
        """Maximise ω(r)·(r·(1 − c·r) + hourly_fee) by bisection on its slope.

        Its logarithm is concave where it is positive, and it rises where it is not, up to
        r = 1/(2c). Both factors fall from there on. The least price is given where that fails.
        """
        least, elasticity = self.scenario.min_price, self.scenario.hire_elasticity
        low, high = least, min(max(0.5 / elasticity, least), last_taker)
        while low < (price := 0.5 * (low + high)) < high and high - low > 1e-15 * last_taker:
            share, slope = self.response.acceptance(price), self.response.slope(np.array(price))
            pay = hire_pay(price, 1 - elasticity * price, self.hourly_fee)
            is_rising = share * (1 - 2 * elasticity * price) > -slope * pay
            low, high = (price, high) if is_rising else (low, price)
        # If every hire loses, long ones that keep others out may be best.
        return least if len(self.corners) or request_revenue(self.scenario, high) < 0 else high
