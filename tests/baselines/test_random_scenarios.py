"""Over random small scenarios of each world: every baseline ≤ the optimum ≤ every bound."""

from typing import Any

import numpy as np
import pytest
from scipy.optimize import linprog

from carshare_baselines import Solution, baselines_for, solve
from carshare_baselines.worlds import world_of
from carshare_env import BookingsScenario, load_scenario

Keys = dict[str, Any]


def seeds(quick: int, slow: int) -> list[Any]:
    return [*range(quick), *(pytest.param(n, marks=pytest.mark.slow) for n in range(quick, slow))]


class Draw:
    """Scenarios that lean towards the corners, where solvers stall."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        # The fees have a stream of their own, and every other seed has none.
        self.fee_rng, self.has_fees = np.random.default_rng([seed, 1]), seed % 2 == 1
        self.levels = self.one_of(None, None, 2, 3, 7)
        self.periods = self.one_of(1, 1, 2, 4)
        least = self.one_of(0.0, 2.0, 6.0)
        self.prices = {"min_price": least, "max_price": least + self.one_of(0, 3, 8, 8, 20, 20)}

    def one_of(self, *choices: Any) -> Any:
        return choices[self.rng.integers(len(choices))]

    def fee(self) -> float:
        """From one that makes every hire lose money, to one that is worth any price."""
        return self.has_fees * float(self.fee_rng.choice([-100, -12, -3, 0, 2, 10, 100]))

    def response(self) -> Keys:
        low, spread = self.rng.uniform(0, 10), self.rng.uniform(0.5, 10)
        linear = {"kind": "linear", "low": low, "high": low + spread}
        return self.one_of(
            linear, linear, {"kind": "logit", "mean": low, "scale": spread / 4}, {"kind": "always"}
        )

    def rates(self, most: float) -> Any:
        rates = self.rng.uniform(0, most, self.periods) * (self.rng.random(self.periods) > 0.15)
        return rates.tolist() if self.periods > 1 else float(rates[0])

    def weights(self) -> list[int]:
        return [*self.rng.integers(0, 3, self.rng.integers(3)).tolist(), 1]

    def station(self) -> Keys:
        return {
            **self.prices,
            "cars": self.one_of(1, 2, 5, 9),
            "arrival_rate": self.rates(self.one_of(1, 12)),
            "mean_hire_hours": self.one_of(0.5, 1, 3),
            "response": self.response(),
            "reprice_minutes": self.one_of(None, None, 30),
            "members": self.one_of(None, None, None, 7),
            "fee_per_hire": self.fee(),
        }

    def network(self) -> Keys:
        segments: Keys = {}
        for name in range(self.one_of(1, 2, 3)):
            listed = self.rng.permutation(["a", "b", "c"])[: self.one_of(1, 2, 2, 3)]
            segments[f"s{name}"] = {
                "arrival_rate": self.rates(self.one_of(0.3, 3)),
                "mean_hire_hours": self.one_of(1, 1, 4),
                "response": self.response(),
                "pools": {str(pool): self.one_of(0, 0, 1.5) for pool in listed},
                "fixed_price": self.one_of(None, None, None, 5),
                "fee_per_hire": self.fee(),
            }
        used = sorted({pool for segment in segments.values() for pool in segment["pools"]})
        pools = {pool: self.one_of(1, 1, 2, 3) for pool in used}
        return {**self.prices, "world": "network", "pools": pools, "segments": segments}

    def bookings(self) -> Keys:
        count, ticks, hours = self.one_of(1, 2), self.one_of(1, 3, 6), self.one_of(1, 3)
        segments = {
            f"s{name}": {
                "arrival_rate": self.rates(ticks / hours / count),
                "lead": self.weights(),
                "length": self.weights(),
                "fee_per_hire": self.fee(),
                "response": self.response(),
            }
            for name in range(count)
        }
        keys = {"cars": self.one_of(1, 2, 3), "slot_hours": hours, "ticks_per_slot": ticks}
        return {**self.prices, **keys, "world": "bookings", "segments": segments}


def check_order(
    keys: Keys, levels: int | None, slack: float, without: tuple[str, ...] = ()
) -> None:
    scenario = load_scenario(keys)
    names = [name for name in baselines_for(scenario) if name not in without]
    found: dict[str, Solution] = {
        name: solve(name, scenario, price_levels=levels) for name in names
    }
    best = found["optimal"]
    assert not best.best_found
    margin = slack * abs(best.revenue_per_hour) + 1e-9
    fees = [part["fee_per_hire"] for part in keys.get("segments", {"": keys}).values()]
    least = -1e-9 if min(fees) >= 0 else -np.inf
    for name, each in found.items():
        assert each.method == "exact", name
        assert least <= each.revenue_per_hour <= best.revenue_per_hour + margin, name
        assert each.bound is None or best.revenue_per_hour <= each.bound + margin, name
    assert best.revenue_per_hour <= world_of(scenario).bound(scenario, levels) + margin


@pytest.mark.parametrize("seed", seeds(10, 200))
def test_a_station_keeps_the_order(seed):
    draw = Draw(seed)
    keys = draw.station()
    # Prices that follow every request through a cycle are found on a grid of times.
    is_on_a_grid = draw.periods > 1 and keys["reprice_minutes"] is None
    check_order(
        keys, draw.levels, 1e-4 if is_on_a_grid else 1e-7, ("simulated", "simulated_tariff")
    )


@pytest.mark.parametrize("seed", seeds(20, 300))
def test_a_network_keeps_the_order(seed):
    draw = Draw(seed)
    check_order(draw.network(), draw.levels, 1e-4 if draw.periods > 1 else 1e-7)


@pytest.mark.parametrize("seed", seeds(20, 300))
def test_bookings_keep_the_order(seed):
    draw = Draw(seed)
    check_order(draw.bookings(), draw.levels, 1e-6)


def mean_demand_value(scenario: BookingsScenario, prices: np.ndarray) -> float:
    """The linear program that chooses how many of each kind of request meet each price."""
    slots, hours = len(scenario.segment_rates), scenario.slot_hours
    pay, cars_used, asked = [], [], []
    for segment, rates in zip(scenario.segments.values(), scenario.segment_rates.T, strict=True):
        shares = segment.response.acceptance(prices)
        for first, rate in enumerate(rates):
            for length, weight in enumerate(segment.length, 1):
                covered = np.bincount((first + np.arange(length)) % slots, minlength=slots)
                pay.append(shares * (prices * length * hours + segment.fee_per_hire))
                cars_used.append(np.outer(covered, shares))
                asked.append(rate * hours * weight / sum(segment.length))
    rows = np.vstack((np.hstack(cars_used), np.kron(np.eye(len(asked)), np.ones(len(prices)))))
    best = linprog(-np.concatenate(pay), rows, [scenario.cars] * slots + asked)
    return -best.fun / (slots * hours)


@pytest.mark.parametrize("seed", seeds(40, 600))
def test_the_fluid_bound_is_the_value_of_a_linear_program(seed):
    draw = Draw(seed)
    scenario = load_scenario(draw.bookings())
    prices = np.linspace(scenario.min_price, scenario.max_price, draw.levels or 500)
    if not draw.levels:  # the best price may be at the kink of a line, which a grid would miss
        kinks = [getattr(each.response, "low", 0) for each in scenario.segments.values()]
        prices = np.append(prices, np.clip(kinks, prices[0], prices[-1]))
    found = solve("fluid", scenario, price_levels=draw.levels)
    assert not found.best_found
    assert found.bound == pytest.approx(
        mean_demand_value(scenario, prices), rel=2e-6 if draw.levels else 2e-3, abs=1e-6
    )
