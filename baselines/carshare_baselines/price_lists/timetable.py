"""The times of day at which a list may change its rate, and a list read back by the clock."""

import math
from typing import NamedTuple

import numpy as np

from carshare_env import CarShareError
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.types import Floats, Ints

_MOST_SLOTS = 96
_SATURDAY = 5


class Stretch(NamedTuple):
    """One line of a price list. Hours are by the clock, and cross midnight if they fall."""

    days: str  # "every day", "Mon-Fri" or "Sat-Sun"
    from_hour: float
    to_hour: float
    price: float


class Timetable:
    """Each period lies in one slot of one kind of day. A week has two kinds, other cycles one."""

    def __init__(self, scenario: BaseScenario) -> None:
        periods = 1 if scenario.constant_demand else len(scenario.rates)
        hours, each_day = scenario.period_hours, periods
        if periods > 1 and (scenario.repeats or scenario.cycle_hours > 24):
            each_day = max(round(24 / hours), 1)
            if not math.isclose(each_day * hours, 24) or (scenario.repeats and periods % each_day):
                raise CarShareError(
                    "a price list goes by the time of day, so periods must divide a day and "
                    f"demand must repeat in whole days, not every {scenario.cycle_hours:g} hours"
                )
        self.slots = min(each_day, _MOST_SLOTS)
        starts = scenario.opens_at + np.arange(periods) * hours
        slot = np.arange(periods) % each_day * self.slots // each_day
        self.clock = starts[np.searchsorted(slot[:each_day], np.arange(self.slots))] % 24
        self.kinds = 2 if periods == 7 * each_day else 1
        is_weekend = ((starts + 1e-9) // 24 % 7 >= _SATURDAY) & (self.kinds == 2)
        self.cells: Ints = is_weekend * self.slots + slot

    def by_period(self, prices: Floats) -> Floats:
        """The price of each period, from `prices` as (kinds of day, slots)."""
        return prices.ravel()[self.cells]

    def by_slot(self, amounts: Floats) -> Floats:
        """Add up `amounts`, which is by period and price, for each kind of day and slot."""
        totals = np.zeros((self.kinds * self.slots, amounts.shape[1]))
        np.add.at(totals, self.cells, amounts)
        return totals.reshape(self.kinds, self.slots, -1)

    def stretches(self, prices: Floats) -> tuple[Stretch, ...]:
        """The lines of a list whose `prices` are (kinds of day, slots)."""
        names = ("every day",) if (prices == prices[0]).all() else ("Mon-Fri", "Sat-Sun")
        lines = []
        for days, day in zip(names, prices, strict=False):
            firsts = sorted(np.flatnonzero(day != np.roll(day, 1)), key=lambda i: self.clock[i])
            if not firsts:
                lines.append(Stretch(days, 0.0, 24.0, float(day[0])))
            for first, stop in zip(firsts, firsts[1:] + firsts[:1], strict=True):
                hours = float(self.clock[first]), float(self.clock[stop]) or 24.0
                lines.append(Stretch(days, *hours, float(day[first])))
        return tuple(lines)
