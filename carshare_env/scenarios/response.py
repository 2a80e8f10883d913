"""Price response: the share of customers who accept an hourly price."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from carshare_env.support.types import Floats, Json

MAX_PRICE = 1e12


def _plain_number(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError("must be a number, not true or false")
    return value.item() if isinstance(value, np.generic) else value


Number = Annotated[float, BeforeValidator(_plain_number)]
Count = Annotated[int, BeforeValidator(_plain_number)]
Price = Annotated[Number, Field(ge=0, le=MAX_PRICE)]
# What a hire brings besides its time charge. Costs such as cleaning can make it negative.
Fee = Annotated[Number, Field(ge=-MAX_PRICE, le=MAX_PRICE)]


class Frozen(BaseModel):
    """A checked set of keys that cannot be changed."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __setstate__(self, state: Json) -> None:
        # An older pickle lacks the keys that were added since.
        own, fields = state["__dict__"], type(self).model_fields
        keys = {key: own.get(key, field.default) for key, field in fields.items()}
        super().__setstate__({**state, "__dict__": keys})


class LinearResponse(Frozen):
    """Reservation prices are uniform between `low` and `high` (Eq. 1, clipped to [0, 1])."""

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


class LogitResponse(Frozen):
    """Reservation prices are logistic, scaled so that everyone accepts a price of 0 (Eq. 2)."""

    kind: Literal["logit"] = "logit"
    mean: Price
    scale: Annotated[Number, Field(ge=1 / MAX_PRICE, le=MAX_PRICE)]

    def acceptance(self, price: ArrayLike) -> Floats:
        excess = (np.asarray(price, dtype=float) - self.mean) / self.scale
        return np.exp(np.logaddexp(0.0, -self.mean / self.scale) - np.logaddexp(0.0, excess))


class AlwaysResponse(Frozen):
    """Everyone accepts every price."""

    kind: Literal["always"] = "always"

    def acceptance(self, price: ArrayLike) -> Floats:
        return np.ones_like(price, dtype=float)


Response = LinearResponse | LogitResponse | AlwaysResponse
RESPONSES: dict[str, type[Response]] = {
    "linear": LinearResponse,
    "logit": LogitResponse,
    "always": AlwaysResponse,
}
