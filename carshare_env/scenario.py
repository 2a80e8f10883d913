"""The one description of the world that all four packages share."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, ValidationError, field_validator, model_validator

from carshare_env.errors import CarShareError, unknown_name, whole_number
from carshare_env.response import (
    RESPONSES,
    Count,
    Frozen,
    LinearResponse,
    Number,
    Price,
    Response,
)

FORMAT_VERSION = 1
MAX_CARS = 1_000_000
MAX_PERIODS = 20_000
MAX_RATE = 1e8
MAX_PRICE_LEVELS = 10_001

Hours = Annotated[Number, Field(ge=1e-4, le=1e5)]


class Scenario(Frozen):
    """A fleet, its demand and the prices it may post. docs/scenarios.md describes each key."""

    cars: Annotated[Count, Field(ge=1, le=MAX_CARS)]
    arrival_rate: float | tuple[float, ...]
    period_hours: Hours = 1.0
    opens_at: Annotated[Number, Field(ge=0, lt=24)] = 0.0
    repeats: bool = True
    members: Annotated[Count, Field(ge=1, le=10**12)] | None = None
    mean_hire_hours: Hours = 1.0
    hire_shape: Annotated[Number, Field(ge=0.01, le=1e6)] = 1.0
    hire_elasticity: Annotated[Number, Field(ge=0)] = 0.0
    response: Annotated[Response, Field(discriminator="kind")] = LinearResponse()
    min_price: Price = 0.0
    max_price: Price = 1.0
    reprice_minutes: Annotated[Number, Field(ge=0.01, le=6e6)] | None = None
    current_price: Price | None = None

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise _one_line(error) from None

    @field_validator("arrival_rate", mode="before")
    @classmethod
    def _check_rates(cls, value: Any) -> float | tuple[float, ...]:
        try:
            rates = np.asarray(value)
            if rates.dtype.kind not in "iufU" or rates.ndim > 1:
                raise ValueError
            rates = rates.astype(float)
        except ValueError:
            raise ValueError("must be a number, or a list with one number per period") from None
        if not 1 <= rates.size <= MAX_PERIODS:
            raise ValueError(f"must have 1 to {MAX_PERIODS:,} periods, not {rates.size:,}")
        for index in np.flatnonzero(~((rates >= 0) & (rates <= MAX_RATE)))[:1]:
            where = f" (period {index + 1})" if rates.ndim else ""
            raise ValueError(
                f"must be from 0 to {MAX_RATE:,.0f} requests per hour, "
                f"not {rates.flat[index]:g}{where}"
            )
        return tuple(rates.tolist()) if rates.ndim else float(rates)

    @field_validator("response", mode="before")
    @classmethod
    def _check_response_kind(cls, value: Any) -> Any:
        if isinstance(value, Response):
            return value
        keys = {"kind": value} if isinstance(value, str) else value
        if not isinstance(keys, Mapping) or "kind" not in keys:
            raise ValueError('needs a kind, as in {kind="logit", mean=8, scale=2}')
        if str(keys["kind"]) not in RESPONSES:
            raise unknown_name("response kind", keys["kind"], RESPONSES)
        return dict(keys)

    @model_validator(mode="after")
    def _check_prices(self) -> "Scenario":
        if self.min_price > self.max_price:
            raise ValueError(
                f"min_price ({self.min_price:g}) is above max_price ({self.max_price:g}); "
                "lower the one or raise the other"
            )
        # The slack lets max_price be 1/c after rounding.
        if self.hire_elasticity * self.max_price > 1 + 1e-12:
            raise ValueError(
                f"hire_elasticity {self.hire_elasticity:g} makes hires negative above a price of "
                f"{1 / self.hire_elasticity:.12g}; lower max_price to that, or hire_elasticity "
                f"to {1 / self.max_price:.12g}"
            )
        return self

    @property
    def rates(self) -> NDArray[np.float64]:
        """Requests per hour in each period."""
        return np.array(self.arrival_rate, dtype=float, ndmin=1)

    @property
    def mean_rate(self) -> float:
        return float(self.rates.mean())

    @property
    def cycle_hours(self) -> float:
        """Length of the day, or of one cycle."""
        return len(self.rates) * self.period_hours

    @property
    def constant_demand(self) -> bool:
        """Whether one rate holds for ever, so that time carries no information."""
        return self.repeats and bool(np.ptp(self.rates) == 0)

    @property
    def max_on_hire(self) -> int:
        return min(self.cars, self.members or self.cars)

    def acceptance(self, price: ArrayLike) -> NDArray[np.float64]:
        """The share of customers who accept `price`."""
        return self.response.acceptance(price)

    def hire_hours(self, price: ArrayLike) -> NDArray[np.float64]:
        """Mean length of a hire that starts at `price` (Eq. 3)."""
        shortening = self.hire_elasticity * np.asarray(price, dtype=float)
        return self.mean_hire_hours * np.maximum(1.0 - shortening, 0.0)

    def price_grid(self, levels: int) -> NDArray[np.float64]:
        """The prices of a discrete env with this many levels."""
        levels = whole_number("price_levels", levels, 2, MAX_PRICE_LEVELS)
        return np.linspace(self.min_price, self.max_price, levels)

    def to_dict(self) -> dict[str, Any]:
        """Every key and the format version, ready for JSON and for `load_scenario`."""
        return {"format_version": FORMAT_VERSION, **self.model_dump(mode="json")}


def _one_line(error: ValidationError) -> CarShareError:
    # A misspelt key also shows as a missing one; the misspelling is the cause.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    path = [str(part) for part in fault["loc"]]
    owner = RESPONSES[path.pop(1)] if len(path) > 1 and path[1] in RESPONSES else Scenario
    key = ".".join(path)
    if fault["type"] == "extra_forbidden":
        kind = "scenario key" if owner is Scenario else "response key"
        return unknown_name(kind, path[-1], owner.model_fields)
    if fault["type"] == "missing":
        return CarShareError(f"{key} is missing; add it to the scenario")
    if fault["type"] == "value_error":
        cause = fault["ctx"]["error"]
        if isinstance(cause, CarShareError):
            return cause
        return CarShareError(f"{key} {cause}".strip())
    rule = fault["msg"].replace("Input should", "must").split(", ")[0]
    return CarShareError(f"{key} {rule}, not {fault['input']!r:.60}")
