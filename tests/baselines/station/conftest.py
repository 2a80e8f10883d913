"""Random scenarios, and the model written out with dense matrices to check the solvers against."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import expm

from carshare_env import Scenario


class DenseModel:
    """The chain of cars on hire, for exponential hires. It shares no code with the solvers."""

    def __init__(self, scenario):
        self.scenario = scenario
        self.size = scenario.cars + 1

    def generator(self, rate, prices):
        """Q, and the revenue booked per hour in each state."""
        scenario, out = self.scenario, np.arange(self.size)
        hires = rate * scenario.acceptance(prices) * (out < scenario.cars)
        hires = hires * np.maximum(1 - out / (scenario.members or np.inf), 0)
        moves = np.diag(hires[:-1], 1) + np.diag(out[1:] / scenario.mean_hire_hours, -1)
        pay = prices * scenario.mean_hire_hours + scenario.fee_per_hire
        return moves - np.diag(moves.sum(axis=1)), hires * pay

    def stretch(self, start, end, prices):
        """exp of Q with two more columns, which add up revenue and the hours with no car free."""
        scenario, size = self.scenario, self.size
        period = scenario.period_hours
        turns = np.arange(math.floor(start / period) + 1, math.ceil(end / period)) * period
        total = np.eye(size + 2)
        for left, right in pairwise([start, *turns, end]):
            rate = scenario.rates[int((left + right) / 2 // period) % len(scenario.rates)]
            block = np.zeros((size + 2, size + 2))
            block[:size, :size], block[:size, size] = self.generator(rate, prices)
            block[size - 1, size + 1] = 1
            total = total @ expm(block * (right - left))
        return total

    def decisions(self):
        """The start and end of each held price, until closing or until all repeats."""
        interval, span = self.scenario.reprice_minutes / 60, self.scenario.cycle_hours
        if self.scenario.repeats:
            span *= Fraction(interval / span).limit_denominator(1000).numerator
        return list(pairwise([*np.arange(math.ceil(span / interval - 1e-9)) * interval, span]))

    def value(self, table, times=None):
        """Revenue per hour and availability."""
        scenario, size = self.scenario, self.size
        table, times = np.atleast_2d(table), [0.0] if times is None else times
        held = scenario.reprice_minutes is not None
        total = np.eye(size + 2)
        for start, end in self.decisions() if held else pairwise([*times, scenario.cycle_hours]):
            row = table[np.searchsorted(times, (start + 1e-9) % scenario.cycle_hours) - 1]
            if held:
                rows = [self.stretch(start, end, row[out])[out] for out in range(size)]
                total = total @ np.vstack([*rows, np.eye(size + 2)[size:]])
            else:
                total = total @ self.stretch(start, end, row)
        chances = np.eye(size)[0]
        if scenario.repeats:
            balance = (total[:size, :size] - np.eye(size)).T
            chances = np.linalg.solve(np.vstack([np.ones(size), balance[1:]]), chances)
        revenue, full = chances @ total[:size, size:] / end
        return revenue, 1 - full


@pytest.fixture
def dense():
    return DenseModel


@pytest.fixture
def random_scenario():
    """Draws a scenario from a seed. Demand is constant unless `changing`."""

    def draw(seed, changing=False, most_cars=40, **fixed):
        rng = np.random.default_rng(seed)
        cars, money = int(rng.integers(1, most_cars + 1)), 10 ** rng.uniform(-1, 2)
        hours = 10 ** rng.uniform(-0.5, 0.7)
        rate = cars / hours * 10 ** rng.uniform(-0.3, 1.1)
        responses = [
            {"kind": "linear", "low": money * rng.choice([0, 0.3]), "high": money},
            {"kind": "logit", "mean": money / 2, "scale": money * rng.uniform(0.03, 0.3)},
        ]
        keys = {
            "cars": cars,
            "arrival_rate": rate,
            "mean_hire_hours": hours,
            "members": rng.choice([None, None, max(cars // 2, 1), 5 * cars]),
            "response": responses[rng.integers(2)],
            "min_price": money * rng.choice([0, 0.2, 0.55]),
            "max_price": money * rng.choice([0.7, 1, 1.5]),
        }
        if changing:
            periods = rng.integers(2, 5)
            keys["arrival_rate"] = rate * rng.permutation([0, 0.3, 1, 1.6, 2])[:periods]
            keys["period_hours"] = rng.choice([0.5, 1, 3])
            keys["repeats"] = bool(rng.integers(2))
            keys["reprice_minutes"] = rng.choice([None, 30, 45, 80])
        return Scenario(**{**keys, **fixed})

    return draw
