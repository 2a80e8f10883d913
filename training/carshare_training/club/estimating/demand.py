"""Requests per hour in each period of a day or a week."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from carshare_env.support.errors import CarShareError
from carshare_training.club.estimating.exposure import Exposure
from carshare_training.club.estimating.slots import uncensor
from carshare_training.club.formats.options import DAY, HOUR
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.reading.account import Account, counted

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_SELDOM_FREE_SHARE, _FEW_HIRES = 0.05, 5


@dataclass(frozen=True)
class Demand:
    """Each array has one entry per period, from midnight (on Monday, for a week)."""

    period_hours: float
    requests: Floats  # per hour, at any price
    low: Floats  # the 95% interval for `requests`; 0 to infinity where it was filled in
    high: Floats
    hires: Floats  # per hour, as the log has them
    sold_out: Floats  # the share of time with no car free

    def label(self, period: int) -> str:
        day, minutes = divmod(round(period * self.period_hours * 60), 1440)
        weekday = f"{WEEKDAYS[day]} " if len(self.requests) * self.period_hours > 24 else ""
        return f"{weekday}{minutes // 60:02}:{minutes % 60:02}"


def fit_demand(
    exposure: Exposure, accepted: Floats, cycle: float, period: float, account: Account
) -> Demand:
    """`accepted` is, for each hire, the share of customers who would accept the price it paid.

    A hire stands for 1 / accepted requests, which is unbiased however prices were set.
    """
    count = round(cycle / period)
    periods = (exposure.local % cycle // period).astype(np.intp)
    of_hires = periods[exposure.hire_cells]
    hours, free, open_hours = (
        np.bincount(periods, seconds, count) / HOUR
        for seconds in (exposure.seconds, exposure.free, exposure.open)
    )
    if cycle > DAY and (hours == 0).sum() * period > DAY / 2:
        raise CarShareError(
            "the log does not cover every day of the week; export more, or pass --cycle day"
        )
    hires = np.bincount(of_hires, minlength=count).astype(float)
    requests = np.bincount(of_hires, 1 / accepted, count).astype(float)
    if period < exposure.slot:
        raise CarShareError(
            f"hires start only every {exposure.slot / 60:g} minutes; raise --period-minutes to that"
        )
    # The slots of several stations are uncensored one station at a time, when each is fitted.
    worth, filled = hires, (exposure.sold_out_slot > 0) & (exposure.hire_shares == 1)
    if filled.any():
        counts = exposure.sold_out_slot[filled]
        total, worth = uncensor(hires, free, of_hires[filled], counts, exposure.slot / HOUR)
        open_hours = open_hours * total / np.maximum(free, 1e-9)
    known = (open_hours > 0) & ((free >= _SELDOM_FREE_SHARE * hours) | (hires >= _FEW_HIRES))
    known &= worth >= np.minimum(hires / 2, 0.5)  # not so if every slot sold out
    # A few minutes at the very edge of the log say little either.
    known &= (hours >= 0.25 * period / HOUR) | (hires >= _FEW_HIRES)
    if not hires[known].any():
        raise CarShareError("the log shows hardly any time with a car free; check --cars")

    def per_hour(totals: Floats) -> Floats:
        rates = totals[known] / open_hours[known]
        return np.interp(np.arange(count), np.flatnonzero(known), rates, period=count)

    squares = np.bincount(of_hires, accepted**-2.0, count)
    weight = np.where(hires > 0, squares / np.maximum(requests, 1.0), np.mean(1 / accepted))
    weight *= np.where(known & (hires > 0), hires / np.maximum(worth, 1e-9), 1.0)
    low, high = count_interval(requests, weight)
    watched = np.maximum(hours, 1e-9)
    demand = Demand(
        period / HOUR,
        per_hour(requests),
        np.where(known, per_hour(low), 0.0),
        np.where(known, per_hour(high), np.inf),
        hires / watched,
        np.clip((hours - free) / watched, 0.0, 1.0),
    )
    if not known.all():
        labels = [demand.label(int(index)) for index in np.flatnonzero(~known)]
        account.note(
            "unseen periods",
            f"The log shows almost no time with a car free in {counted(len(labels), 'period')} "
            f"({', '.join(labels[:6])}{', ...' if len(labels) > 6 else ''}), so it cannot show "
            "demand then. Those rates were filled in from the periods on either side, and may be "
            "far too low.",
            stake=1 - known.mean(),
        )
    if np.median(hires[hires > 0]) < 10:
        account.note(
            "few hires",
            "Most periods have fewer than 10 hires, so their rates are rough. "
            "Use a longer log or a larger --period-minutes.",
            stake=1 / hires.sum() ** 0.5,
        )
    return demand


def count_interval(total: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Garwood's 95% interval for a Poisson count, with Fay and Feuer's allowance for weights."""
    low = np.nan_to_num(special.gammaincinv(total / weight, 0.025))
    return low * weight, special.gammaincinv(total / weight + 1, 0.975) * weight
