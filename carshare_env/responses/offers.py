"""A response with the prices allowed, for compiled solvers: its share, and its best price.

A table of offers has a row for each. Saved agents store such tables, so only this module knows
their columns. Prices in a row are as the customer feels them: with the bother of the car offered.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from carshare_env.engine.compiling import inlined
from carshare_env.engine.memory import floats_at
from carshare_env.responses import (
    CurveResponse,
    LinearResponse,
    LogitResponse,
    curve,
    linear,
    logit,
)
from carshare_env.responses.base import BaseResponse
from carshare_env.support.types import Floats

COLUMNS = 7  # and after them any further numbers of the responses
_KIND, _FIRST, _SECOND, _LEAST, _MOST, _GAP, _BOTHER = range(COLUMNS)
_LINEAR, _LOGIT, _CURVE = (float(each.CODE - linear.CODE) for each in (linear, logit, curve))


class Offer(NamedTuple):
    """One row, with the address of its further `numbers`. `gap` is between price levels, or 0."""

    kind: float
    first: float
    second: float
    least: float
    most: float
    gap: float
    bother: float
    numbers: int


def offer_row(
    response: BaseResponse, least: float, most: float, levels: int | None, bother: float = 0.0
) -> tuple[float, ...]:
    """The row for posted prices from `least` to `most`, on `levels` if there are any."""
    least, most = least + bother, most + bother
    response, gap = response.up_to(most), (most - least) / (levels - 1) if levels else 0.0
    terms = (response.code - linear.CODE, *response.offer_terms())
    return (*terms, least, most, gap, bother, *response.numbers)


def fixed_offer_row(price: float, accepting: float) -> tuple[float, ...]:
    """The row for one price, which this share accept."""
    line = LinearResponse.model_construct(low=price + accepting - 1, high=price + accepting)
    return offer_row(line, price, price, None)


def offer_table(rows: Iterable[tuple[float, ...]]) -> Floats:
    """These rows as (offers, columns), padded with 0."""
    listed = list(rows)
    width = max(map(len, listed))
    return np.array([row + (0.0,) * (width - len(row)) for row in listed], float)


def responses_in(offers: Floats) -> list[BaseResponse]:
    """The response of each row, to the price with its bother."""

    def response_of(kind: float, first: float, second: float, *rest: float) -> BaseResponse:
        if kind == _CURVE:
            numbers, count = rest[COLUMNS - _LEAST :], int(first)
            prices, shares = numbers[:count], numbers[count : 2 * count]
            return CurveResponse.model_construct(prices=prices, shares=shares)
        if kind == _LOGIT:
            return LogitResponse.model_construct(mean=first, scale=second)
        return LinearResponse.model_construct(low=first, high=second)

    return [response_of(*row) for row in offers.tolist()]


def bothers_in(offers: Floats) -> Floats:
    """What a customer minds, per hour, about the car of each offer."""
    return offers[:, _BOTHER]


def top_prices(offers: Floats) -> Floats:
    """The highest price that each offer can pay."""
    return offers[:, _MOST] - offers[:, _BOTHER]


def has_known_kinds(offers: Floats) -> bool:
    """Whether compiled code can trust a table from a file, which has no further numbers."""
    return bool(np.isin(offers[:, _KIND], (_LINEAR, _LOGIT)).all())


@inlined
def offer_in(offers: Floats, row: int) -> Offer:
    """One row of a table, whose columns lie side by side in memory."""
    return offer_at(np.int64(offers.ctypes.data) + row * offers.strides[0])  # type: ignore[arg-type]


@inlined
def offer_at(address: int) -> Offer:
    """The row at this address."""
    row = floats_at(address)
    return Offer(
        kind=row[_KIND],
        first=row[_FIRST],
        second=row[_SECOND],
        least=row[_LEAST],
        most=row[_MOST],
        gap=row[_GAP],
        bother=row[_BOTHER],
        numbers=address + 8 * COLUMNS,
    )


@inlined
def is_plain(offer: Offer) -> bool:
    """Whether it is a line without price levels."""
    return offer.kind == _LINEAR and offer.gap == 0


@inlined
def as_plain(offer: Offer) -> Offer:
    """An offer that `is_plain`, so that the compiler knows it, and a loop over it vectorises."""
    return Offer(_LINEAR, offer.first, offer.second, offer.least, offer.most, 0.0, offer.bother, 0)


@inlined
def accepted(offer: Offer, price: float) -> float:
    """The share of customers who accept `price`, as they feel it."""
    if offer.kind == _LINEAR:
        return linear.share(offer.first, offer.second, price)
    if offer.kind == _LOGIT:
        return logit.share(offer.first, offer.second, price)
    return curve.share(int(offer.first), offer.numbers, price)


@inlined
def best_price(offer: Offer, cost: float) -> float:
    """The allowed price r, as it is felt, that maximises ω(r)·(r − cost)."""
    least, most, gap = offer.least, offer.most, offer.gap
    if offer.kind == _LINEAR:
        peak = linear.best_price(offer.first, offer.second, cost)
    elif offer.kind == _LOGIT:
        peak = logit.best_price(offer.first, offer.second, cost)
    else:
        return curve.best_price(int(offer.first), offer.numbers, cost, least, most, gap)
    price = min(max(peak, least), most)
    if gap == 0:
        return price
    # With one peak, the best level is next to it.
    below = least + math.floor((price - least) / gap) * gap
    above = min(below + gap, most)
    if accepted(offer, above) * (above - cost) > accepted(offer, below) * (below - cost):
        return above
    return below
