"""A batch of requests with their opportunity costs, and what each price is worth to them.

Price p is worth q(p + bother)·(p·m − c) for a hire of mean length m and opportunity cost c.
"""

from typing import Any, NamedTuple

import numpy as np

from carshare_baselines.curves import Curve, accepted, best_price, curve_of
from carshare_env.engine.compiling import compiled, inlined
from carshare_env.scenarios.response import Response
from carshare_env.support.types import Floats, Ints

NO_OFFER = -1


def offer_row(
    response: Response, least: float, most: float, levels: int | None, bother: float = 0.0
) -> tuple[float, ...]:
    """A `Curve` in the prices as the customer feels them, followed by the bother."""
    return (*curve_of(response, least + bother, most + bother, levels), bother)


@inlined
def curve_in(offers: Floats, row: int) -> Curve:
    return (
        offers[row, 0],
        offers[row, 1],
        offers[row, 2],
        offers[row, 3],
        offers[row, 4],
        offers[row, 5],
    )


@inlined
def best_terms(offers: Floats, row: int, cost_per_hour: float) -> tuple[float, float]:
    """The best price of an offer, and the share who accept it."""
    curve, bother = curve_in(offers, row), offers[row, 6]
    felt = best_price(curve, cost_per_hour + bother)
    return felt - bother, accepted(curve, felt)


@inlined
def terms_at(offers: Floats, row: int, posted: float) -> tuple[float, float]:
    """The price paid, which is the posted one unless it is fixed, and the share who accept."""
    felt = min(max(posted + offers[row, 6], offers[row, 3]), offers[row, 4])
    return felt - offers[row, 6], accepted(curve_in(offers, row), felt)


class Quotes(NamedTuple):
    """`rows` points into `offers`, a table of `offer_row`s, or is NO_OFFER."""

    offers: Floats
    rows: Ints
    hours: Any
    costs: Floats

    def best_prices(self) -> Floats:
        """Where there is no offer, any price would do, and this gives the top one."""
        return _best_prices(*self)

    def terms(self, prices: Any) -> tuple[Floats, Floats]:
        """The chance of a hire at each of `prices`, and that hire's mean revenue."""
        posted = np.empty(len(self.rows))
        posted[:] = prices
        return _terms(self.offers, self.rows, self.hours, posted)

    def worth(self, prices: Any) -> Floats:
        shares, revenues = self.terms(prices)
        return shares * (revenues - self.costs)


@compiled
def _best_prices(offers: Floats, rows: Ints, hours: Floats, costs: Floats) -> Floats:
    prices, top = np.empty(len(rows)), 0.0
    for row in range(len(offers)):
        top = max(top, offers[row, 4] - offers[row, 6])
    for i in range(len(rows)):
        prices[i] = top if rows[i] < 0 else best_terms(offers, rows[i], costs[i] / hours[i])[0]
    return prices


@compiled
def _terms(offers: Floats, rows: Ints, hours: Floats, prices: Floats) -> tuple[Floats, Floats]:
    shares, revenues = np.zeros(len(rows)), np.zeros(len(rows))
    for i in range(len(rows)):
        if rows[i] >= 0:
            paid, shares[i] = terms_at(offers, rows[i], prices[i])
            revenues[i] = paid * hours[i]
    return shares, revenues
