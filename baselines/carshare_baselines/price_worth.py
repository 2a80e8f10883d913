"""What a price is worth to a request.

A hire of mean length m at price p pays p·m + fee. With q the share who accept and c the
opportunity cost of the car, the price is worth q(p + bother)·(p·m + fee − c). So a fee is just a
lower cost, and the best price is that for a cost of (c − fee)/m per hour. The bother is what a
customer minds, per hour, about the pool that is offered.
"""

from typing import NamedTuple

import numpy as np

from carshare_env.engine.compiling import compiled, compiled_brief, inlined
from carshare_env.engine.payments import hire_pay
from carshare_env.responses.offers import Offer, accepted, best_price, offer_in, top_prices
from carshare_env.support.types import Floats, Ints

NO_OFFER = -1
# How far a few roundings of a float32 action move its price, as a share of the range.
_ACTION_ROUNDING = 2.0**-22
_FEW_ACCEPT = 1e-4


@inlined
def best_sale(offer: Offer, hours: float, fee: float, cost: float) -> tuple[float, float]:
    """The best price for a hire with this opportunity cost and no bother, and its worth."""
    price = best_price(offer, (cost - fee) * (1 / hours))
    return price, accepted(offer, price) * (hire_pay(price, hours, fee) - cost)


@inlined
def best_terms(offers: Floats, row: int, cost_per_hour: float) -> tuple[float, float]:
    """The best price of an offer, and the share who accept it."""
    offer = offer_in(offers, row)
    felt = best_price(offer, cost_per_hour + offer.bother)
    return felt - offer.bother, accepted(offer, felt)


@inlined
def terms_at(offers: Floats, row: int, posted: float) -> tuple[float, float]:
    """The price paid, which is the posted one unless it is fixed, and the share who accept."""
    offer = offer_in(offers, row)
    felt = min(max(posted + offer.bother, offer.least), offer.most)
    return felt - offer.bother, accepted(offer, felt)


@inlined
def lasting_terms_at(offers: Floats, row: int, posted: float) -> tuple[float, float]:
    """`terms_at` for the long run: a price that nobody accepts, but for rounding, is one.

    The trickle that rounding lets through would take millennia, and yet decide where cars end up.
    """
    paid, share = terms_at(offers, row, posted)
    if 0 < share < _FEW_ACCEPT:
        offer = offer_in(offers, row)
        if terms_at(offers, row, posted + _ACTION_ROUNDING * (offer.most - offer.least))[1] == 0:
            return paid, 0.0
    return paid, share


class Quotes(NamedTuple):
    """A batch of requests, with all that decides what a price is worth to each.

    Attributes:
        offers: An `offer_table`. The other fields are (requests,).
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
        return _best_prices(*self, max(top_prices(self.offers).max(), 0.0))

    def terms(self, prices: Floats | float) -> tuple[Floats, Floats]:
        """The chance of a hire at each of `prices`, and that hire's mean revenue."""
        return _terms(*self[:4], np.full(len(self.rows), prices, float), False)

    def lasting_terms(self, prices: Floats | float) -> tuple[Floats, Floats]:
        """The same by `lasting_terms_at`."""
        return _terms(*self[:4], np.full(len(self.rows), prices, float), True)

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
def _best_prices(
    offers: Floats, rows: Ints, hours: Floats, fees: Floats, costs: Floats, top: float
) -> Floats:
    prices = np.empty(len(rows))
    for i in range(len(rows)):
        hourly_cost = (costs[i] - fees[i]) / hours[i]
        prices[i] = top if rows[i] < 0 else best_terms(offers, rows[i], hourly_cost)[0]
    return prices


@compiled
def _terms(
    offers: Floats, rows: Ints, hours: Floats, fees: Floats, prices: Floats, is_lasting: bool
) -> tuple[Floats, Floats]:
    shares, revenues = np.zeros(len(rows)), np.zeros(len(rows))
    for i in range(len(rows)):
        if rows[i] >= 0:
            if is_lasting:
                paid, shares[i] = lasting_terms_at(offers, rows[i], prices[i])
            else:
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
