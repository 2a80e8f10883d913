"""The checked numbers and sets of keys from which scenarios are made."""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from carshare_env.support.types import Json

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
