"""A logit response: reservation prices are logistic."""

import math
from typing import Annotated, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from carshare_env.engine import draws
from carshare_env.engine.compiling import inlined
from carshare_env.responses.base import BaseResponse
from carshare_env.support.keys import MAX_PRICE, Number, Price
from carshare_env.support.types import Floats

CODE = 2


class LogitResponse(BaseResponse):
    """Reservation prices are logistic, scaled so that everyone accepts a price of 0 (Eq. 2)."""

    code: ClassVar[int] = CODE
    work: ClassVar[int] = 10

    kind: Literal["logit"] = "logit"
    mean: Price
    scale: Annotated[Number, Field(ge=1 / MAX_PRICE, le=MAX_PRICE)]

    def acceptance(self, price: ArrayLike) -> Floats:
        excess = (np.asarray(price, dtype=float) - self.mean) / self.scale
        return np.exp(np.logaddexp(0.0, -self.mean / self.scale) - np.logaddexp(0.0, excess))

    def slope(self, prices: Floats) -> Floats:
        refusal = np.exp(-np.logaddexp(0.0, (self.mean - prices) / self.scale))
        return -self.acceptance(prices) * refusal / self.scale

    def price_accepted_by(self, shares: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            odds = (1 + math.exp(-self.mean / self.scale)) / shares - 1
            return self.mean + self.scale * np.log(np.maximum(odds, 0.0))

    def last_taker(self, least: float, scales: float) -> float:
        return max(self.mean, least) + scales * self.scale

    def offer_terms(self) -> tuple[float, float]:
        return self.mean, self.scale

    def draw_terms(self) -> tuple[float, float, float]:
        return self.mean, self.scale, 1 + math.exp(-self.mean / self.scale)

    @property
    def width(self) -> float:
        return 3 * self.scale


@inlined
def share(mean: float, scale: float, price: float) -> float:
    return (1 + math.exp(-mean / scale)) / (1 + math.exp((price - mean) / scale))


@inlined
def best_price(mean: float, scale: float, cost: float) -> float:
    """With y = (mean − price)/scale, it solves e^y + y = (mean − cost)/scale − 1.

    Six steps of Newton's method from this start reach rounding error.
    """
    target = (mean - cost) / scale - 1
    root = target if target < 1 else math.log(target)
    for _ in range(6):
        power = math.exp(root)
        root -= (power + root - target) / (power + 1)
    return mean - scale * root


@inlined
def reservation_price(mean: float, scale: float, norm: float, uniform: float) -> float:
    return mean + scale * draws.log((norm - uniform) / uniform)
