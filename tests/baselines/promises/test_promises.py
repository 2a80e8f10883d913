"""The best prices that keep a promise, and the fronts, with continuous prices."""

import itertools

import numpy as np
import pytest

from carshare_baselines import (
    evaluate_prices,
    frontier,
    multi_fare,
    optimal,
    price_list,
    single_fare,
    size_fleet,
    solve,
)
from carshare_baselines.worlds import world_of
from carshare_env import CarShareError, load_scenario

_ONE_POOL = {"arrival_rate": [2, 9, 4], "mean_hire_hours": 1.5, "response": {"kind": "linear"}}
TWO_POOLS = {
    "world": "network",
    "min_price": 0,
    "max_price": 0.8,
    "pools": {"a": 2, "b": 1},
    "segments": {
        "a": {**_ONE_POOL, "arrival_rate": 2, "pools": ["a"]},
        "b": {**_ONE_POOL, "arrival_rate": 1, "pools": ["b"]},
    },
}


def to_its_digits(text):
    return pytest.approx(float(text), abs=0.51 * 10.0 ** -len(text.partition(".")[2]))


@pytest.mark.parametrize(
    ("preset", "service", "promise", "best", "multiplier", "flat"),
    [
        ("small", "0.763", 0.95, "4.3683", "0.095", "3.703"),
        ("steady", "0.959", 0.99, "70.077", "0.048", "65.73"),
        ("club", "0.777", 0.95, "66.20", "9.8", "57.3"),
        ("mixed", "0.824", 0.95, "108.352", "19.2", "92.51"),
        ("oneway", "0.628", 0.9, "32.740", "15.4", None),
    ],
)
def test_the_figures_of_an_independent_prototype(preset, service, promise, best, multiplier, flat):
    assert optimal(preset).service == to_its_digits(service)
    found = optimal(preset, min_service=promise)
    assert promise <= found.service < promise + 1e-6
    assert found.bound == to_its_digits(best)
    assert found.revenue_per_hour == pytest.approx(found.bound, rel=1e-5)
    assert found.multiplier == to_its_digits(multiplier)
    if flat is None:
        with pytest.raises(CarShareError, match="no one price gives a service"):
            single_fare(preset, min_service=promise)
    else:
        assert single_fare(preset, min_service=promise).revenue_per_hour == to_its_digits(flat)


@pytest.mark.parametrize("promise", [0.5, 0.9, 0.99])
def test_under_constant_demand_service_is_availability(promise):
    for ours, theirs in ((optimal, multi_fare), (single_fare, single_fare)):
        expected = theirs("small", min_availability=promise).revenue_per_hour
        assert ours("small", min_service=promise).revenue_per_hour == pytest.approx(expected, 1e-4)


def test_a_station_under_changing_demand_is_a_network_of_one_pool():
    station = optimal({"cars": 4, **_ONE_POOL}, min_service=0.9)
    pool = {"pools": {"a": 4}, "segments": {"a": {**_ONE_POOL, "pools": ["a"]}}}
    network = optimal({**TWO_POOLS, **pool, "max_price": 1}, min_service=0.9)
    assert station.bound == pytest.approx(network.bound, rel=2e-4)
    assert station.hires_per_hour == pytest.approx(network.hires_per_hour, rel=2e-3)
    assert station.multiplier == pytest.approx(network.multiplier, rel=1e-2)


@pytest.mark.parametrize("objective", ["service", "hires"])
def test_no_table_of_prices_lies_beyond_the_front(objective):
    front, random, shortfalls = frontier("small", objective), np.random.default_rng(0), []
    for near, spread in itertools.product(front.solutions, np.geomspace(1e-4, 0.5, 20)):
        prices = (near.prices + spread * random.standard_normal(8)).clip(0, 1)
        found = evaluate_prices("small", prices)
        level = found.service if objective == "service" else found.hires_per_hour
        shortfalls.append(
            front.revenue_at(min(level, front.points[-1, 0])) - found.revenue_per_hour
        )
    assert -1e-9 < min(shortfalls) < 1e-5


@pytest.mark.parametrize("objective", ["service", "hires"])
@pytest.mark.parametrize("preset", ["club", pytest.param("oneway", marks=pytest.mark.slow)])
def test_no_policy_lies_above_any_tangent_of_the_front(preset, objective):
    scenario, random, excesses = load_scenario(preset), np.random.default_rng(0), []
    front = frontier(scenario, objective, points=10)
    slopes = front.multipliers * (scenario.customer_rates.mean() if objective == "service" else 1)
    for near, spread in itertools.product(front.solutions, np.geomspace(0.01, 3, 10)):
        tilt = spread * random.standard_normal(scenario.observation_size)

        def policy(seen, near=near, tilt=tilt):
            return (near.policy(seen) + seen @ tilt).clip(scenario.min_price, scenario.max_price)

        found = world_of(scenario).value_policy(scenario, None, policy, 0, None)
        level = found.service if objective == "service" else found.hires_per_hour
        ceilings = front.points[:, 1] + slopes * (front.points[:, 0] - level)
        excesses.append(found.revenue_per_hour - ceilings.min())
    assert -0.01 < max(excesses) < 1e-7


def test_a_front_falls_ever_faster():
    levels, revenues = frontier("CarShare/Club-v0", "Service").points.T
    slopes = np.diff(revenues) / np.diff(levels)
    assert len(levels) == 20 and (slopes < 0).all() and (np.diff(slopes) < 0).all()
    assert revenues[0] == pytest.approx(optimal("club").revenue_per_hour)


@pytest.mark.parametrize("keys", [{"max_price": 0.7}, {"max_price": 0.7, "reprice_minutes": 20}])
def test_an_impossible_promise_gives_the_most_that_is_possible(keys):
    scenario = load_scenario("small", **keys)
    most = np.floor(1e6 * evaluate_prices(scenario, 0.7).service) / 1e6
    with pytest.raises(CarShareError, match=f"the most that is possible is {most:.6f}"):
        optimal(scenario, min_service=0.9)
    assert optimal(scenario, min_service=most).service >= most


def test_a_promise_of_all_prices_the_last_car_out_of_reach():
    found = optimal("small", min_service=1)
    assert found.service == 1 and found.prices[-1] == 1
    assert found.bound == pytest.approx(optimal(load_scenario("small", cars=7)).revenue_per_hour)


def test_a_promise_that_is_kept_anyway_changes_nothing():
    for name in ("single", "optimal"):
        found = solve(name, "club", min_service=0.5)
        assert found.revenue_per_hour == solve(name, "club").revenue_per_hour
        assert found.multiplier == 0


@pytest.mark.parametrize("levels", [None, 7, 300])
@pytest.mark.parametrize("promise", [0.6, 0.8, 0.97])
def test_the_flat_fare_is_the_best_of_a_fine_grid(promise, levels):
    """Under this response revenue has a second peak at a high price."""
    curve = {"kind": "curve", "prices": [0, 0.3, 0.35, 0.8, 1], "shares": [1, 0.9, 0.2, 0.17, 0]}
    scenario = load_scenario("small", response=curve, min_service=promise)
    tried = (evaluate_prices(scenario, price) for price in scenario.price_grid(levels or 2001))
    most = max(each.revenue_per_hour for each in tried if each.service >= promise)
    found = single_fare(scenario, price_levels=levels)
    assert found.service >= promise
    assert most * (1 - 1e-5) <= found.revenue_per_hour <= most * (1 + (0 if levels else 0.01))


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        ("vans", "bookings"),
        ("strike", "regimes"),
        ("elastic", "length"),
        ("metro", "states"),
        ({"cars": 3, "arrival_rate": 5, "hire_shape": 2}, "exponential"),
    ],
)
def test_an_unknown_optimum_is_refused_by_name(scenario, cause):
    with pytest.raises(CarShareError, match=f"min_service.*{cause}"):
        optimal(scenario, min_service=0.9)
    with pytest.raises(CarShareError, match=cause):
        frontier(scenario)


def test_another_baseline_says_that_it_breaks_the_promise():
    with pytest.warns(UserWarning, match="breaks the promise"):
        found = solve("two", "small", min_service=0.95)
    assert found.revenue_per_hour == solve("two", "small").revenue_per_hour


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: optimal("small", min_service=95), "share from 0 to 1"),
        (lambda: optimal("small", min_service=0.9, min_availability=0.9), "only one"),
        (lambda: frontier("small", "revenue"), "service"),
        (lambda: frontier("small", points=1), "points"),
        (lambda: frontier("small", points=2).revenue_at(float("nan")), "number"),
        (lambda: frontier("small", "hires", points=2).revenue_at(9), "most that is possible"),
        (lambda: size_fleet("small", baseline="two", min_service=0.9), "does not heed"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(CarShareError, match=words):
        call()


@pytest.mark.parametrize("promise", [0.8, 0.9, 0.97])
def test_a_price_list_is_the_best_of_all_that_keep_the_promise(promise):
    rates = [1, 9, 14, 4]
    scenario = load_scenario("club", arrival_rate=rates, period_hours=6, reprice_minutes=None)
    lists = {
        tuple(np.roll([first] * cut + [second] * (4 - cut), shift))
        for first, second in itertools.combinations(range(6, 16), 2)
        for cut, shift in itertools.product(range(4), range(4))
    }
    tried = (evaluate_prices(scenario, np.array(each)[:, None], [0, 6, 12, 18]) for each in lists)
    most = max(each.revenue_per_hour for each in tried if each.service >= promise)
    found = price_list(scenario, 2, 1, min_service=promise)
    assert found.service >= promise
    assert found.revenue_per_hour == pytest.approx(most)


@pytest.mark.parametrize(
    "scenario",
    [
        "mixed",
        pytest.param(load_scenario("club", hire_shape=0.6), marks=pytest.mark.slow, id="gamma"),
    ],
)
def test_a_price_list_keeps_a_promise_for_less_than_a_flat_fare(scenario):
    found = price_list(scenario, 3, 0.1, min_service=0.95)
    assert found.service >= 0.95
    assert found.revenue_per_hour > 0.99 * single_fare(scenario, min_service=0.95).revenue_per_hour


def test_each_size_of_fleet_keeps_the_promise():
    scenario = load_scenario("small", max_price=0.8, min_service=0.95)
    sizing = size_fleet(scenario, [4, 12, 16], baseline="optimal", cost=0.2)
    profits = {
        cars: optimal(load_scenario(scenario, cars=cars)).revenue_per_hour - 0.2 * cars
        for cars in range(11, 30)
    }
    assert sizing.too_small == (4,) and all(each.service >= 0.95 for each in sizing.sizes)
    assert sizing.best_cars == max(profits, key=profits.get)


@pytest.mark.parametrize("baseline", ["single", "optimal"])
def test_a_networks_pools_share_one_promise(baseline):
    scenario = load_scenario(TWO_POOLS, min_service=0.7)
    pools = {each.pool: each for each in size_fleet(scenario, baseline=baseline).pools}
    now, more = (
        solve(baseline, load_scenario(scenario, **{"pools.a": cars})).revenue_per_hour
        for cars in (2, 3)
    )
    assert pools["a"].next_car_worth == pytest.approx(more - now)
    assert pools["b"].last_car_worth is None  # a third of all requests would find no car
