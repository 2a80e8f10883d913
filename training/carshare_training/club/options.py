"""All that a user can tell a fit, and the same as the flags of a command."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from carshare_env.responses import Response
from carshare_env.scenarios.base import MAX_CARS
from carshare_env.support.errors import CarShareError, known_name, whole_number
from carshare_env.support.files import shell_word
from carshare_env.support.types import JsonView
from carshare_training.club.formats.options import (
    CYCLES,
    DAY,
    PRICE_RULES,
    PathLike,
    ReadOptions,
    positive,
)


class CommandToPasteError(CarShareError):
    """A refusal whose message ends in a command that mends it."""


@dataclass(frozen=True, kw_only=True)
class FitOptions(ReadOptions):
    """How to read a log, and what to fit to it. See docs/fit-reference.md for each flag."""

    cars: int | Mapping[str, int] | PathLike | Sequence[PathLike] | None = None
    price: float | None = None
    cost_per_distance: float | None = None
    elasticity: float | None = None
    response: str | JsonView | Response | None = None
    priced_by: str | None = None
    members: int | None = None
    cycle: str = "day"
    period_minutes: int = 60
    slot_hours: float | None = None
    min_price: float | None = None
    max_price: float | None = None
    reprice_minutes: float | None = 60
    max_hire_hours: float | None = None
    max_gap_days: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_fleet()
        self._check_prices()
        self._set("cycle", known_name("--cycle", self.cycle, CYCLES))
        self._set("period_minutes", whole_number("--period-minutes", self.period_minutes, 15, 1440))
        if self.period_minutes % 15 or DAY % (60 * self.period_minutes):
            raise CarShareError(
                "--period-minutes must be a multiple of 15 that divides a day, as 30 is"
            )
        if (hours := self.max_hire_hours) is not None:
            self._set("max_hire_hours", positive("--max-hire-hours", hours, infinite=True))
        days = self.max_gap_days
        if days is not None and positive("--max-gap-days", days, infinite=True) < 1:
            raise CarShareError(f"--max-gap-days must be 1 or more, not {days!r}")

    @property
    def pooled_cars(self) -> int | None:
        """`cars`, where it is the size of one fleet."""
        if self.station is not None or self.cars is None:
            return None
        return whole_number("--cars", self.cars, 1, MAX_CARS)

    def flags(self) -> list[tuple[str, ...]]:
        """Each option that differs from its default, as a flag and its value if it takes one."""
        flags: list[tuple[str, ...]] = []
        for field in fields(self):
            flag, value = "--" + field.name.replace("_", "-"), getattr(self, field.name)
            if field.name == "reprice_minutes":
                value = value or 0
            if value is None or value == field.default:
                continue
            if isinstance(field.default, bool):
                flags.append((flag,))
            elif field.name == "cars" and isinstance(value, Mapping):
                flags += [(flag, f"{name}={count}") for name, count in value.items()]
            else:
                values = value if isinstance(value, list | tuple) else [value]
                flags += [(flag, _as_typed(each)) for each in values]
        return flags

    def _check_fleet(self) -> None:
        if self.station is None and isinstance(self.cars, str | os.PathLike | Mapping | Sequence):
            raise CarShareError(
                f"--cars must be a whole number, not {self.cars!r:.60}; "
                "names or a file need --station"
            )
        self._set("cars", self.pooled_cars or self.cars)
        if self.members is not None and (self.station or self.vehicle or self.booked):
            raise CarShareError(
                "--members is for one pooled fleet; "
                "leave it out with --station, --vehicle or --booked"
            )
        if self.booked and self.station and self.prices is None:
            raise CarShareError(
                "a bookings scenario has one fleet, so --booked takes no --station without "
                f"--prices; choose a station with --where {shell_word(self.station + '=NAME')}"
            )
        if (hours := self.slot_hours) is None:
            return
        if not self.booked:
            raise CarShareError("--slot-hours is for bookings; name their column with --booked")
        if self.station:
            raise CarShareError("--slot-hours is for one booked fleet; leave it out with --station")
        if 4 * positive("--slot-hours", hours) % 1 or 24 % hours:
            raise CarShareError(
                "--slot-hours must be a multiple of 0.25 that divides a day, as 6 is"
            )

    def _check_prices(self) -> None:
        if self.price is not None:
            self._set("price", positive("--price", self.price))
        if self.priced_by is not None:
            self._set("priced_by", known_name("--priced-by", self.priced_by, PRICE_RULES))
            if self.prices is None:
                raise CarShareError("--priced-by says how --prices applies; pass that file too")
        if (self.distance is None) != (self.cost_per_distance is None):
            raise CarShareError("--distance and --cost-per-distance go together; pass both")
        if self.cost_per_distance:
            positive("--cost-per-distance", self.cost_per_distance)
        if self.elasticity is None:
            return
        if self.response is not None:
            raise CarShareError(
                "--elasticity and --response both state the response; pass only one"
            )
        # Economists write it with a minus sign, and operators without.
        is_number = isinstance(self.elasticity, int | float | np.number)
        if not (is_number and 0.01 <= abs(self.elasticity) <= 100):
            raise CarShareError(f"--elasticity must be from 0.01 to 100, not {self.elasticity!r}")
        self._set("elasticity", float(abs(self.elasticity)))


def fit_command(files: Sequence[PathLike], flags: Sequence[Sequence[str]]) -> str:
    """The `carshare fit` command with these files and flags, to paste into a shell."""
    words = [*files, *(word for flag in flags for word in flag)]
    return " ".join(["carshare fit", *map(shell_word, words)])


def running_cost_flags(distance: str) -> str:
    """How to give the running cost of a log with this column of distances."""
    return f"--distance {shell_word(distance)} --cost-per-distance COST"


def _as_typed(value: object) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)
