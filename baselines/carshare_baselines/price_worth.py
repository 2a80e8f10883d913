"""What a price is worth to a request.

A hire of mean length m at price p pays p·m + fee. With q the share who accept and c the
opportunity cost of the car, the price is worth q(p + bother)·(p·m + fee − c). So a fee is just a
lower cost, and the best price is that for a cost of (c − fee)/m per hour. The bother is what a
customer minds, per hour, about the pool that is offered.
"""

from typing import NamedTuple

import numpy as np

from carshare_baselines.curves import (
    FIRST,
    GAP,
    IS_LOGIT,
    LEAST,
    MOST,
    SECOND,
    Curve,
    accepted,
    best_price,
    curve_of,
)
from carshare_env.engine.compiling import compiled, compiled_brief, inlined
from carshare_env.engine.payments import hire_pay
from carshare_env.scenarios.response import Response
from carshare_env.support.types import Floats, Ints

NO_OFFER = -1
BOTHER = 6  # the column of an `offer_row` after those of its `Curve`


@inlined
def best_sale(curve: Curve, hours: float, fee: float, cost: float) -> tuple[float, float]:
    """The best price for a hire with this opportunity cost, and that price's worth."""
    price = best_price(curve, (cost - fee) * (1 / hours))
    return price, accepted(curve, price) * (hire_pay(price, hours, fee) - cost)


def offer_row(
    response: Response, least: float, most: float, levels: int | None, bother: float = 0.0
) -> tuple[float, ...]:
    """A `Curve` in the prices as the customer feels them, followed by the bother."""
    return (*curve_of(response, least + bother, most + bother, levels), bother)


@inlined
def curve_in(offers: Floats, row: int) -> Curve:
    """The `Curve` of one `offer_row` in a table of them."""
    return (
        offers[row, IS_LOGIT],
        offers[row, FIRST],
        offers[row, SECOND],
        offers[row, LEAST],
        offers[row, MOST],
        offers[row, GAP],
    )


@inlined
def best_terms(offers: Floats, row: int, cost_per_hour: float) -> tuple[float, float]:
    """The best price of an offer, and the share who accept it."""
    curve, bother = curve_in(offers, row), offers[row, BOTHER]
    felt = best_price(curve, cost_per_hour + bother)
    return felt - bother, accepted(curve, felt)


@inlined
def terms_at(offers: Floats, row: int, posted: float) -> tuple[float, float]:
    """The price paid, which is the posted one unless it is fixed, and the share who accept."""
    felt = min(max(posted + offers[row, BOTHER], offers[row, LEAST]), offers[row, MOST])
    return felt - offers[row, BOTHER], accepted(curve_in(offers, row), felt)


class Quotes(NamedTuple):
    """A batch of requests, with all that decides what a price is worth to each.

    Attributes:
        offers: A table of `offer_row`s, as (offers, 7). The other fields are (requests,).
        rows: The row of `offers` that a request meets, or NO_OFFER if it finds no car.
        hours: The mean length of its hire.
        fees: The fee of its hire.
        costs: The opportunity cost of its hire.
    """

    offers: Floats
    rows: Ints
    hours: Floats
    fees: Floats
    costs: Floats

    def best_prices(self) -> Floats:
        """Where there is no offer, any price would do, and this gives the top one."""
        return _best_prices(self.offers, self.rows, self.hours, self.fees, self.costs)

    def terms(self, prices: Floats | float) -> tuple[Floats, Floats]:
        """The chance of a hire at each of `prices`, and that hire's mean revenue."""
        posted = np.empty(len(self.rows))
        posted[:] = prices
        return _terms(self.offers, self.rows, self.hours, self.fees, posted)

    def worth(self, prices: Floats | float) -> Floats:
        """What each request is expected to pay at its price, less the opportunity cost."""
        shares, revenues = self.terms(prices)
        return shares * (revenues - self.costs)

    def best_worth(self) -> Floats:
        """The `worth` of the best prices."""
        return self.worth(self.best_prices())

    def losses(self, prices: Floats) -> Floats:
        """The `best_worth` less the `worth` of `prices`."""
        losses = np.empty(len(self.rows))
        _losses(*self, np.ascontiguousarray(prices, float), losses)
        return losses


def hourly_quotes(offers: Floats, hourly_fees: Floats, rent: float = 0.0) -> Quotes:
    """One hour of hire on each of `offers`, where a car's hour costs `rent`."""
    count = len(offers)
    return Quotes(offers, np.arange(count), np.ones(count), hourly_fees, np.full(count, rent))


@compiled
def _best_prices(offers: Floats, rows: Ints, hours: Floats, fees: Floats, costs: Floats) -> Floats:
    prices, top = np.empty(len(rows)), 0.0
    for row in range(len(offers)):
        top = max(top, offers[row, MOST] - offers[row, BOTHER])
    for i in range(len(rows)):
        hourly_cost = (costs[i] - fees[i]) / hours[i]
        prices[i] = top if rows[i] < 0 else best_terms(offers, rows[i], hourly_cost)[0]
    return prices


@compiled
def _terms(
    offers: Floats, rows: Ints, hours: Floats, fees: Floats, prices: Floats
) -> tuple[Floats, Floats]:
    shares, revenues = np.zeros(len(rows)), np.zeros(len(rows))
    for i in range(len(rows)):
        if rows[i] >= 0:
            paid, shares[i] = terms_at(offers, rows[i], prices[i])
            revenues[i] = hire_pay(paid, hours[i], fees[i])
    return shares, revenues


@compiled_brief
def _losses(
    offers: Floats,
    rows: Ints,
    hours: Floats,
    fees: Floats,
    costs: Floats,
    prices: Floats,
    losses: Floats,
) -> None:
    for i in range(len(rows)):
        row = max(rows[i], 0)  # a branch on the offer would be guessed wrong too often
        best, best_share = best_terms(offers, row, (costs[i] - fees[i]) / hours[i])
        paid, share = terms_at(offers, row, prices[i])
        loss = best_share * (hire_pay(best, hours[i], fees[i]) - costs[i])
        loss -= share * (hire_pay(paid, hours[i], fees[i]) - costs[i])
        losses[i] = loss * (rows[i] >= 0)
