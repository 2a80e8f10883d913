"""The best tariff that keeps a car free for a given share of the time."""

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from carshare_baselines import evaluate_prices, multi_fare, single_fare, solve
from carshare_env import CarShareError, load_scenario

TARIFFS = ("single", "two", "banded", "multi")


def linear_programme(scenario, prices, min_availability):
    """The most that any policy earns, over the shares of time at each occupancy and price."""
    cars, points = scenario.cars, len(prices)
    out = np.arange(cars + 1)
    free = (1 - out / (scenario.members or np.inf)) * (out < cars)
    hires = scenario.mean_rate * np.outer(free, scenario.acceptance(prices))
    at = np.kron(np.eye(cars + 1), np.ones(points))
    balance = at[:-1] * hires.ravel() - at[1:] * out[1:, None] / scenario.mean_hire_hours
    result = linprog(
        -(hires * prices * scenario.mean_hire_hours).ravel(),
        A_ub=at[-1:],
        b_ub=[1 - min_availability],
        A_eq=np.vstack([balance, at.sum(axis=0)]),
        b_eq=[0] * cars + [1],
    )
    assert result.success
    return -result.fun


@pytest.mark.parametrize("promise", [0.5, 0.9, 0.99])
@pytest.mark.parametrize(
    ("preset", "keys"),
    [
        ("small", {}),
        ("small", {"members": 20, "mean_hire_hours": 2}),
        ("logit", {"cars": 12, "arrival_rate": 60}),
    ],
)
def test_the_multi_fare_matches_a_linear_programme(preset, keys, promise):
    scenario = load_scenario(preset, **keys)
    found = multi_fare(scenario, min_availability=promise)
    on_a_grid = linear_programme(scenario, np.linspace(0.4, 1, 601), promise)
    assert found.availability >= promise - 1e-12 and not found.best_found
    assert -1e-7 < found.revenue_per_hour / on_a_grid - 1 < 1e-5


@pytest.mark.parametrize("preset", ["small", "elastic"])
def test_two_fares_match_a_general_optimiser(preset):
    scenario = load_scenario(preset, cars=4, arrival_rate=12)

    def best_at(threshold):
        def value(fares):
            return evaluate_prices(scenario, np.repeat(fares, [threshold, 4 - threshold]))

        promise = {"type": "ineq", "fun": lambda fares: value(fares).availability - 0.95}
        options = {"bounds": [(0.4, 0.999)] * 2, "constraints": promise, "tol": 1e-10}
        return -minimize(lambda fares: -value(fares).revenue_per_hour, [0.8, 0.9], **options).fun

    found = solve("two", scenario, min_availability=0.95)
    assert found.availability >= 0.95
    assert found.revenue_per_hour == pytest.approx(max(map(best_at, (1, 2, 3))), rel=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_every_tariff_keeps_the_promise_and_more_fares_earn_more(seed, random_scenario):
    scenario, levels = random_scenario(seed, members=None), 21 if seed % 4 == 0 else None
    usual = single_fare(scenario).availability
    promise = (usual + evaluate_prices(scenario, scenario.max_price).availability) / 2 - 1e-9
    found = [
        solve(name, scenario, min_availability=promise, price_levels=levels) for name in TARIFFS
    ]
    assert min(each.availability for each in found) >= promise - 1e-12
    earned = np.array([each.revenue_per_hour for each in found])
    assert (earned >= earned[0] * (1 - 1e-9)).all()
    assert levels or (earned[:-1] <= earned[1:] * (1 + 1e-7)).all()


def test_a_promise_already_kept_changes_nothing():
    for name in TARIFFS:
        free, promised = solve(name, "steady"), solve(name, "steady", min_availability=0.5)
        assert promised.revenue_per_hour == pytest.approx(free.revenue_per_hour, rel=1e-10)


@pytest.mark.parametrize("name", [*TARIFFS, "optimal"])
@pytest.mark.parametrize("preset", ["small", "elastic"])
def test_a_promise_that_no_price_keeps_says_what_is_possible(name, preset):
    scenario = load_scenario(preset, max_price=0.6)
    possible = evaluate_prices(scenario, 0.6).availability
    with pytest.raises(CarShareError, match=rf"no price gives .* 0.99: .* gives {possible:.4f}"):
        solve(name, scenario, min_availability=0.99)


@pytest.mark.parametrize(
    ("scenario", "promise", "message"),
    [
        ("small", 95, "a share from 0 to below 1"),
        ("small", float("nan"), "a share from 0 to below 1"),
        ("day", 0.9, "needs constant, repeating demand"),
        (load_scenario("small", reprice_minutes=30), 0.9, "needs a price for each request"),
        (load_scenario("elastic", cars=50), 0.9, "needs an exact chain"),
    ],
)
def test_a_promise_out_of_reach_of_the_method_is_refused(scenario, promise, message):
    with pytest.raises(CarShareError, match=message):
        multi_fare(scenario, min_availability=promise)
