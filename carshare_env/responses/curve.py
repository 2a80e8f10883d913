"""A response of any shape: straight lines between points, and level beyond the ends.

Compiled code finds its `count` prices, and then as many shares, at the address `points`.
"""

import math
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, model_validator

from carshare_env.engine.compiling import inlined, subroutine
from carshare_env.engine.memory import floats_at
from carshare_env.responses.base import BaseResponse
from carshare_env.support.keys import MAX_PRICE
from carshare_env.support.types import Floats

CODE = 3
MAX_POINTS = 200


def _checked_list(value: Any) -> tuple[float, ...]:
    try:
        numbers = np.asarray(value)
        if numbers.dtype.kind not in "iufU" or numbers.ndim != 1:
            raise ValueError
        numbers = numbers.astype(float)
    except ValueError:
        raise ValueError(f"must be a list of numbers, not {value!r:.60}") from None
    if not 2 <= len(numbers) <= MAX_POINTS:
        raise ValueError(f"must have 2 to {MAX_POINTS} points, not {len(numbers):,}")
    return tuple(numbers.tolist())


class CurveResponse(BaseResponse):
    """The `shares` who accept each of `prices`. Prices rise, and shares never do."""

    code: ClassVar[int] = CODE
    work: ClassVar[int] = 10

    kind: Literal["curve"] = "curve"
    prices: Annotated[tuple[float, ...], BeforeValidator(_checked_list)]
    shares: Annotated[tuple[float, ...], BeforeValidator(_checked_list)]

    @model_validator(mode="after")
    def _check_points(self) -> "CurveResponse":
        prices, shares = self.prices, self.shares
        if len(prices) != len(shares):
            raise ValueError(f"has {len(prices)} prices and {len(shares)} shares; give one each")
        for place, (price, share) in enumerate(zip(prices, shares, strict=True)):
            if not 0 <= price <= MAX_PRICE:
                raise ValueError(f"has the price {price:g}; prices are from 0 to {MAX_PRICE:g}")
            if not 0 <= share <= 1:
                raise ValueError(f"has the share {share:g}; shares are from 0 to 1")
            if place and price <= prices[place - 1]:
                raise ValueError(
                    f"has the price {price:g} after {prices[place - 1]:g}; prices must rise, so "
                    "write a cliff as two near ones, such as 7.99 and 8"
                )
            if place and share > shares[place - 1]:
                raise ValueError(f"has a share that rises at the price {price:g}; shares never do")
        return self

    def acceptance(self, price: ArrayLike) -> Floats:
        return np.interp(np.asarray(price, dtype=float), self.prices, self.shares)

    def slope(self, prices: Floats) -> Floats:
        slopes = np.pad(np.diff(self.shares) / np.diff(self.prices), 1)
        left, right = (np.searchsorted(self.prices, prices, side) for side in ("left", "right"))
        return np.minimum(slopes[left], slopes[right])

    def price_accepted_by(self, shares: Floats) -> Floats:
        return np.interp(shares, self.shares[::-1], self.prices[::-1])

    def last_taker(self, least: float, scales: float) -> float:
        return math.inf if self.shares[-1] else self.prices[self.shares.index(0)]

    def offer_terms(self) -> tuple[float, float]:
        return len(self.prices), 0.0

    def draw_terms(self) -> tuple[float, float, float]:
        return len(self.prices), 0.0, 0.0

    @property
    def numbers(self) -> tuple[float, ...]:
        return self.prices + self.shares

    @property
    def width(self) -> float:
        return 2 * float(np.ptp(self.price_accepted_by(np.array([0.25, 0.75])))) or self.prices[-1]

    @property
    def corners(self) -> Floats:
        return np.array(self.prices)


@subroutine
def share(count: int, points: int, price: float) -> float:
    prices, shares = floats_at(points), floats_at(points + 8 * count)
    low, high = 0, count - 1
    price = min(max(price, prices[low]), prices[high])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if prices[middle] <= price else (low, middle)
    along = (prices[high] - price) / (prices[high] - prices[low])
    return shares[high] + along * (shares[low] - shares[high])


@subroutine
def best_price(
    count: int, points: int, cost: float, least: float, most: float, gap: float
) -> float:
    """The best of each straight piece's own best price, and of the ends of the allowed range.

    On a piece, worth has one peak, so its best price level is next to that peak.
    """
    prices, shares = floats_at(points), floats_at(points + 8 * count)
    best = (_worth(count, points, least, cost), least)
    for piece in range(count - 1):
        low, high = prices[piece], prices[piece + 1]
        fall = (shares[piece] - shares[piece + 1]) / (high - low)
        peak = 0.5 * (high + shares[piece + 1] / fall + cost) if fall else high
        peak = min(max(peak, low), high)
        if not least < peak < most:
            continue
        if gap:
            below = least + math.floor((peak - least) / gap) * gap
            best = _better(best, _worth(count, points, below, cost), below)
            above = min(below + gap, most)
            best = _better(best, _worth(count, points, above, cost), above)
        else:
            best = _better(best, (shares[piece + 1] + fall * (high - peak)) * (peak - cost), peak)
    return _better(best, _worth(count, points, most, cost), most)[1]


@inlined
def _worth(count: int, points: int, price: float, cost: float) -> float:
    return share(count, points, price) * (price - cost)


@inlined
def _better(best: tuple[float, float], worth: float, price: float) -> tuple[float, float]:
    return (worth, price) if worth > best[0] else best


@subroutine
def reservation_price(count: int, points: int, uniform: float) -> float:
    """It is -1 for a customer who accepts no price, and infinite for one who accepts any."""
    prices, shares = floats_at(points), floats_at(points + 8 * count)
    above = 0
    for point in range(count):
        above += shares[point] >= uniform
    if above == 0 or above == count:
        return math.inf if above else -1.0
    along = (shares[above - 1] - uniform) / (shares[above - 1] - shares[above])
    return prices[above - 1] + along * (prices[above] - prices[above - 1])
