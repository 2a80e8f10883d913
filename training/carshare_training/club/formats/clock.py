"""Local time and UTC. Hires are timed in UTC, and demand is counted by the local clock."""

import datetime
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np
import polars as pl

from carshare_env.support.errors import CarShareError
from carshare_env.support.types import Flags
from carshare_training.club.formats.options import DAY, HOUR, MissingFlagError
from carshare_training.club.formats.stamps import Floats

# Clocks change on the first Sunday from these days: in North America, Europe and Australasia.
_CHANGES_FROM = ((3, 8), (11, 1), (3, 25), (10, 25), (4, 1), (9, 24), (10, 1))


@dataclass(frozen=True)
class Clock:
    """A named zone, or else the offsets seen in the log and the times from which each holds."""

    zone: str | None
    since: Floats
    offsets: Floats

    @classmethod
    def of_log(cls, zone: str | None, starts: Floats, offsets: Floats) -> "Clock":
        """The clock that a log was kept by.

        `starts` are in ascending order, and an offset is NaN where none was written.
        """
        unmarked = np.isnan(offsets)
        if zone or unmarked.all():
            return cls(zone, np.zeros(1), np.zeros(1))
        changes = np.flatnonzero(np.diff(offsets, prepend=np.inf) != 0)
        if unmarked.any() or (np.diff(starts[changes[1:]]) < 20 * DAY).any():
            raise MissingFlagError(
                "the log's times do not keep to one clock, as their UTC offsets come and go; "
                "pass --timezone with the fleet's zone, such as Europe/Oslo",
                timezone="UTC",
            )
        return cls(None, starts[changes], offsets[changes])

    def local(self, utc: Floats) -> Floats:
        if self.zone is None:
            return utc + self.offsets[np.maximum(np.searchsorted(self.since, utc, "right") - 1, 0)]
        moments = _moments(utc).dt.replace_time_zone("UTC").dt.convert_time_zone(self.zone)
        return _seconds(moments.dt.replace_time_zone(None))

    def utc(self, local: float) -> float:
        return float(self.all_to_utc(np.array([local]))[0]) if np.isfinite(local) else local

    def all_to_utc(self, local: Floats) -> Floats:
        return to_utc(local, self.zone) if self.zone else local - (self.local(local) - local)

    def midnight_before(self, utc: float) -> float:
        return self.utc(float(self.local(np.array([utc]))[0] // DAY * DAY))

    def midnight_after(self, utc: float) -> float:
        return self.midnight_before(self.midnight_before(utc) + 1.5 * DAY)  # days differ in length

    def text(self, utc: float) -> str:
        return self.texts([utc])[0]

    def texts(self, utc: list[float]) -> list[str]:
        epoch, local = datetime.datetime(1970, 1, 1), self.local(np.array(utc)).tolist()
        return [f"{epoch + datetime.timedelta(seconds=each):%Y-%m-%d %H:%M}" for each in local]


def to_utc(
    local: Floats, zone: str, repeated: Literal["earliest", "latest"] = "earliest"
) -> Floats:
    """Turn local seconds into UTC.

    `repeated` settles the hour that comes twice. The hour that is skipped keeps winter time.
    """

    def convert(times: Floats) -> Floats:
        try:
            moments = _moments(times).dt.replace_time_zone(
                zone, ambiguous=repeated, non_existent="null"
            )
        except pl.exceptions.PolarsError:
            raise CarShareError(
                f"unknown time zone {zone!r}; give a name such as Europe/Oslo"
            ) from None
        return _seconds(moments)

    utc = convert(local)
    skipped = np.isnan(utc) & ~np.isnan(local)
    utc[skipped] = convert(local[skipped] - 2 * HOUR) + 2 * HOUR
    return utc


def may_span_a_change(start: Floats, end: Floats) -> Flags:
    """Which hires, timed by some local clock, ran through a night when many clocks change."""
    spanning = np.zeros(len(start), bool)
    known = start[~np.isnan(start)]
    years = range(_year(known.min()), _year(known.max()) + 1) if len(known) else ()
    for year, (month, day) in product(years, _CHANGES_FROM):
        earliest = datetime.date(year, month, day)
        sunday = (earliest - datetime.date(1970, 1, 1)).days + 6 - earliest.weekday()
        night = sunday * DAY
        spanning |= (start < night + 3 * HOUR) & (end >= night + HOUR)
    return spanning & (end - start < 4 * DAY)  # an hour hardly matters in a longer one


def _year(seconds: float) -> int:
    return datetime.datetime.fromtimestamp(seconds, datetime.timezone.utc).year


def _moments(seconds: Floats) -> pl.Series:
    return pl.Series(seconds * 1000, nan_to_null=True).cast(pl.Int64).cast(pl.Datetime("ms"))


def _seconds(moments: pl.Series) -> Floats:
    return moments.dt.epoch("ms").cast(pl.Float64).to_numpy() / 1000
