"""A linear response: reservation prices are uniform between two prices."""

from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from carshare_env.engine.compiling import inlined
from carshare_env.responses.base import BaseResponse
from carshare_env.support.keys import Price
from carshare_env.support.types import Floats

CODE = 1


class LinearResponse(BaseResponse):
    """Reservation prices are uniform between `low` and `high` (Eq. 1, clipped to [0, 1])."""

    code: ClassVar[int] = CODE

    kind: Literal["linear"] = "linear"
    low: Price = 0.0
    high: Price = 1.0

    @model_validator(mode="after")
    def _check_order(self) -> "LinearResponse":
        if self.low >= self.high:
            raise ValueError(f"low ({self.low:g}) must be below high ({self.high:g})")
        return self

    def acceptance(self, price: ArrayLike) -> Floats:
        share = (self.high - np.asarray(price, dtype=float)) / (self.high - self.low)
        return np.clip(share, 0.0, 1.0)

    def slope(self, prices: Floats) -> Floats:
        return ((prices >= self.low) & (prices <= self.high)) / (self.low - self.high)

    def price_accepted_by(self, shares: Floats) -> Floats:
        return self.high - shares * (self.high - self.low)

    def last_taker(self, least: float, scales: float) -> float:
        return self.high

    def offer_terms(self) -> tuple[float, float]:
        return self.low, self.high

    def draw_terms(self) -> tuple[float, float, float]:
        return 0.5 * (self.low + self.high), self.high - self.low, 0.0

    @property
    def width(self) -> float:
        return self.high - self.low


@inlined
def share(low: float, high: float, price: float) -> float:
    return min(max((high - price) / (high - low), 0.0), 1.0)


@inlined
def best_price(low: float, high: float, cost: float) -> float:
    return min(max(0.5 * (high + cost), low), high)


@inlined
def reservation_price(centre: float, spread: float, uniform: float) -> float:
    return centre + spread * (0.5 - uniform)
