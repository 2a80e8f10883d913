"""What the scenarios of all worlds share: their checks, their prices and their clock."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, ValidationError, model_validator

from carshare_env.errors import CarShareError, known_name, unknown_name, whole_number
from carshare_env.response import RESPONSES, Count, Frozen, Number, Response

FORMAT_VERSION = 1
MAX_CARS = 1_000_000
MAX_PERIODS = 20_000
MAX_RATE = 1e8
MAX_PRICE_LEVELS = 10_001
Hours = Annotated[Number, Field(ge=1e-4, le=1e5)]
Cars = Annotated[Count, Field(ge=1, le=MAX_CARS)]


def _checked_rates(value: Any) -> float | tuple[float, ...]:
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
            f"must be from 0 to {MAX_RATE:,.0f} requests per hour, not {rates.flat[index]:g}{where}"
        )
    return tuple(rates.tolist()) if rates.ndim else float(rates)


def _response_keys(value: Any) -> Any:
    if isinstance(value, Response):
        return value
    keys = {"kind": value} if isinstance(value, str) else value
    if not isinstance(keys, Mapping) or "kind" not in keys:
        raise ValueError('needs a kind, as in {kind="logit", mean=8, scale=2}')
    return {**keys, "kind": known_name("response kind", keys["kind"], RESPONSES)}


Rates = Annotated[float | tuple[float, ...], BeforeValidator(_checked_rates)]
AnyResponse = Annotated[Response, Field(discriminator="kind"), BeforeValidator(_response_keys)]


class BaseScenario(Frozen):
    """A fleet, its demand and the prices that it may post."""

    world: ClassVar[str]
    usual_episode_hours: ClassVar[float] = 24.0
    # The keys of each part, by the key of the scenario that holds such parts.
    part_keys: ClassVar[dict[str, list[str]]] = {}

    if TYPE_CHECKING:  # each world has these, as keys or as properties

        def __getattr__(self, name: str) -> Any: ...

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise _one_line(error, type(self)) from None

    @model_validator(mode="after")
    def _check_price_range(self) -> "BaseScenario":
        if self.min_price > self.max_price:
            raise ValueError(
                f"min_price ({self.min_price:g}) is above max_price ({self.max_price:g}); "
                "lower the one or raise the other"
            )
        return self

    @property
    def rates(self) -> NDArray[np.float64]:
        """Requests per hour in each period."""
        raise NotImplementedError

    @property
    def mean_rate(self) -> float:
        return float(self.rates.mean())

    @property
    def cycle_hours(self) -> float:
        """Length of the day, or of one cycle."""
        return len(self.rates) * self.period_hours

    @property
    def default_episode_hours(self) -> float:
        # An episode shorter than the cycle would never show its later periods.
        whole = 0.0 if self.constant_demand else self.cycle_hours
        return max(self.usual_episode_hours, whole) if self.repeats else whole

    def price_grid(self, levels: int) -> NDArray[np.float64]:
        """The prices of a discrete env with this many levels."""
        levels = whole_number("price_levels", levels, 2, MAX_PRICE_LEVELS)
        return np.linspace(self.min_price, self.max_price, levels)

    def to_dict(self) -> dict[str, Any]:
        """Every key and the format version, ready for JSON and for `load_scenario`."""
        return {"format_version": FORMAT_VERSION, **self.model_dump(mode="json")}


def _one_line(error: ValidationError, scenario: type[BaseScenario]) -> CarShareError:
    # A misspelt key also shows as a missing one; the misspelling is the cause.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    path = [str(part) for part in fault["loc"]]
    kind, known = "scenario key", list(scenario.model_fields)
    if len(path) > 1 and path[0] in scenario.part_keys:
        kind, known = f"key of {'.'.join(path[:2])}", scenario.part_keys[path[0]]
    for place in range(len(path) - 1):
        if path[place] == "response" and path[place + 1] in RESPONSES:
            kind, known = "response key", list(RESPONSES[path.pop(place + 1)].model_fields)
            break
    key = ".".join(path)
    if fault["type"] == "extra_forbidden":
        return unknown_name(kind, path[-1], known)
    if fault["type"] == "missing":
        return CarShareError(f"{key} is missing; add it to the scenario")
    if fault["type"] == "value_error":
        cause = fault["ctx"]["error"]
        if isinstance(cause, CarShareError):
            return cause
        return CarShareError(f"{key} {cause}".strip())
    rule = fault["msg"].replace("Input should", "must").split(", ")[0]
    return CarShareError(f"{key} {rule}, not {fault['input']!r:.60}")
