"""A fleet's course through time from an empty start, where the baselines give only averages."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from carshare_baselines.station.chains.birth_death import free_shares
from carshare_env import Scenario
from carshare_env.support.types import Floats

_STEPS_PER_HOUR = 100


@dataclass(frozen=True)
class Course:
    """The chance of each occupancy, and the rate of booking revenue, in the middle of each step."""

    hours: Floats
    chances: Floats
    bookings: Floats
    hire_hours: float

    @property
    def finished_revenue(self) -> float:
        """Revenue per hour if a hire that is still running at the end earns nothing.

        Hires that are over within u mean lengths bring 1 − (1 + u)·e⁻ᵘ of the revenue.
        """
        left = self.hours[::-1] / self.hire_hours
        return float(np.mean(self.bookings * (1 - (1 + left) * np.exp(-left))))


def follow(scenario: Scenario, table: ArrayLike) -> Course:
    """Solve the forward equations through each period once, for hires of one mean length.

    `table` is broadcast to a row for each period and a column for 0 to `cars` on hire.
    """
    prices = np.broadcast_to(np.asarray(table, float), (len(scenario.rates), scenario.cars + 1))
    (hire_hours,) = np.unique(scenario.hire_hours(prices))
    steps = round(_STEPS_PER_HOUR * scenario.period_hours)
    step = scenario.period_hours / steps
    deaths = np.arange(scenario.cars + 1) / hire_hours
    state, chances, bookings = np.eye(scenario.cars + 1)[0], [], []
    for rate, row in zip(scenario.rates, prices, strict=True):
        births = rate * free_shares(scenario) * scenario.acceptance(row)
        generator = np.diag(births[:-1], 1) + np.diag(deaths[1:], -1) - np.diag(births + deaths)
        half_step = expm(generator * step / 2)
        for _ in range(steps):
            middle = state @ half_step
            chances.append(middle)
            bookings.append(middle @ (births * row) * hire_hours)
            state = middle @ half_step
    hours = (np.arange(len(chances)) + 0.5) * step
    return Course(hours, np.array(chances), np.array(bookings), float(hire_hours))
