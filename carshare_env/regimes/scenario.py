"""The description of a station with hidden regimes."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from carshare_env.scenarios.base import (
    BLANK,
    MAX_RATE,
    AnyResponse,
    BaseScenario,
    Cars,
    Hours,
    OrderedScenario,
    named,
)
from carshare_env.station.scenario import Scenario
from carshare_env.support.errors import CarShareError, known_name
from carshare_env.support.keys import Fee, Frozen, Number, Price
from carshare_env.support.types import Floats

REVEALS = ("nothing", "belief", "regime")
_LONGEST_CHART = 14  # days


def _one_rate(value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray):
        raise ValueError("must be one number, since demand is constant in this world")
    return value


class Regime(Frozen):
    """How long a regime lasts on average, and what its customers would pay."""

    mean_hours: Hours
    response: AnyResponse


class RegimesScenario(OrderedScenario):
    """A station with two `regimes`. docs/regimes.md describes each key."""

    world: ClassVar[str] = "regimes"
    usual_episode_hours: ClassVar[float] = 672.0
    part_keys: ClassVar[dict[str, list[str]]] = {"regimes": list(Regime.model_fields)}
    # The keys of a station that this world fixes.
    constant_demand: ClassVar[bool] = True
    repeats: ClassVar[bool] = True
    reprice_minutes: ClassVar[None] = None
    members: ClassVar[None] = None
    period_hours: ClassVar[float] = 1.0
    opens_at: ClassVar[float] = 0.0
    hire_shape: ClassVar[float] = 1.0
    hire_elasticity: ClassVar[float] = 0.0

    cars: Cars
    arrival_rate: Annotated[Number, Field(gt=0, le=MAX_RATE), BeforeValidator(_one_rate)]
    mean_hire_hours: Hours
    min_price: Price
    max_price: Price
    current_price: Price | None = None
    fee_per_hire: Fee = 0.0
    reveal: Annotated[str, BeforeValidator(lambda name: known_name("reveal", name, REVEALS))] = (
        "nothing"
    )
    regimes: Annotated[dict[str, Regime], named(1000)]

    @model_validator(mode="after")
    def _check_regimes(self) -> "RegimesScenario":
        if len(self.regimes) != 2:
            raise ValueError(f"there must be exactly two regimes, not {len(self.regimes)}")
        for name, regime in self.regimes.items():
            if self.arrival_rate * regime.mean_hours < 1 and self.arrival_rate != BLANK:
                raise ValueError(
                    f"the regime {name!r} would last less than one request; raise its mean_hours "
                    f"to {1 / self.arrival_rate:g} or more"
                )
        return self

    @property
    def rates(self) -> Floats:
        return np.array([self.arrival_rate])

    @property
    def regime_hours(self) -> Floats:
        """The mean length of each regime."""
        return np.array([regime.mean_hours for regime in self.regimes.values()])

    @property
    def end_chances(self) -> Floats:
        """For each regime, the chance that it ends after a request."""
        return 1 / (self.arrival_rate * self.regime_hours)

    @property
    def prior(self) -> float:
        """The long-run share of the second regime, which is the belief as an episode starts."""
        return float(self.regime_hours[1] / self.regime_hours.sum())

    @property
    def customers(self) -> list[Scenario]:
        """For each regime, the station in which it would last for ever."""
        shared = {key: value for key, value in self if key in Scenario.model_fields}
        regimes = self.regimes.values()
        return [Scenario.model_construct(**shared, response=each.response) for each in regimes]

    @property
    def observation_size(self) -> int:
        return 3 if self.reveal == "nothing" else 4

    @property
    def chart_hours(self) -> float:
        return 24.0 * min(math.ceil(2 * self.regime_hours.sum() / 24), _LONGEST_CHART)

    def check_same_layout(self, other: BaseScenario) -> None:
        super().check_same_layout(other)
        if other.reveal != self.reveal:
            raise CarShareError(f"the agent is for reveal={self.reveal}, not {other.reveal}")
