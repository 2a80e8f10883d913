"""What the scenarios of all worlds share: their checks, their prices and their clock."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
    model_validator,
)

from carshare_env.responses import RESPONSES, Response
from carshare_env.scenarios.stored_order import order_of
from carshare_env.support.errors import CarShareError, known_name, unknown_name, whole_number
from carshare_env.support.keys import Count, Frozen, Number
from carshare_env.support.types import Floats, Json

FORMAT_VERSION = 1
DEFAULT_WORLD = "station"  # of a scenario that names none
MAX_CARS = 1_000_000
MAX_PERIODS = 20_000
MAX_RATE = 1e8
MAX_RATES = 2_000_000
MAX_PRICE_LEVELS = 10_001
# Stands for a figure that an operator's rules leave out. As a value and not a flag, it survives
# `to_dict` and pickling, and is gone as soon as an estimate is put in its place.
BLANK = 1.2345e-30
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


def _checked_service(share: float) -> float:
    if not 0 <= share <= 1:
        raise ValueError(f"is a share from 0 to 1, such as 0.95, not {share:g}")
    return share


Service = Annotated[Number, AfterValidator(_checked_service)]
# What a fit did not know. No env or solver reads these, but the commands that advise repeat them.
Caveat = Literal["assumed_response", "no_running_cost", "doubted"]
Rates = Annotated[float | tuple[float, ...], BeforeValidator(_checked_rates)]
AnyResponse = Annotated[Response, Field(discriminator="kind"), BeforeValidator(_response_keys)]


class BaseScenario(Frozen):
    """A fleet, its demand and the prices that it may post.

    Each world's subclass has these, as keys, constants or properties: `cars`, `min_price`,
    `max_price`, `current_price`, `rates`, `period_hours`, `opens_at`, `repeats`,
    `constant_demand`, `reprice_minutes` and `observation_size`. docs/scenarios.md explains them.
    """

    world: ClassVar[str]
    usual_episode_hours: ClassVar[float] = 24.0
    # The keys of each part, by the key of the scenario that holds such parts.
    part_keys: ClassVar[dict[str, list[str]]] = {}

    min_service: Service | None = None
    caveats: tuple[Caveat, ...] = ()

    if TYPE_CHECKING:  # pydantic would take these for keys, and some worlds work them out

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

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, serialise: SerializerFunctionWrapHandler) -> Json:
        """Stored runs are matched by their scenarios' keys, and older ones lack these."""
        keys: Json = serialise(self)
        if self.min_service is None:
            keys.pop("min_service", None)
        if not self.caveats:
            keys.pop("caveats", None)
        return keys

    @property
    def rates(self) -> Floats:
        """Requests per hour in each period."""
        raise NotImplementedError

    @property
    def customer_rates(self) -> Floats:
        """Those of customers: without any drivers' offers to move a car."""
        return self.rates

    def without_promise(self) -> Any:
        """The same scenario with no `min_service`."""
        return self if self.min_service is None else self.model_copy(update={"min_service": None})

    def with_bonus(self, bonus: float) -> Any:
        """The same scenario, in which each customer's hire pays `bonus` more."""
        return self.model_copy(update={"fee_per_hire": self.fee_per_hire + bonus})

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

    @property
    def chart_hours(self) -> float:
        """The span of a picture's charts: a day, or the cycle if that is longer."""
        return max(24.0, 0.0 if self.constant_demand else self.cycle_hours)

    @property
    def max_starting_cars(self) -> int:
        """The most cars on hire that `reset` may ask for."""
        return 0

    def price_grid(self, levels: int) -> Floats:
        """The prices of a discrete env with this many levels."""
        levels = whole_number("price_levels", levels, 2, MAX_PRICE_LEVELS)
        return np.linspace(self.min_price, self.max_price, levels)

    def to_dict(self) -> Json:
        """Every key and the format version, ready for JSON and for `load_scenario`."""
        world = {} if self.world == DEFAULT_WORLD else {"world": self.world}
        return {"format_version": FORMAT_VERSION, **world, **self.model_dump(mode="json")}

    @property
    def customers(self) -> list[Any]:
        """Each segment, with its `arrival_rate` and `response`. A station is its own one."""
        return [self] if "response" in type(self).model_fields else []

    @property
    def is_blank(self) -> bool:
        """Whether these are an operator's rules, without demand or response."""
        return any(
            BLANK in (np.ravel(each.arrival_rate)[0], getattr(each.response, "high", None))
            for each in self.customers
        )

    def check_not_blank(self) -> None:
        """Refuse an operator's rules where a whole scenario is needed."""
        if self.is_blank:
            raise CarShareError(
                "these are an operator's rules, whose demand and response are blank, so they "
                "cannot be run, solved or scored; give load_scenario your own estimates of "
                "arrival_rate, response and the length of hires"
            )

    def check_same_layout(self, other: "BaseScenario") -> None:
        """Refuse a scenario whose observations have this one's size, but another meaning.

        The message speaks of an agent that was made for this scenario, and an env of the other.
        """
        if other.world != self.world:
            raise CarShareError(f"the agent is for the {self.world} world, not {other.world}")


class OrderedScenario(BaseScenario):
    """A scenario with named parts, whose order lays out the observation."""

    def to_dict(self) -> Json:
        keys = super().to_dict()
        return {**keys, "order": order_of(keys)}

    # Dicts would compare without their order.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.model_dump_json() == other.model_dump_json()

    def __hash__(self) -> int:
        return hash(self.model_dump_json())


class SegmentedScenario(OrderedScenario):
    """A scenario whose customers come in named `segments`, each request with its own price."""

    repeats: ClassVar[bool] = True
    reprice_minutes: ClassVar[None] = None

    @model_validator(mode="after")
    def _check_cycles(self) -> "SegmentedScenario":
        lengths = {
            len(segment.arrival_rate): name
            for name, segment in self.segments.items()
            if isinstance(segment.arrival_rate, tuple)
        }
        if len(lengths) > 1:
            (first, one), (second, other), *_ = lengths.items()
            raise ValueError(
                f"the arrival_rate of {one!r} has {first} entries and that of {other!r} has "
                f"{second}; give every segment a cycle of the same length, or one number"
            )
        if max(lengths, default=1) * len(self.segments) > MAX_RATES:
            raise ValueError(f"the segments may hold {MAX_RATES:,} rates in all; use fewer periods")
        return self

    @property
    def customers(self) -> list[Any]:
        return list(self.segments.values())

    @property
    def segment_rates(self) -> Floats:
        """`arrival_rate` by period and segment."""
        rates = [np.atleast_1d(segment.arrival_rate) for segment in self.segments.values()]
        return np.column_stack(np.broadcast_arrays(*rates)) + 0.0

    @property
    def segment_fees(self) -> Floats:
        """`fee_per_hire` by segment."""
        return np.array([segment.fee_per_hire for segment in self.segments.values()])

    def with_bonus(self, bonus: float) -> Any:
        segments = {name: self._with_bonus(each, bonus) for name, each in self.segments.items()}
        return self.model_copy(update={"segments": segments})

    def _with_bonus(self, segment: Any, bonus: float) -> Any:
        return segment.model_copy(update={"fee_per_hire": segment.fee_per_hire + bonus})

    def check_same_layout(self, other: BaseScenario) -> None:
        super().check_same_layout(other)
        check_same_names("segments", list(self.segments), list(other.segments))


def check_same_names(kind: str, known: list[str], given: list[str]) -> None:
    """Refuse an env whose pools or segments are not those that an agent knows, in that order."""
    if known != given:
        fault = "in another order" if sorted(known) == sorted(given) else "by other names"
        raise CarShareError(
            f"the env has its {kind} {fault} than the agent, which knows {known!s:.200}; "
            "list them in the scenario as the agent knows them"
        )


def named(limit: int) -> AfterValidator:
    """The check of a table of 1 to `limit` named parts."""

    def check(parts: Json) -> Json:
        if not parts:
            raise ValueError("is empty; list at least one")
        if len(parts) > limit:
            raise ValueError(f"has {len(parts):,} entries, above the limit of {limit:,}")
        if not all(name.strip() for name in parts):
            raise ValueError("has an entry with no name")
        return parts

    return AfterValidator(check)


def _one_line(error: ValidationError, scenario: type[BaseScenario]) -> CarShareError:
    # A misspelt key also shows as a missing one; the misspelling is the cause.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    path = [str(part) for part in fault["loc"]]
    kind, known = "scenario key", list(scenario.model_fields)
    if len(path) > 1 and path[0] in scenario.part_keys:
        kind, known = f"key of {'.'.join(path[:2])}", scenario.part_keys[path[0]]
    for place in range(2 if path and path[0] in scenario.part_keys else 0, len(path) - 1):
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
    if fault["type"] in ("dict_type", "model_type"):
        return CarShareError(
            f"{key} must be a table of keys and values, not {fault['input']!r:.60}"
        )
    rule = fault["msg"].replace("Input should", "must").split(", ")[0]
    return CarShareError(f"{key} {rule}, not {fault['input']!r:.60}")
