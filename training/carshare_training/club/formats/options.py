"""What a user can say about how a log is to be read."""

import datetime
import math
import os
import zoneinfo
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

from carshare_env.support.errors import CarShareError, known_name

DATE_ORDERS = ("dmy", "mdy", "ymd")
UNIT_SECONDS = {"ms": 0.001, "seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": 86400.0}
HOUR = 3600.0
DAY = 86400.0
YEAR = 365.25 * DAY
CYCLES = {"day": DAY, "week": 7 * DAY}
PRICE_RULES = ("hire", "booking")  # a hire pays the price of the day it starts, or was booked

PathLike = str | os.PathLike[str]


class MissingFlagError(CarShareError):
    """A refusal that flags would settle. `guess` has their likeliest values, as keywords."""

    def __init__(self, message: str, **guess: object) -> None:
        super().__init__(message)
        self.guess = guess


@dataclass(frozen=True)
class Condition:
    """One `--where`: keep, or leave out, the rows whose column has this value."""

    column: str
    value: str
    keep: bool

    def __str__(self) -> str:
        return f"{self.column}{'=' if self.keep else '!='}{self.value}"


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is the `carshare fit` flag of the same name; see docs/fit-reference.md."""

    start: str | None = None
    end: str | None = None
    duration: str | None = None
    duration_unit: str | None = None
    price_column: str | None = None
    where: Sequence[str] | str = ()
    date_order: str | None = None
    timezone: str | None = None
    utc: bool = False
    decimal: str | None = None
    encoding: str | None = None
    sheet: Sequence[str] | str = ()
    duplicates: str | None = None
    station: str | None = None
    vehicle: str | None = None
    booked: str | None = None
    blocked: Sequence[str] | str = ()
    nights: bool = False
    since: datetime.date | str | None = None
    until: datetime.date | str | None = None
    time_charge: str | None = None
    other_charge: Sequence[str] | str = ()
    distance: str | None = None
    fee_per_hire: float = 0.0
    prices: PathLike | None = None

    def __post_init__(self) -> None:
        never_blank = ("station", "vehicle", "booked", "time_charge", "distance")
        for name in ("start", "end", "duration", "price_column", *never_blank):
            self._set(name, getattr(self, name) and _typed(getattr(self, name)))
        for name in never_blank:
            if getattr(self, name) is not None and not getattr(self, name).strip():
                raise CarShareError(f"--{name.replace('_', '-')} needs the name of a column")
        if self.end and self.duration:
            raise CarShareError("--end and --duration both give a hire's length; pass only one")
        if self.price_column and self.price_column.strip().lower() == "none":
            self._set("price_column", "none")
        for name, known in (
            ("duration_unit", UNIT_SECONDS),
            ("date_order", DATE_ORDERS),
            ("decimal", ("point", "comma")),
            ("duplicates", ("drop", "keep")),
        ):
            if (value := getattr(self, name)) is not None:
                flag = "--" + name.replace("_", "-")
                self._set(name, known_name(flag, value, known))
        if self.timezone is not None:
            zones = {zone.lower(): zone for zone in zoneinfo.available_timezones()}
            if str(self.timezone).strip().lower() not in zones:
                raise CarShareError(
                    f"unknown time zone {self.timezone!r}; give a name such as Europe/Oslo"
                )
            self._set("timezone", zones[self.timezone.strip().lower()])
        if self.encoding is not None:
            try:
                "a".encode(self.encoding).decode(self.encoding, "replace")
            except (LookupError, ValueError):
                raise CarShareError(
                    f"unknown encoding {self.encoding!r}; give a name such as utf-8 or cp1252"
                ) from None

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    @property
    def other_charges(self) -> list[str]:
        return listed(self.other_charge)

    @property
    def charge_columns(self) -> list[str]:
        return listed(self.time_charge) + self.other_charges

    @property
    def amount_columns(self) -> list[str]:
        return self.charge_columns + listed(self.distance)

    @property
    def conditions(self) -> list[Condition]:
        return _conditions("--where", self.where)

    @property
    def blocks(self) -> list[Condition]:
        return _conditions("--blocked", self.blocked)

    @property
    def window(self) -> tuple[float, float]:
        """The time from `since` to the end of `until`, on the local clock."""
        first = midnight("--since", self.since) if self.since else -math.inf
        last = midnight("--until", self.until) + DAY if self.until else math.inf
        if first >= last:
            raise CarShareError(f"--since {self.since} is after --until {self.until}; swap them")
        return first, last

    @property
    def sheets(self) -> list[str]:
        return listed(self.sheet)

    @property
    def named_columns(self) -> list[str]:
        given = [self.start, self.end, self.duration, self.price_column, self.station]
        given += [self.vehicle, self.booked, *self.amount_columns]
        parts = [part for name in given if name for part in name.split("+")]
        return parts + [condition.column for condition in self.conditions + self.blocks]


def _conditions(flag: str, texts: Sequence[str] | str) -> list[Condition]:
    conditions = []
    for text in listed(texts):
        column, equals, value = text.partition("=")
        if not equals or not column.removesuffix("!").strip():
            raise CarShareError(f"{flag} {text!r} is not of the form column=value or column!=value")
        keep = not column.endswith("!")
        conditions.append(Condition(column.removesuffix("!").strip(), value.strip(), keep))
    return conditions


def midnight(flag: str, value: object) -> float:
    """The start of the day that a flag names, in seconds since 1970 on the local clock."""
    try:
        day = datetime.date.fromisoformat(str(value))
    except ValueError:
        raise CarShareError(f"{flag} must be a date such as 2025-01-27, not {value!r}") from None
    if not 1971 <= day.year <= 2099:
        raise CarShareError(f"{flag} must be in the years 1971 to 2099, not {value!r}")
    return (day - datetime.date(1970, 1, 1)).days * DAY


def positive(flag: str, value: object, infinite: bool = False) -> float:
    """`value` as a float, refused unless it is above zero and of a sensible size."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if 1e-6 <= number <= 1e9 or (infinite and number > 0):
        return number
    raise CarShareError(f"{flag} must be a number from 0.000001 to 1,000,000,000, not {value!r}")


def listed(values: Sequence[str] | str | None) -> list[str]:
    """An option that may be given once, several times or not at all, as a list."""
    return list(map(_typed, [values] if isinstance(values, str) else values or ()))


def _typed(value: object) -> str:
    """An argument as it was typed. Under an ASCII locale, other letters arrive as escaped bytes."""
    return str(value).encode("utf-8", "surrogateescape").decode("utf-8", "replace")
