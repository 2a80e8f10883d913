"""A price table in forms that a person can use: short tables, and rows for a spreadsheet."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from carshare_baselines import Solution
from carshare_env import Scenario
from carshare_env.support.types import Floats

CSV_HEADER = ("from_hour", "from_time", "min_cars_on_hire", "max_cars_on_hire", "price_per_hour")
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
# Used where rounding would take a price out of the allowed range.
_SPARE_DECIMALS = 3
_MOST_BANDS = 20
_MOST_TIMES = 48
_SAMPLED_TIMES = 28
# The shares of the fleet on hire to show, closer together where prices move most.
_SAMPLED_SHARES = (0.0, 0.5, 0.7, 0.8, 0.9, 0.95, 1.0)


class Grid(NamedTuple):
    """A table for the terminal. `is_whole` is false if it shows only a sample of the prices."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    is_whole: bool
    shows_full_fleet: bool = False


class TariffText:
    """Prices are rounded to three figures or two decimals: upward if they keep a promise."""

    csv_header = CSV_HEADER

    def __init__(self, scenario: Scenario, solution: Solution, round_up: bool = False) -> None:
        self.scenario = scenario
        self.times = np.zeros(1) if solution.times is None else solution.times
        # Only a held price is ever offered after it was posted on a full fleet.
        used = scenario.max_on_hire + (scenario.reprice_minutes is not None)
        prices = np.atleast_2d(solution.table)[:, :used]
        fewest = max(2, 2 - math.floor(math.log10(np.median(prices) or 1.0)))
        for decimals in range(fewest, fewest + _SPARE_DECIMALS + 1):
            self.decimals = decimals
            nudge = (0.5 - 1e-6) / 10**self.decimals if round_up else 0.0
            rounded = (prices + nudge).round(self.decimals)
            self.prices = rounded.clip(scenario.min_price, scenario.max_price)
            if np.array_equal(self.prices, rounded):
                break

    def grid(self) -> Grid:
        """At most 48 rows: the whole tariff if it fits, and otherwise a sample."""
        if (self.prices == self.prices[0]).all():
            return self._by_cars()
        if (self.prices == self.prices[:, :1]).all():
            return self._by_day() or self._by_time()
        return self._by_time_and_cars()

    def csv_rows(self) -> Iterator[tuple[float, str, int, int, float]]:
        """Every price: a row for each time and each band of cars on hire."""
        for hour, prices in zip(self.times.tolist(), self.prices, strict=True):
            for first, stop in _runs(prices):
                yield round(hour, 9), self._moment(hour), first, stop - 1, float(prices[first])

    def _distinct(self) -> Floats:
        """Nobody hires from a full fleet, so its price is shown only if it is one of its own."""
        free = self.prices[:, : self.scenario.max_on_hire]
        return free if np.array_equal(free[:, -1], self.prices[:, -1]) else self.prices

    def _by_cars(self) -> Grid:
        prices = self._distinct()[0]
        runs = _runs(prices)
        is_whole = len(runs) <= _MOST_BANDS
        if not is_whole:
            moved = np.cumsum(np.abs(np.diff(prices, prepend=prices[0])))
            runs = _runs(np.floor(moved / moved[-1] * (_MOST_BANDS - 1)))
        rows = [
            (_span(str(first), str(stop - 1)), _span(*self._money(prices[[first, stop - 1]])))
            for first, stop in runs
        ]
        return Grid(
            ("cars on hire", "price per hour"),
            rows,
            is_whole,
            len(prices) > self.scenario.max_on_hire,
        )

    def _by_day(self) -> Grid | None:
        days, each_day = self.scenario.cycle_hours / 24, np.count_nonzero(self.times < 24 - 1e-9)
        if days not in range(2, 8) or self.scenario.opens_at or each_day > _MOST_TIMES:
            return None
        if each_day * days != len(self.times) or not math.isclose(self.times[each_day], 24):
            return None
        columns = self.prices[:, 0].reshape(int(days), each_day).T
        rows = [(clock(self.times[row]), *self._money(columns[row])) for row in range(each_day)]
        return Grid(("from", *map(self._day, range(int(days)))), rows, True)

    def _by_time(self) -> Grid:
        firsts = [first for first, _ in _runs(self.prices[:, 0])]
        shown = firsts if len(firsts) <= _MOST_TIMES else self._sampled_rows()
        rows = [(self._moment(self.times[i]), *self._money(self.prices[i, :1])) for i in shown]
        return Grid(("from" if shown is firsts else "at", "price per hour"), rows, shown is firsts)

    def _by_time_and_cars(self) -> Grid:
        states = self._distinct().shape[1]
        cars = np.unique(np.rint(np.multiply(_SAMPLED_SHARES, states - 1)).astype(int))
        cars = np.arange(states) if states <= len(_SAMPLED_SHARES) else cars
        shown = self._sampled_rows()
        rows = [(self._moment(self.times[i]), *self._money(self.prices[i, cars])) for i in shown]
        is_whole = (len(shown), len(cars)) == (len(self.times), states)
        return Grid(
            ("at \\ cars on hire", *map(str, cars)),
            rows,
            is_whole,
            states > self.scenario.max_on_hire,
        )

    def _sampled_rows(self) -> list[int]:
        if len(self.times) <= _SAMPLED_TIMES:
            return list(range(len(self.times)))
        least = self.scenario.cycle_hours / _SAMPLED_TIMES
        round_gaps = (gap for gap in (0.25, 0.5, 1, 2, 3, 6, 12) if least <= gap < 3 * least)
        gap = next(round_gaps, least)
        hours = np.arange(0, self.scenario.cycle_hours, gap) + 1e-9
        return np.unique(np.searchsorted(self.times, hours) - 1).tolist()

    def _money(self, prices: Floats) -> list[str]:
        return [f"{price:,.{self.decimals}f}" for price in prices]

    def _moment(self, hour: float) -> str:
        hour += self.scenario.opens_at
        if self.scenario.cycle_hours <= 24:
            return clock(hour)
        return f"{self._day(int((hour + 1e-9) // 24))} {clock(hour)}"

    def _day(self, index: int) -> str:
        is_week = math.isclose(self.scenario.cycle_hours, 168)
        return _WEEKDAYS[index % 7] if is_week else f"day {index + 1}"


def _runs(values: Floats) -> list[tuple[int, int]]:
    """The start and the stop of each run of equal values."""
    return list(pairwise([0, *(np.flatnonzero(np.diff(values)) + 1).tolist(), len(values)]))


def _span(first: str, last: str) -> str:
    return first if first == last else f"{first} to {last}"


def clock(hour: float) -> str:
    """An hour of the day as HH:MM, with seconds if there are any."""
    minutes, seconds = divmod(round(hour * 3600) % 86_400, 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}" + (f":{seconds:02d}" if seconds else "")
