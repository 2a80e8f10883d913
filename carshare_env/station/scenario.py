"""The description of a station."""

from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from carshare_env.responses import LinearResponse
from carshare_env.scenarios.base import AnyResponse, BaseScenario, Cars, Hours, Rates
from carshare_env.support.keys import Count, Fee, Number, Price
from carshare_env.support.types import Floats


class Scenario(BaseScenario):
    """A fleet, its demand and the prices it may post. docs/scenarios.md describes each key."""

    world: ClassVar[str] = "station"
    observation_size: ClassVar[int] = 2

    cars: Cars
    arrival_rate: Rates
    period_hours: Hours = 1.0
    opens_at: Annotated[Number, Field(ge=0, lt=24)] = 0.0
    repeats: bool = True
    members: Annotated[Count, Field(ge=1, le=10**12)] | None = None
    mean_hire_hours: Hours = 1.0
    hire_shape: Annotated[Number, Field(ge=0.01, le=1e6)] = 1.0
    hire_elasticity: Annotated[Number, Field(ge=0)] = 0.0
    response: AnyResponse = LinearResponse()
    min_price: Price = 0.0
    max_price: Price = 1.0
    reprice_minutes: Annotated[Number, Field(ge=0.01, le=6e6)] | None = None
    current_price: Price | None = None
    fee_per_hire: Fee = 0.0

    @model_validator(mode="after")
    def _check_elasticity(self) -> "Scenario":
        # The slack lets max_price be 1/c after rounding.
        if self.hire_elasticity * self.max_price > 1 + 1e-12:
            raise ValueError(
                f"hire_elasticity {self.hire_elasticity:g} makes hires negative above a price of "
                f"{1 / self.hire_elasticity:.12g}; lower max_price to that, or hire_elasticity "
                f"to {1 / self.max_price:.12g}"
            )
        return self

    @property
    def rates(self) -> Floats:
        return np.array(self.arrival_rate, dtype=float, ndmin=1)

    @property
    def constant_demand(self) -> bool:
        """Whether one rate holds for ever, so that time carries no information."""
        return self.repeats and bool(np.ptp(self.rates) == 0)

    @property
    def max_on_hire(self) -> int:
        return min(self.cars, self.members or self.cars)

    @property
    def max_starting_cars(self) -> int:
        return self.max_on_hire

    def acceptance(self, price: ArrayLike) -> Floats:
        """The share of customers who accept `price`."""
        return self.response.acceptance(price)

    def hire_hours(self, price: ArrayLike) -> Floats:
        """Mean length of a hire that starts at `price` (Eq. 3)."""
        shortening = self.hire_elasticity * np.asarray(price, dtype=float)
        return self.mean_hire_hours * np.maximum(1.0 - shortening, 0.0)
