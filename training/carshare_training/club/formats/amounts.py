"""Reading columns of numbers and of durations."""

import math
import re

import numpy as np
import polars as pl

from carshare_training.club.formats import names
from carshare_training.club.formats.options import DAY, UNIT_SECONDS, MissingFlagError
from carshare_training.club.formats.stamps import Floats, distinct, per_value

_CURRENCY = r"[\p{Sc}\s'’]|(?i:eur|gbp|usd|chf|[nsd][oek]k|pln|zł|czk|kč|kr\.?|/h(?:r|our)?)"
_EITHER = r"^-?[1-9]\d{0,2}[.,]\d{3}$"
_FORMS = {
    "point": r"^[-+]?(?:\d*|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?(?:[eE][-+]?\d+)?$",
    "comma": r"^[-+]?(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?(?:[eE][-+]?\d+)?$",
}
_CLOCK = re.compile(r"(?:(\d+)(?: days?,? |\.))?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_PART = r"(\d+(?:[.,]\d{1,2})?|\d+\.\d{4,}) ?([a-z]+)[ ,]*"
_UNIT_WORDS = {**names.UNITS, "m": "minutes", "day": "days"}


def read_numbers(text: pl.Series, column: str, decimal: str | None) -> Floats:
    """Numbers with a decimal point or comma, thousands marks or a currency; NaN if unreadable."""
    text, codes = distinct(text)
    text = text.str.normalize("NFKC").str.replace_all(_CURRENCY, "")
    fits = {mark: text.str.contains(form).fill_null(False) for mark, form in _FORMS.items()}
    point, comma = fits["point"] & ~fits["comma"], fits["comma"] & ~fits["point"]
    either = text.str.contains(_EITHER).fill_null(False)
    if decimal is None and either.any() and point.any() == comma.any():
        raise MissingFlagError(
            f"{text.filter(either)[0]!r} in the column {column!r} could have a decimal or a "
            "thousands mark; pass --decimal point or --decimal comma",
            decimal="comma" if "," in text.filter(either)[0] else "point",
        )
    values = {
        "point": text.str.replace_all(",", "", literal=True),
        "comma": text.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True),
    }
    numbers = np.full(len(text), np.nan)
    main = decimal or ("comma" if comma.any() else "point")
    for mark in sorted(values, key=lambda mark: mark == main):
        read = values[mark].cast(pl.Float64, strict=False).to_numpy()
        numbers = np.where(fits[mark].to_numpy(), read, numbers)
    return np.append(np.where(np.isfinite(numbers), numbers, np.nan), np.nan)[codes]


def read_durations(text: pl.Series, column: str, unit: str | None, decimal: str | None) -> Floats:
    """Seconds, from numbers in the column's unit or from forms such as 1:30:00 and 1h 30m."""
    unit = unit or names.unit(column)
    numbers = read_numbers(text, column, decimal)
    is_number = ~np.isnan(numbers)
    if unit is None and is_number.any():
        usual = np.nanmedian(numbers)
        raise MissingFlagError(
            f"the column {column!r} does not say what {text.filter(is_number)[0]!r} counts; "
            "pass --duration-unit seconds, minutes, hours or days",
            duration_unit="hours" if usual < 12 else "minutes" if usual < 600 else "seconds",
        )
    spelled = per_value(text.set(pl.Series(is_number), None), lambda t: _spelled(t, column, unit))
    return np.where(is_number, numbers * UNIT_SECONDS[unit or "seconds"], spelled)


def _spelled(text: str, column: str, unit: str | None) -> float:
    text = names.plain(text)
    if len(text) > 60:
        return math.nan
    sign, text = (-1, text[1:]) if text.startswith("-") else (1, text)
    if clock := _CLOCK.fullmatch(text):
        days, first, second, third = (float((p or "0").replace(",", ".")) for p in clock.groups())
        if clock[4] is None and clock[1] is None and unit != "hours":
            if unit != "minutes":
                raise MissingFlagError(
                    f"{text!r} in the column {column!r} could be hours and minutes, or minutes and "
                    "seconds; pass --duration-unit hours or --duration-unit minutes",
                    duration_unit="hours",
                )
            return sign * (first * 60 + second)
        return sign * (days * DAY + first * 3600 + second * 60 + third)
    if re.fullmatch(r"p(\d+d)?(t.+)?", text):  # ISO 8601, as in PT1H30M
        text = text[1:].replace("t", "")
    text = re.sub(r"(?<=\dh)(\d\d)$", r"\1m", text)
    parts = re.findall(_PART, text)
    if not parts or re.sub(_PART, "", text) or any(word not in _UNIT_WORDS for _, word in parts):
        return math.nan
    return sign * sum(float(n.replace(",", ".")) * UNIT_SECONDS[_UNIT_WORDS[w]] for n, w in parts)
