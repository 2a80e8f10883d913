"""Huge, tiny and idle fleets, and input that must be refused."""

import math

import numpy as np
import pytest
from scipy.stats import poisson

from carshare_baselines import (
    BASELINES,
    banded_fare,
    evaluate_prices,
    multi_fare,
    optimal,
    period_fare,
    single_fare,
    solve,
    two_fare,
)
from carshare_env import CarShareError, load_scenario

pytestmark = pytest.mark.filterwarnings("error")
EXACT = [name for name in BASELINES if not name.startswith("simulated")]
TIMINGS = [
    {},
    {"arrival_rate": [30, 0, 12], "repeats": False},
    {"arrival_rate": [30, 0, 12], "reprice_minutes": 40},
]


def test_a_hundred_thousand_cars():
    cars = 100_000
    scenario = load_scenario("steady", cars=cars, arrival_rate=4 * cars)
    flat, two, multi = (solver(scenario) for solver in (single_fare, two_fare, multi_fare))
    load = 4 * cars * (1 - flat.prices[0])
    full = poisson.pmf(cars, load) / poisson.cdf(cars, load)
    assert flat.revenue_per_hour == pytest.approx(flat.prices[0] * load * (1 - full), rel=1e-8)
    fluid = 0.75 * cars  # the price at which demand just fills the fleet
    assert 0.997 * fluid < flat.revenue_per_hour < two.revenue_per_hour
    assert two.revenue_per_hour < multi.revenue_per_hour < fluid
    assert np.diff(multi.prices).min() > -1e-9


def test_a_fleet_far_too_large_charges_the_monopoly_price():
    found = multi_fare({"cars": 100_000, "arrival_rate": 40})
    assert (found.revenue_per_hour, found.availability) == pytest.approx((10, 1))
    assert found.prices[:1000] == pytest.approx(0.5)


def test_demand_far_too_large_fills_every_car_at_the_top_price():
    found = multi_fare({"cars": 1000, "arrival_rate": 1e8, "max_price": 0.9})
    assert found.revenue_per_hour == pytest.approx(900, rel=1e-3)
    assert found.prices[-100:] == pytest.approx(0.9)


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize(
    "keys",
    [
        {"min_price": 1, "max_price": 2},
        {"min_price": 900, "max_price": 1000, "response": {"kind": "logit", "mean": 1, "scale": 1}},
        {"arrival_rate": [0, 0]},
    ],
)
def test_a_fleet_that_nobody_hires_earns_nothing(name, keys, timing):
    scenario = load_scenario("small", **{**timing, **keys})
    found = solve(name, scenario)
    figures = found.revenue_per_hour, found.availability, found.cars_available
    assert figures == pytest.approx((0, 1, 8), abs=1e-9)
    assert (found.table >= scenario.min_price).all() and (found.table <= scenario.max_price).all()


@pytest.mark.parametrize("name", ["simulated", "simulated_tariff"])
def test_tuning_a_fleet_that_nobody_hires_earns_nothing(name):
    found = solve(name, load_scenario("small", min_price=1, max_price=2, cars=2))
    assert (found.revenue_per_hour, found.availability) == (0, 1)


def test_a_price_nobody_accepts_caps_the_cars_on_hire():
    capped = evaluate_prices("small", [0.5] * 3 + [1.0] * 5)
    three_cars = evaluate_prices(load_scenario("small", cars=3), 0.5)
    assert capped.revenue_per_hour == pytest.approx(three_cars.revenue_per_hour)
    assert capped.cars_available == pytest.approx(three_cars.cars_available + 5)
    assert capped.availability == 1


@pytest.mark.parametrize("name", ["single", "two", "banded", "multi", "optimal", "queue", "period"])
@pytest.mark.parametrize(("cars", "members"), [(1, None), (8, 5), (5, 5), (8, 1)])
def test_one_car_or_few_members_have_a_closed_form(name, cars, members):
    # Each member, or the one car, is hired at rate a·(1 − r) and earns r·a(1 − r)/(1 + a(1 − r)).
    each = members or 1
    root = math.sqrt(1 + 32 / each)
    found = solve(name, load_scenario("small", cars=cars, members=members))
    assert found.revenue_per_hour == pytest.approx(each * (root - 1) / (root + 1))
    assert found.prices[:each] == pytest.approx(root / (root + 1), abs=1e-5)
    assert found.availability == pytest.approx(1 if each < cars else 1 - (1 - 1 / root) ** each)


@pytest.mark.parametrize("minutes", [None, 20])
def test_idle_hours_before_opening_add_nothing(minutes):
    def takings(rates):
        scenario = load_scenario("day", cars=8, arrival_rate=rates, reprice_minutes=minutes)
        return optimal(scenario).revenue_per_hour * len(rates)

    assert takings([0, 0, 30, 12, 0]) == pytest.approx(takings([30, 12]))


def test_an_hour_without_demand_keeps_the_fare_before_it():
    fares = period_fare(load_scenario("club", arrival_rate=[0, 18, 0, 0, 9, 2])).prices[:, 0]
    assert fares[1] == fares[2] == fares[3] != fares[4] and fares[0] == fares[5]


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize("timing", TIMINGS)
def test_a_fixed_price_is_every_baselines_answer(name, timing):
    scenario = load_scenario("small", min_price=0.6, max_price=0.6, **timing)
    expected = evaluate_prices(scenario, 0.6).revenue_per_hour
    for levels in (None, 5):
        found = solve(name, scenario, price_levels=levels)
        assert (found.table == 0.6).all() and found.revenue_per_hour == pytest.approx(expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve("mutli", "small"), "did you mean 'multi'"),
        (lambda: solve("single", "small", bands=3), "single takes no bands"),
        (lambda: solve("banded", "small", band=3), "did you mean 'bands'"),
        (lambda: banded_fare("small", 0), "bands must be a whole number from 1 to 20"),
        (lambda: multi_fare("small", price_levels=1), "price_levels must be"),
        (lambda: evaluate_prices("small", [0.5, 0.6]), "8 or 9 columns"),
        (lambda: evaluate_prices("small", math.nan), "finite"),
        (lambda: evaluate_prices("small", "cheap"), "must be numbers"),
        (lambda: evaluate_prices("day", [[0.5], [0.6]]), "one start for each"),
        (lambda: evaluate_prices("day", [[0.5], [0.6]], [0, 18]), "stay below 18"),
        (lambda: optimal(load_scenario("day", cars=10**6)), "use fewer cars"),
        (lambda: solve("milp", load_scenario("day", arrival_rate=[1, 2] * 500)), "too large"),
        (lambda: solve("simulated", load_scenario("day", arrival_rate=[1, 2] * 500)), "up to 400"),
    ],
)
def test_a_mistake_gets_one_line(call, message):
    with pytest.raises(CarShareError, match=message) as caught:
        call()
    assert "\n" not in str(caught.value)
