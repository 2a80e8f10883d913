"""Reading the date in a stamp, and telling the day from the month."""

import datetime
import functools
import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from carshare_env.support.errors import CarShareError
from carshare_training.club.formats.options import DATE_ORDERS, MissingFlagError

CLOCK_MARK = "@"
EXCEL_EPOCH_DAYS = 25569  # 1 January 1970 as a spreadsheet counts it
EXCEL_DAYS = (29_000, 73_000)  # the years 1979 to 2099
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    form: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for form in (name, name[:3], name[:4])
}
_FILLER = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|at|of|uhr|klo?)\b"
    r"|(?<=\d)(?:st|nd|rd|th|t)\b|[年月日]"
)
_AFTER_CLOCK = re.compile(
    r"\s*(?:(?P<half>[ap])\.?\s?m\b\.?)?\s*(?P<zone>z\b|utc|gmt|cest|cet|[ecmp][sd]t)?"
    r"\s*(?:(?P<sign>[-+−])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?\s*(?:\[.*\]|\(.*\))?"
)
# What systems write for "no date": the start or the end of their calendar.
_PLACEHOLDER = re.compile(
    r"(?<![\d+])(?:000[01]|1601|1753|1899|190[014]|1969|1970|2[1-9]\d\d|9999)(?:\D|$|0101|1231)"
    r"|^(?:0?1\D0?1\D70|12\D31\D69|31\D12\D69|0+)$"
)
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2,
    "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip


@dataclass(frozen=True)
class DateText:
    """All of a stamp but its clock."""

    days: dict[str, int]  # days since 1970, under each order of day, month and year that fits
    blank: bool = False  # there is no date, as in a column of clock times
    half: str | None = None  # "a" or "p" on a twelve-hour clock
    offset: int | None = None  # seconds ahead of UTC

    @property
    def plain(self) -> bool:
        """Whether it reads the same in every order."""
        return len(self.days) == len(DATE_ORDERS) and len(set(self.days.values())) == 1


@functools.lru_cache(maxsize=20_000)
def read_date(text: str) -> DateText:
    """Read a stamp whose clock has been replaced by `CLOCK_MARK`."""
    before, _, after = unicodedata.normalize("NFKC", text).lower().partition(CLOCK_MARK)
    tail = _AFTER_CLOCK.match(after)
    assert tail is not None  # every part is optional
    offset = _ZONE_HOURS[tail["zone"]] * 3600 if tail["zone"] else None
    if tail["sign"]:
        offset = int(tail["hours"]) * 3600 + int(tail["minutes"] or 0) * 60
        offset *= 1 if tail["sign"] == "+" else -1
        if abs(offset) > 14 * 3600 or offset % 900:
            return DateText({})
    parts = re.findall(r"\d+|[^\W\d]+", _FILLER.sub(" ", f"{before} {after[tail.end() :]}"))
    return DateText(_readings(parts), not parts, tail["half"], offset)


def is_placeholder(text: str) -> bool:
    """Whether a stamp's date, such as 1 January 1970, stands for no date at all."""
    date = shown(text)
    return bool(_PLACEHOLDER.search(date)) and (date.endswith("69") or not read_date(text).days)


def possible_orders(texts: Iterable[str]) -> list[str]:
    """The orders of day, month and year that fit every date; only one if they all agree."""
    dates = {text: read_date(text) for text in texts}
    unsure = {text: date for text, date in dates.items() if date.days and not date.plain}
    if not unsure:
        return [DATE_ORDERS[0]]
    orders = [order for order in DATE_ORDERS if all(order in d.days for d in unsure.values())]
    if not orders:
        first, second = (min(unsure, key=lambda t: o in unsure[t].days) for o in ("mdy", "dmy"))
        raise CarShareError(
            f"the dates {shown(first)!r} and {shown(second)!r} put the day and month in different "
            "orders; export the log again, or pass --date-order dmy or mdy"
        )
    # With two-digit years, taking the day for the year scatters a month over decades.
    years = {order: len({_date(d.days[order]).year for d in unsure.values()}) for order in orders}
    return [order for order in orders if years[order] <= min(years.values()) + 1]


def refuse_half_converted(texts: Iterable[str], order: str) -> None:
    """A spreadsheet set to the other order swaps days 1 to 12 and leaves later days as text."""
    dates = [date for date in map(read_date, texts) if order in date.days]
    converted = {_date(date.days[order]) for date in dates if date.plain}
    as_text = {_date(date.days[order]) for date in dates if not date.plain}
    if not (as_text and converted) or max(date.day for date in converted) > 12:
        return
    months = {date.month for date in as_text}
    swapped = sum(date.day in months for date in converted)
    if min(d.day for d in as_text) > 12 and swapped > sum(d.month in months for d in converted):
        raise CarShareError(
            "a spreadsheet seems to have swapped day and month in days 1 to 12 of each month; "
            "use the export as it was before it was opened"
        )


def ask_order(texts: Collection[str], orders: list[str]) -> CarShareError:
    """The error that asks which order of day and month is meant, with an example from the log."""

    def readings(text: str) -> int:
        return len({read_date(text).days.get(order) for order in orders})

    example = max(sorted(texts), key=readings)
    choices = [
        f"--date-order {order} if it is {_date(read_date(example).days[order]):%d %B %Y}"
        for order in orders
    ]

    def span(order: str) -> int:
        """Taking days for months scatters a log over the year."""
        days = [date.days[order] for date in map(read_date, texts) if order in date.days]
        return max(days) - min(days)

    return MissingFlagError(
        f"the date {shown(example)!r} is ambiguous; pass {', or '.join(choices)}",
        date_order=min(orders, key=span),
    )


def shown(text: str) -> str:
    """A date's text as an error message shows it."""
    return text.partition(CLOCK_MARK)[0].strip()[:40]


def _readings(parts: list[str]) -> dict[str, int]:
    if len(parts) == 1 and parts[0].isdecimal():
        digits = parts[0]
        if len(digits) == 5 and EXCEL_DAYS[0] <= int(digits) <= EXCEL_DAYS[1]:
            return dict.fromkeys(DATE_ORDERS, int(digits) - EXCEL_EPOCH_DAYS)
        parts = [digits[:4], digits[4:6], digits[6:]] if len(digits) == 8 else []
    if len(parts) != 3:
        return {}
    year_first = len(parts[0]) == 4 and parts[0].isdecimal()
    named = not all(part.isdecimal() for part in parts)
    days = {}
    for order in ("ymd",) if year_first else DATE_ORDERS[: 2 if named else 3]:
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        if len(year) in (2, 4) and len(day) <= 2 and len(month) <= 9:
            try:
                century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
                number = _MONTH_NUMBERS.get(month) or int(month)
                date = datetime.date(century + int(year), number, int(day))
            except ValueError:
                continue
            if 1971 <= date.year <= 2099:  # other years stand for "no date" in many systems
                days[order] = (date - _date(0)).days
    if days and (year_first or named):
        return dict.fromkeys(DATE_ORDERS, next(iter(days.values())))
    return days


def _date(days: int) -> datetime.date:
    return datetime.date(1970, 1, 1) + datetime.timedelta(days=days)
