"""How full simulated fleets were, on average over time.

An average over requests would differ, since they crowd into the busy hours. A station's simulator
counts the hours themselves. Elsewhere each request is a look at the fleet, which stands for the
mean gap between requests at its hour.
"""

import numpy as np

from carshare_env.engine.batch import Batch
from carshare_env.scenarios.base import BaseScenario
from carshare_env.worlds import world_of


class Occupancy:
    """Running sums over steps, which give the figures for the `hours` that those steps covered.

    Attributes:
        served_shares: What the scenario's world gives under that name.
    """

    def __init__(self, scenario: BaseScenario, hours: float) -> None:
        world, rates = world_of(scenario), scenario.rates
        self.served_shares = world.served_shares(scenario)
        self._counts_hours, self._period_hours = world.counts_hours, scenario.period_hours
        self._cars = scenario.cars
        self._gaps = np.divide(1.0, rates, out=np.zeros(len(rates)), where=rates > 0)
        self._hours = hours if self._counts_hours else 0.0
        self._car_hours = self._full_hours = self._requests = self._lost = 0.0

    def add(self, batch: Batch) -> None:
        """Count the results of some steps."""
        if self._counts_hours:
            self._car_hours += batch.car_hours.sum()
            self._full_hours += batch.full_hours.sum()
            return
        periods = (batch.hours / self._period_hours + 1e-9).astype(int)
        gaps = self._gaps[periods % len(self._gaps)] * ~batch.done
        self._hours += gaps.sum()
        self._car_hours += gaps @ batch.cars_on_hire
        if self.served_shares:
            self._full_hours += gaps @ (1 - self.served_shares(batch.observations))
        else:
            self._requests += batch.requests.sum()
            self._lost += batch.lost.sum()

    @property
    def availability(self) -> float:
        """The share of time in which a request would have found a car."""
        if self._requests:
            return float(1 - self._lost / self._requests)
        return max(float(1 - self._full_hours / (self._hours or 1.0)), 0.0)

    @property
    def on_hire(self) -> float:
        """The mean number of cars on hire."""
        return min(float(self._car_hours / (self._hours or 1.0)), self._cars)
