"""Reading a column of dates and times.

A stamp is cut into its clock and the rest. Each has few distinct values however long the log is,
so each distinct value is read once.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import polars as pl

from carshare_env.support.types import Flags, Floats, Ints
from carshare_training.club.formats.dates import (
    CLOCK_MARK,
    EXCEL_DAYS,
    EXCEL_EPOCH_DAYS,
    is_placeholder,
    read_date,
)
from carshare_training.club.formats.options import DAY, HOUR

_CLOCK = r"\d{1,2}[:：h]\d\d(?:[:：]\d\d)?|(?:^| )\d{1,2}\.\d\d$| \d\d?\.\d\d\.\d\d$|T\d{6}"
_MISSING = ["", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n", "-"]
# Listing every mix of cases is far quicker than lowering each cell of a long log.
_MISSING_IN_ANY_CASE = [
    "".join(letters)
    for word in _MISSING
    for letters in product(*zip(word, word.upper(), strict=True))
]
_UNIX_SECONDS = (3e8, 4.1e9)


def tidy(text: pl.Series) -> pl.Series:
    """Cells without their padding, and null where they say that there is no value."""
    cells = text.str.strip_chars().str.strip_chars("'\"=\ufeff\u200b\u200e").to_frame("cell")
    is_missing = pl.col("cell").is_in(_MISSING_IN_ANY_CASE)
    return cells.select(pl.when(~is_missing).then("cell")).to_series()


def per_value(text: pl.Series, read: Callable[[str], float]) -> Floats:
    """Apply `read` once to each distinct value; NaN where there is none."""
    values, codes = distinct(text)
    return np.array([*map(read, values), np.nan], float)[codes]


def distinct(text: pl.Series) -> tuple[pl.Series, Ints]:
    """The distinct values, and each cell's place among them; -1 for a null."""
    values = text.drop_nulls().unique(maintain_order=True)
    codes = text.cast(pl.Enum(values)).to_physical().cast(pl.Int64)
    return values, codes.fill_null(-1).to_numpy()


@dataclass(frozen=True)
class Stamps:
    """A column of stamps, before the order of day and month is known."""

    date_texts: list[str]  # the distinct texts around the clock
    codes: Ints  # which of them each stamp has
    clock: Floats  # seconds since midnight; NaN if there is no clock, infinite if it is no time
    counted: Floats  # seconds since 1970, where the stamp is a number
    is_unix: Flags
    missing: Flags  # empty, or a placeholder
    placeholder: Flags

    @classmethod
    def split(cls, text: pl.Series) -> "Stamps":
        missing = text.is_null().to_numpy()
        text = text.str.replace(r"^((?:19|20)\d{6})(\d{6})$", "${1}T${2}")
        numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).to_numpy()
        counted = np.full(len(text), np.nan)
        for per_second in (1, 1e3, 1e6, 1e9):
            seconds = numbers / per_second
            inside = (seconds >= _UNIX_SECONDS[0]) & (seconds <= _UNIX_SECONDS[1])
            counted[inside] = np.floor(seconds[inside])
        is_unix = ~np.isnan(counted)
        serial = (numbers >= EXCEL_DAYS[0]) & (numbers <= EXCEL_DAYS[1])
        counted[serial] = np.rint((numbers[serial] - EXCEL_EPOCH_DAYS) * DAY)
        text = text.set(pl.Series(is_unix | serial), None)
        clock = _clock_seconds(text.str.extract(_CLOCK, 0))
        rest = text.str.replace(rf"(?:{_CLOCK})(?:[.,]\d+)?", " " + CLOCK_MARK)
        texts, codes = distinct(rest)
        is_void = [is_placeholder(each) for each in texts]
        placeholder = np.array([*is_void, False])[codes]
        dates = ["?" if void else each for each, void in zip(texts, is_void, strict=True)]
        codes = np.where(placeholder, -1, codes)
        return cls(dates, codes, clock, counted, is_unix, missing | placeholder, placeholder)

    def per_date(self, read: Callable[[str], float]) -> Floats:
        return np.array([*map(read, self.date_texts), np.nan], float)[self.codes]

    def read(self, order: str, dateless: bool = False) -> tuple[Floats, Floats]:
        """Seconds since 1970 on the clock as written, and that clock's offset from UTC, or NaN.

        With `dateless`, a bare clock time counts from midnight.
        """

        def day(text: str) -> float:
            date = read_date(text)
            return 0 if dateless and date.blank else date.days.get(order, math.nan)

        def offset(text: str) -> float:
            seconds = read_date(text).offset
            return math.nan if seconds is None else seconds

        def half(text: str) -> float:
            return {"a": 0.0, "p": 12 * HOUR}.get(read_date(text).half or "", math.nan)

        noon = self.per_date(half)
        clock = np.where(np.isinf(self.clock), np.nan, self.clock)
        if not dateless:
            clock[np.isnan(self.clock)] = 0.0  # spreadsheets write midnight as a bare date
        clock = np.where(np.isnan(noon) | (clock >= 13 * HOUR), clock, clock % (12 * HOUR) + noon)
        written = self.per_date(day) * DAY + clock
        written = np.where(np.isnan(self.counted), written, self.counted)
        return written, np.where(self.is_unix, 0.0, self.per_date(offset))


def join_date_and_clock(date: pl.Series, clock: pl.Series) -> pl.Series:
    """One stamp from two cells; null if either is missing."""
    return date.str.replace(r"[ T]+(?:0?0:00(?::00(?:\.0+)?)?|12:00:00 AM)$", "") + " " + clock


def kind_of(cells: Sequence[str], numbers_too: bool) -> str | None:
    """'stamp', 'date' or 'clock', if that is what most of a column's filled cells hold."""
    text = tidy(pl.Series(cells, dtype=pl.String)).drop_nulls()
    is_number = text.str.contains(r"^[-+]?\d+(?:[.,]\d+)?$").to_numpy()
    if text.is_empty() or (is_number.mean() > 0.5 and not numbers_too):
        return None
    stamps = Stamps.split(text)
    dated = stamps.per_date(lambda rest: bool(read_date(rest).days)) == 1
    if (dated | ~np.isnan(stamps.counted)).sum() > (~stamps.placeholder | is_number).sum() / 2:
        timed = (stamps.clock > 0) & dated | (stamps.counted % DAY > 0)
        twelve = (stamps.clock == 12 * HOUR) & (
            stamps.per_date(lambda rest: rest.endswith("AM")) == 1
        )
        return "stamp" if (timed & ~twelve).any() else "date"
    bare = stamps.per_date(lambda rest: read_date(rest).blank) == 1
    return "clock" if (bare & np.isfinite(stamps.clock)).mean() > 0.5 else None


def _clock_seconds(text: pl.Series) -> Floats:
    values, codes = distinct(text)
    digits = values.str.normalize("NFKC").str.extract_all(r"\d\d?")
    hours, minutes, seconds = (
        digits.list.get(place, null_on_oob=True)
        .fill_null("0")
        .cast(pl.Float64, strict=False)
        .to_numpy()
        for place in range(3)
    )
    total = hours * HOUR + minutes * 60 + seconds
    total = np.where((minutes < 60) & (seconds <= 60) & (total <= DAY), total, np.inf)
    return np.append(total, np.nan)[codes]
