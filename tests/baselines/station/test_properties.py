"""What must hold in every scenario, tried on random ones. More seeds run with `-m slow`."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from carshare_baselines import (
    banded_fare,
    evaluate_prices,
    multi_fare,
    optimal,
    single_fare,
    solve,
    two_fare,
)
from carshare_env import load_scenario

ROUNDING = 1 + 1e-9


def seeds(count):
    more = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(count, 5 * count)]
    return pytest.mark.parametrize("seed", [*range(count), *more])


def fluid_bound(scenario):
    """Revenue if cars were needed only on average. Any worth of a car gives a bound: the dual."""
    load = scenario.mean_rate * scenario.mean_hire_hours
    prices = np.linspace(scenario.min_price, scenario.max_price, 200_001)
    shares = scenario.acceptance(prices)

    def bound(worth):
        return worth * scenario.max_on_hire + load * max((shares * (prices - worth)).max(), 0)

    best = minimize_scalar(bound, bounds=(0, scenario.max_price), options={"xatol": 1e-4})
    return min(best.fun, bound(0)) * (1 + 1e-5)  # the grid can miss a kink by this much


def in_other_money(scenario, factor):
    response = scenario.to_dict()["response"]
    response = {key: value if key == "kind" else value * factor for key, value in response.items()}
    ends = {"min_price": scenario.min_price * factor, "max_price": scenario.max_price * factor}
    return load_scenario(scenario, response=response, **ends)


def in_slower_time(scenario, factor):
    return load_scenario(
        scenario,
        arrival_rate=scenario.rates / factor,
        period_hours=scenario.period_hours * factor,
        mean_hire_hours=scenario.mean_hire_hours * factor,
        reprice_minutes=scenario.reprice_minutes and scenario.reprice_minutes * factor,
    )


@seeds(40)
def test_more_fares_earn_more_up_to_the_fluid_bound(seed, random_scenario):
    scenario, levels = random_scenario(seed), 15 if seed % 3 == 0 else None
    solvers = (single_fare, two_fare, banded_fare, multi_fare)
    found = [solver(scenario, price_levels=levels) for solver in solvers]
    earned = np.array([*(each.revenue_per_hour for each in found), fluid_bound(scenario)])
    assert (earned[:-1] <= earned[1:] * ROUNDING).all() and earned[0] > 0
    for each, most in zip(found, (1, 2, 4, scenario.cars), strict=True):
        assert len(np.unique(each.prices)) <= most
        assert scenario.min_price <= each.table.min() <= each.table.max() <= scenario.max_price
        assert levels is None or np.isin(each.table, scenario.price_grid(levels)).all()


@seeds(40)
def test_multi_fare_prices_rise_with_occupancy(seed, random_scenario):
    prices = multi_fare(random_scenario(seed, most_cars=300)).prices
    assert (prices[:-1] <= prices[1:] * ROUNDING).all()


@seeds(24)
def test_no_policy_earns_more_than_the_optimum(seed, random_scenario):
    scenario = random_scenario(seed, changing=seed % 4 > 0, most_cars=15)
    levels = 11 if seed % 3 == 0 else None
    best = optimal(scenario, price_levels=levels)
    names = ("single", "two", "multi", "queue", "milp", "period")
    rivals = {name: solve(name, scenario, price_levels=levels) for name in names}
    rng, span = np.random.default_rng(seed), scenario.max_price - scenario.min_price
    for size in (0.003, 0.03, 1):
        nudges = rng.normal(0, size, best.table.shape)
        nudges = nudges if levels is None else np.rint(nudges * 30) / (levels - 1)
        table = np.clip(best.table + span * nudges, scenario.min_price, scenario.max_price)
        rivals[size] = evaluate_prices(scenario, table, best.times)
    earned = {name: rival.revenue_per_hour for name, rival in rivals.items()}
    assert max(earned.values()) <= best.revenue_per_hour * ROUNDING
    if levels is None:
        schedules = [earned[name] for name in ("single", "queue", "milp")]
        assert max(schedules) <= earned["period"] * ROUNDING


@seeds(12)
@pytest.mark.parametrize("name", ["single", "two", "optimal", "period"])
def test_other_units_rescale_the_answer(name, seed, random_scenario):
    scenario = random_scenario(seed, changing=seed % 2 > 0, most_cars=12)
    factor = (1000, 1 / 8, 1 / 300)[seed % 3]
    plain = solve(name, scenario)
    dearer = solve(name, in_other_money(scenario, factor))
    slower = solve(name, in_slower_time(scenario, factor))
    assert dearer.revenue_per_hour == pytest.approx(factor * plain.revenue_per_hour, rel=1e-8)
    assert slower.revenue_per_hour == pytest.approx(plain.revenue_per_hour, rel=1e-8)
    for other in (dearer, slower):
        assert other.availability == pytest.approx(plain.availability, abs=1e-4)
    assert dearer.prices.flat[0] == pytest.approx(factor * plain.prices.flat[0], rel=1e-3)
