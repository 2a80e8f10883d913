"""What the average day hides: weekdays, days that differ beyond chance, and seasons."""

import calendar
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from carshare_training.club.estimating.demand import WEEKDAYS
from carshare_training.club.estimating.exposure import MONDAY, Exposure, Indices, dates_of
from carshare_training.club.formats.options import DAY
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.reading.account import Account
from carshare_training.club.reading.log import Log

_CHANCE = 0.001
_LEAST_SEASON = 1.25  # the high season over the low
_FEWEST_WEEKS = 4  # in a season, and outside it
# Each way to cut the year in two, as whether each month is in the first part.
_SEASONS = np.array([(np.arange(12) - m) % 12 < n for m in range(12) for n in range(1, 12)])


class Days(NamedTuple):
    """The hires of each day, and those that the fitted cycle and the day's prices lead to."""

    dates: Indices  # days since a Monday, as `Exposure.local` counts
    seen: Floats
    expected: Floats


def count_days(exposure: Exposure, effects: Floats, cycle: float, period: float) -> Days:
    """Count each day's hires. `effects` is that of each hire's price on demand."""
    dates, days = np.unique((exposure.local // DAY).astype(np.intp), return_inverse=True)
    periods = (exposure.local % cycle // period).astype(np.intp)
    hires = np.bincount(periods[exposure.hire_cells], 1 / effects, periods.max() + 1)
    rates = hires / np.maximum(np.bincount(periods, exposure.open), 1e-9)
    due = np.bincount(days, rates[periods] * exposure.open).astype(float)
    return days_at_prices(dates, days[exposure.hire_cells], effects, due)


def days_at_prices(dates: Indices, hire_days: Indices, effects: Floats, due: Floats) -> Days:
    """Move the hires `due` on each day at one price to the prices that the day's hires paid."""
    seen, at_today = (np.bincount(hire_days, effects**power, len(dates)) for power in (0, -1))
    expected = due * np.interp(dates, dates[seen > 0], seen[seen > 0] / at_today[seen > 0])
    return Days(dates, seen.astype(float), expected * seen.sum() / expected.sum())


def fit_day_factors(seen: Floats, expected: Floats) -> tuple[float, float]:
    """The gamma shape of a random factor on each day's demand, and its gain in log-likelihood.

    Unlike Pearson's statistic, the likelihood holds where a day's hires cut its own time short.
    """

    def loss(log_shape: float) -> float:
        shape = np.exp(log_shape)
        rising = special.gammaln(seen + shape) - special.gammaln(shape) - seen * log_shape
        return -float((rising - (seen + shape) * np.log1p(expected / shape) + expected).sum())

    best = optimize.minimize_scalar(
        loss, bounds=(-2, 12), method="bounded", options={"xatol": 0.01}
    )
    return float(np.exp(best.x)), -float(best.fun)


def compare_days(days: Days, cycle: float, account: Account) -> float:
    """Say so if whole days differ from the fitted cycle by much more than chance allows.

    Returns the share by which they do, or 0.
    """
    dates, seen, expected = days
    if len(dates) < 14:
        return 0.0
    hires, usual = (np.bincount(dates % 7, each, 7) for each in (seen, expected))
    by_weekday = np.divide(hires, usual, out=np.ones(7), where=usual > 0)
    expected, freedom = expected * by_weekday[dates % 7], len(dates) - 7
    spread = ((seen - expected) ** 2).sum() / expected.sum() * len(dates) / freedom
    weekly = special.fdtrc(6, freedom, usual @ (by_weekday - 1) ** 2 / 6 / max(spread, 1.0))
    if cycle == DAY and weekly < _CHANCE and np.ptp(by_weekday) > 0.2:
        busy, quiet = int(by_weekday.argmax()), int(by_weekday.argmin())
        account.note(
            "weekdays",
            f"Demand differs by weekday ({WEEKDAYS[busy]} {by_weekday[busy] - 1:+.0%}, "
            f"{WEEKDAYS[quiet]} {by_weekday[quiet] - 1:+.0%}). --cycle week fits that.",
            stake=np.var(by_weekday) / 4,  # a fleet's losses grow with the square of a swing
        )
    gained = fit_day_factors(seen, expected)[1]
    excess = (max(spread - 1, 0.0) * expected.sum() / (expected @ expected)) ** 0.5
    if special.chdtrc(1, 2 * max(gained, 0.0)) < _CHANCE and excess > 0.15:
        account.note(
            "days vary",
            f"Demand varies from day to day by about {excess:.0%} beyond chance, as weather or "
            "growth would cause. The scenario has the average, so it understates sell-outs, and "
            "the intervals on its rates are too narrow. Plan any experiment with "
            f"--variation {excess:.0%}.",
            stake=excess**2 / 4,
        )
        return float(excess)
    return 0.0


def point_out_seasons(days: Days, log: Log, account: Account) -> None:
    """Name the months in which requests or hire lengths differ most from the rest of the year."""
    dates = dates_of(log, log.start)
    for what, rows in (
        ("requests are {:.1f} times as many", days),
        ("hires last {:.1f} times as long", (dates, log.hours, dates * 0 + 1.0)),
    ):
        if season := _high_season(*rows):
            months, ratio = season
            first, last = (int((months & ~np.roll(months, way)).argmax()) + 1 for way in (1, -1))
            name = " to ".join(calendar.month_name[m] for m in dict.fromkeys((first, last)))
            high, low = (_longest_run(days.dates, each) for each in (months, ~months))
            growth = " Under two years of log, growth looks the same." * (len(days.dates) < 700)
            account.note(
                what,
                f"The log has a season: in {name}, {what.format(ratio)} as in the other months."
                f"{growth} The scenario has the average, so it understates sell-outs in season. "
                f"Fit each season on its own: the high one with {high}, the low one with {low}.",
            )


def month_of(dates: Indices) -> Indices:
    """The month of the year, from 0, of days that are counted as in `Days`."""
    return _as_dates(dates).astype("datetime64[M]").astype(np.intp) % 12


def _as_dates(dates: Indices) -> np.ndarray:
    return (dates + int(MONDAY / DAY)).astype("datetime64[D]")


def _high_season(
    dates: Indices, totals: Floats, weights: Floats
) -> tuple[np.ndarray, float] | None:
    """The months in which totals over weights are clearly highest, and by what ratio.

    Weeks are the independent units, so that a spell of weather is not taken for a season.
    """
    first = dates.min() // 7
    totals, weights = (
        np.bincount(dates // 7 - first, each).astype(float) for each in (totals, weights)
    )
    weeks = np.flatnonzero(weights > 1e-6)
    weights, values = weights[weeks], totals[weeks] / weights[weeks]
    if np.ptp(weeks) >= 103:  # two years tell growth from a season
        trend = np.polyval(np.polyfit(weeks, values, 1, w=weights**0.5), weeks)
        values = values - trend + np.average(values, weights=weights)
    months = month_of(7 * (weeks + first) + 3)
    # A season neither begins nor ends with a month that the log lacks.
    edges = _SEASONS & ~(np.roll(_SEASONS, 1, 1) & np.roll(_SEASONS, -1, 1))
    inside = _SEASONS[:, months]
    usable = np.minimum(inside.sum(1), (~inside).sum(1)) >= _FEWEST_WEEKS
    usable &= ~(edges & (np.bincount(months, minlength=12) == 0)).any(1)
    if not usable.any():
        return None
    inside, mean = inside[usable], np.average(values, weights=weights)
    high, low = (side @ (weights * values) / (side @ weights) for side in (inside, ~inside))
    explained = inside @ weights * (high - mean) ** 2 + ~inside @ weights * (low - mean) ** 2
    best = int((explained * (high > low)).argmax())
    rest = max(weights @ (values - mean) ** 2 - explained[best], 1e-9) / (len(weeks) - 2)
    chance = special.fdtrc(1, len(weeks) - 2, explained[best] / rest) * usable.sum() / 2
    if chance < _CHANCE and high[best] > _LEAST_SEASON * low[best] > 0:
        return _SEASONS[usable][best], high[best] / low[best]
    return None


def _longest_run(dates: Indices, months: np.ndarray) -> str:
    """The flags that choose the log's longest run of days in these months."""
    every = np.arange(dates.min(), dates.max() + 1)
    inside = every[months[month_of(every)]]
    runs = np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1)
    run = _as_dates(max(runs[::-1], key=lambda run: np.isin(run, dates).sum()))
    return f"--since {run[0]} --until {run[-1]}" if len(run) else "a longer log"
