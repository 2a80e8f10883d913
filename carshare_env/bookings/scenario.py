"""The description of a fleet that is booked ahead."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from carshare_env.engine.rules import MAX_EPISODE_HOURS
from carshare_env.scenarios.base import AnyResponse, Cars, Hours, Rates, SegmentedScenario, named
from carshare_env.support.keys import Count, Fee, Frozen, Price

MAX_SEGMENTS = 100
MAX_WINDOW = 2_000
MAX_TICKS = 100_000
MAX_STARTS = 10_000_000


def _checked_weights(value: Any) -> tuple[float, ...]:
    try:
        weights = np.asarray(value)
        if weights.dtype.kind not in "iufU" or weights.ndim != 1:
            raise ValueError
        weights = weights.astype(float)
    except ValueError:
        raise ValueError("must be a list of weights, for 1, 2, ... slots") from None
    for index in np.flatnonzero(~((weights >= 0) & (weights < 1e300)))[:1]:
        raise ValueError(
            f"must have finite weights of 0 or more, not {weights[index]:g} (weight {index + 1})"
        )
    if not weights.any():
        raise ValueError("needs a weight above 0")
    return tuple(weights.tolist())


Weights = Annotated[tuple[float, ...], BeforeValidator(_checked_weights)]


def _chances(weights: tuple[float, ...]) -> NDArray[np.float64]:
    return np.trim_zeros(np.array(weights) / math.fsum(weights), "b")


class Segment(Frozen):
    """Customers of one kind. `arrival_rate` goes by the slot in which the hire would start."""

    arrival_rate: Rates
    lead: Weights
    length: Weights
    response: AnyResponse
    fee_per_hire: Fee = 0.0

    @property
    def lead_chances(self) -> NDArray[np.float64]:
        return _chances(self.lead)

    @property
    def length_chances(self) -> NDArray[np.float64]:
        return _chances(self.length)


class BookingsScenario(SegmentedScenario):
    """Cars that are booked by the slot. docs/bookings.md describes each key."""

    world: ClassVar[str] = "bookings"
    constant_demand: ClassVar[bool] = False
    opens_at: ClassVar[float] = 0.0
    part_keys: ClassVar[dict[str, list[str]]] = {"segments": list(Segment.model_fields)}

    cars: Cars
    slot_hours: Hours
    ticks_per_slot: Annotated[Count, Field(ge=1, le=MAX_TICKS)]
    min_price: Price
    max_price: Price
    current_price: Price | None = None
    segments: Annotated[dict[str, Segment], named(MAX_SEGMENTS)]

    @model_validator(mode="after")
    def _check_size(self) -> "BookingsScenario":
        if self.window > MAX_WINDOW:
            raise ValueError(
                f"bookings reach {self.window:,} slots ahead, above the limit of {MAX_WINDOW:,}; "
                "use longer slots"
            )
        if self.segment_rates.size * self.longest_lead > MAX_STARTS:
            raise ValueError(
                f"slots in the cycle × segments × leads is above the limit of {MAX_STARTS:,}; "
                "use longer slots or fewer segments"
            )
        needed = math.ceil(self.rates.max() * self.slot_hours * (1 - 1e-12))
        if needed > self.ticks_per_slot:
            raise ValueError(
                f"ticks_per_slot is {self.ticks_per_slot}, too few for the busiest slot at one "
                f"request a tick; raise it to {needed:,} or more"
            )
        return self

    @property
    def period_hours(self) -> float:
        return self.slot_hours

    @property
    def window(self) -> int:
        """How many slots ahead a booking can reach."""
        segments = self.segments.values()
        return max(len(each.lead_chances) + len(each.length_chances) - 1 for each in segments)

    @property
    def longest_lead(self) -> int:
        return max(len(segment.lead_chances) for segment in self.segments.values())

    @property
    def start_rates(self) -> NDArray[np.float64]:
        """Requests per hour, by the slot in which they are made, segment, and lead less 1."""
        rates = self.segment_rates
        leads = np.zeros((len(self.segments), self.longest_lead))
        for row, segment in zip(leads, self.segments.values(), strict=True):
            row[: len(segment.lead_chances)] = segment.lead_chances
        starts = (np.arange(len(rates))[:, None] + 1 + np.arange(self.longest_lead)) % len(rates)
        return np.ascontiguousarray(rates[starts].transpose(0, 2, 1) * leads)

    @property
    def length_chances(self) -> NDArray[np.float64]:
        """By segment, and length less 1."""
        own = [segment.length_chances for segment in self.segments.values()]
        return np.array([np.pad(row, (0, max(map(len, own)) - len(row))) for row in own])

    @property
    def rates(self) -> NDArray[np.float64]:
        return self.start_rates.sum(axis=(1, 2))

    @property
    def cycle_hours(self) -> float:
        return len(self.segment_rates) * self.slot_hours

    @property
    def default_episode_hours(self) -> float:
        """Whole cycles, and enough of them that the empty start is a small part."""
        hours = max(9 * self.window * self.slot_hours, self.usual_episode_hours)
        return min(math.ceil(hours / self.cycle_hours - 1e-9) * self.cycle_hours, MAX_EPISODE_HOURS)

    @property
    def observation_size(self) -> int:
        return 2 * self.window + len(self.segments) + 2
