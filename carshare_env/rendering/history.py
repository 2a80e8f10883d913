"""What a frame shows: one lane's episode so far, in bounded memory."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from carshare_env.engine.rules import Rules
from carshare_env.support.types import Observations

MAX_SAMPLES = 1000


class Sample(NamedTuple):
    """The fleet at the end of a step, the price posted during it, and the revenue since reset."""

    hours: float
    on_hire: int
    price: float | None
    revenue: float
    unseen: float | None = None  # what its world hides from the agent


def day_hours(task: Rules) -> float:
    """The span of a chart: the scenario's own, or the episode if that is shorter."""
    return min(task.episode_hours, task.scenario.chart_hours)


class History:
    """Totals of the episode, and samples of the day that the clock is in.

    `asked` is the observation that was last priced, or before any step the first.
    """

    _observation: Any = None
    _unseen: Callable[[], float | None] | None = None
    hired = turned_away = False

    def __init__(
        self,
        task: Rules,
        hours: float,
        on_hire: int,
        observation: Observations,
        unseen: Callable[[], float | None] | None = None,
    ) -> None:
        self._unseen = unseen
        self.asked = self._observation = observation.copy()
        self.scenario = task.scenario
        self.day_hours = day_hours(task)
        self.episode_hours = task.episode_hours
        self.hires = self.lost = 0
        self._spacing = self.day_hours / MAX_SAMPLES
        self._latest: tuple[Any, ...] = (hours, on_hire, None, 0.0, unseen and unseen())
        self._begin_day(hours)

    def add(
        self,
        hours: float,
        on_hire: int,
        price: float,
        reward: float,
        hires: int,
        lost: int,
        observation: Observations,
    ) -> None:
        self.asked, self._observation = self._observation, observation.copy()
        self.hired, self.turned_away = hires > 0, lost > 0
        if hours > self._day_end:
            self._begin_day(hours)
        self._latest = (
            hours,
            on_hire,
            price,
            self._latest[3] + reward,
            self._unseen and self._unseen(),
        )
        self.hires += hires
        self.lost += lost
        if hours - self._kept[-1][0] >= self._spacing:
            self._kept.append(self._latest)

    @property
    def now(self) -> Sample:
        return Sample(*self._latest)

    def samples(self) -> list[Sample]:
        """The samples from the start of the day until now."""
        unkept = [] if self._kept[-1] is self._latest else [self._latest]
        return [Sample(*entry) for entry in self._kept + unkept]

    def clock(self) -> str:
        """The time of day, after the day's number if the episode is longer than one."""
        days, minutes = divmod(self._minutes(self.now.hours), 24 * 60)
        day = f"Day {days + 1}, " if self.episode_hours > 24 else ""
        return f"{day}{minutes // 60:02}:{minutes % 60:02}"

    def time_of_day(self, hours: float) -> str:
        minutes = self._minutes(hours)
        return f"{minutes // 60 % 24:02}:{minutes % 60:02}"

    def _minutes(self, hours: float) -> int:
        return math.floor((self.scenario.opens_at + hours) * 60 + 1e-6)

    def _begin_day(self, hours: float) -> None:
        # A step that ends on the stroke of a day's end still belongs to that day.
        self.day_start = self.day_hours * max(0, math.ceil(hours / self.day_hours - 1e-9) - 1)
        self._day_end = self.day_start + self.day_hours * (1 + 1e-9)
        self._kept: list[tuple[Any, ...]] = [(self.day_start, *self._latest[1:])]


def price_text(price: float | None) -> str:
    """A price as a frame shows it, or a dash before the first step."""
    if price is None:
        return "-"
    return f"{price:.2g}" if 0 < price < 0.1 else amount_text(price, decimals_below=1000)


def amount_text(amount: float, decimals_below: float = 100) -> str:
    """A sum of money in at most about seven characters."""
    for size, letter in ((1e12, "T"), (1e9, "G"), (1e6, "M")):
        if amount >= size:
            return f"{amount / size:.4g}{letter}"
    return f"{amount:,.2f}" if amount < decimals_below else f"{amount:,.0f}"
