"""The optima of Shuttle and Oneway, by plain value iteration from the rules of the guide.

It reads only the scenario's keys, and shares no code with the solvers.
"""

import numpy as np
import pytest

from carshare_baselines import optimal
from carshare_env import load_scenario


class Fleet:
    """A state lists each car's station and mean hours to go, which are 0 if it is parked."""

    def __init__(self, scenario):
        self.scenario = scenario
        stations = scenario.stations
        start = tuple(sorted((at, 0) for at, own in stations.items() for _ in range(own.cars)))
        self.numbers, self.waiting, parkings, hires = {start: 0}, [start], [], []
        while self.waiting:
            state = self.waiting.pop()
            here = self.numbers[state]
            for at, hours in state:
                if hours:
                    parkings.append((here, self.after(state, (at, hours), (at, 0)), 1 / hours))
            for place, each in enumerate(scenario.segments.values()):
                for end, weight in each.weights.items():
                    is_full = sum(at == end for at, _ in state) >= stations[end].bays
                    if (each.origin, 0) in state and (end == each.origin or not is_full):
                        after = self.after(state, (each.origin, 0), (end, each.mean_hire_hours))
                        hires.append((here, after, place, weight / sum(each.weights.values())))
        self.parkings = [np.array(column) for column in zip(*parkings, strict=True)]
        self.before, self.hired, segment, shares = map(np.array, zip(*hires, strict=True))
        terms = [
            (each.mean_hire_hours, each.fee_per_hire, each.response.low, each.response.high)
            for each in scenario.segments.values()
        ]
        self.terms, self.rates = np.array(terms)[segment].T, scenario.segment_rates[:, segment]
        self.rates *= shares

    def after(self, state, old, new):
        cars = list(state)
        cars[cars.index(old)] = new
        if (moved := tuple(sorted(cars))) not in self.numbers:
            self.numbers[moved] = len(self.numbers)
            self.waiting.append(moved)
        return self.numbers[moved]

    def slope(self, values, period):
        """The right-hand side of the optimality equation. All responses are lines."""
        hours, fee, low, high = self.terms
        cost = values[self.before] - values[self.hired] - fee
        price = ((high + cost / hours) / 2).clip(low, high)
        price = price.clip(self.scenario.min_price, self.scenario.max_price)
        worth = self.rates[period] * (high - price) / (high - low) * (price * hours - cost)
        out, parked, rate = self.parkings
        parking = np.bincount(out, rate * (values[parked] - values[out]), len(values))
        return np.bincount(self.before, worth, len(values)) + parking


def bounds_on_the_optimum(scenario, steps_a_period):
    """For any values, it lies between the least and the most that a cycle adds to a state's."""
    fleet, step = Fleet(scenario), scenario.period_hours / steps_a_period
    values = np.zeros(len(fleet.numbers))
    while True:
        before = values
        for period in np.repeat(np.arange(len(fleet.rates)), steps_a_period)[::-1]:
            values = values + step * fleet.slope(
                values + step / 2 * fleet.slope(values, period), period
            )
        gains = (values - before) / scenario.cycle_hours
        if np.ptp(gains) < 1e-5:
            return gains.min(), gains.max(), len(values)


@pytest.mark.parametrize(
    ("name", "published", "states", "steps_a_period"),
    [
        ("oneway", 48.1136, 4275, 20),
        pytest.param("shuttle", 35.9213, 1666, 480, marks=pytest.mark.slow),
    ],
)
def test_the_published_optimum(name, published, states, steps_a_period):
    least, most, counted = bounds_on_the_optimum(load_scenario(name), steps_a_period)
    assert counted == states
    assert (least, most) == pytest.approx((published, published), abs=5.5e-5)
    assert optimal(name).revenue_per_hour == pytest.approx(most, abs=2e-5)
