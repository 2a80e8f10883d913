"""The solvers beside dense matrix exponentials, QuantEcon, closed forms and brute force."""

from itertools import combinations, product

import numpy as np
import pytest
from quantecon.markov import DiscreteDP, backward_induction
from scipy.optimize import OptimizeResult, minimize, minimize_scalar
from scipy.optimize import milp as scipy_milp
from scipy.stats import poisson

from carshare_baselines import (
    banded_fare,
    decision_times,
    evaluate_prices,
    milp_schedule,
    multi_fare,
    optimal,
    period_fare,
    single_fare,
)
from carshare_baselines.station.schedules import milp
from carshare_env import load_scenario

pytestmark = pytest.mark.filterwarnings("ignore:infinite horizon solution methods")


def quantecon_optimum(model, levels):
    """Revenue per hour. For a cycle, what one more cycle adds to a long horizon."""
    scenario, size = model.scenario, model.size
    stages = []
    for start, end in model.decisions():
        blocks = [model.stretch(start, end, price)[:size] for price in scenario.price_grid(levels)]
        blocks = np.stack(blocks, axis=1)
        stages.append(DiscreteDP(blocks[..., size], blocks[..., :size], 1.0))
    values = np.zeros(size)
    for _ in range(int(40 * scenario.mean_hire_hours / end) + 2 if scenario.repeats else 1):
        before = values[0]
        for stage in reversed(stages):
            values = backward_induction(stage, 1, values)[0][0]
    return (values[0] - before) / end


def erlang_loss(cars, load):
    return np.exp(poisson.logpmf(cars, load) - poisson.logcdf(cars, load))


@pytest.mark.parametrize("seed", range(16))
def test_any_table_is_valued_as_dense_exponentials_value_it(seed, random_scenario, dense):
    scenario = random_scenario(seed, changing=seed % 4 > 0, most_cars=10)
    rng = np.random.default_rng(seed)
    times = np.sort([0, *rng.uniform(0, scenario.cycle_hours, 3)])
    table = rng.uniform(scenario.min_price, scenario.max_price, (4, scenario.cars + 1))
    found = evaluate_prices(scenario, table, times)
    expected = dense(scenario).value(table, times)
    assert (found.revenue_per_hour, found.availability) == pytest.approx(expected, rel=1e-8)


def test_interpolating_between_many_held_prices_loses_nothing(dense):
    scenario = load_scenario("steady", cars=60, arrival_rate=[100, 200], reprice_minutes=30)
    table = np.linspace(0.6, 0.8, 61)
    found = evaluate_prices(scenario, table)
    expected = dense(scenario).value(table)
    assert (found.revenue_per_hour, found.availability) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("preset", "keys"),
    [
        ("day", {"cars": 30, "arrival_rate": [55, 110, 0, 125, 40]}),
        ("day", {"cars": 8, "arrival_rate": [20, 35, 9], "reprice_minutes": 25}),
        ("day", {"cars": 8, "arrival_rate": [20, 35, 9], "reprice_minutes": 600}),
        ("day", {"cars": 8, "arrival_rate": [20, 35, 9], "members": 5}),
        ("day", {"cars": 1, "arrival_rate": [0, 5, 2]}),
        ("club", {}),
        ("club", {"arrival_rate": [2, 15, 6], "reprice_minutes": 50, "members": 40}),
        ("small", {"reprice_minutes": 20}),
        pytest.param("day", {}, marks=pytest.mark.slow),
    ],
)
def test_induction_agrees_with_quantecon(preset, keys, dense):
    scenario = load_scenario(preset, **keys)
    found = optimal(scenario, price_levels=21)
    assert found.revenue_per_hour == pytest.approx(quantecon_optimum(dense(scenario), 21), rel=1e-8)
    assert found.method == "exact" and not found.best_found


def test_any_price_is_the_limit_of_many_levels(dense):
    scenario = load_scenario("day", cars=5, arrival_rate=[12, 25, 6], reprice_minutes=40)
    excess = optimal(scenario).revenue_per_hour / quantecon_optimum(dense(scenario), 401) - 1
    assert 0 <= excess < 1e-5


def test_a_price_for_each_request_is_the_limit_of_short_intervals():
    def best(minutes):
        keys = {"cars": 5, "arrival_rate": [12, 25, 6], "reprice_minutes": minutes}
        return optimal(load_scenario("day", **keys)).revenue_per_hour

    # Holding a price loses revenue in proportion to the interval.
    assert 2 * best(0.25) - best(0.5) == pytest.approx(best(None), rel=2e-5)


@pytest.mark.parametrize(("cars", "rate"), [(1, 3), (8, 32), (100, 400), (5000, 20_000)])
def test_the_single_fare_maximises_erlangs_formula(cars, rate):
    def revenue(price):
        load = rate * (1 - price)
        return price * load * (1 - erlang_loss(cars, load))

    best = minimize_scalar(lambda r: -revenue(r), bounds=(0.5, 0.8), options={"xatol": 1e-10})
    found = single_fare({"cars": cars, "arrival_rate": rate})
    assert found.revenue_per_hour == pytest.approx(-best.fun, rel=1e-9)
    assert 1 - found.availability == pytest.approx(erlang_loss(cars, rate * (1 - best.x)), rel=1e-4)


@pytest.mark.parametrize("preset", ["small", "logit", "members"])
def test_a_general_optimiser_finds_the_same_multi_fare(preset, dense):
    scenario = load_scenario(preset, cars=5, arrival_rate=20)
    model = dense(scenario)
    best = minimize(lambda r: -model.value([*r, 1])[0], [0.6] * 5, bounds=[(0, 1)] * 5, tol=1e-13)
    found = multi_fare(scenario)
    assert found.revenue_per_hour == pytest.approx(-best.fun, rel=1e-8)
    assert found.prices == pytest.approx(best.x, abs=1e-3)


@pytest.mark.parametrize("bands", [1, 2, 3])
@pytest.mark.parametrize("preset", ["small", "logit"])
def test_bands_over_price_levels_match_brute_force(preset, bands):
    scenario = load_scenario(preset, cars=6, arrival_rate=30, min_price=0.45, max_price=0.85)
    most = 0.0
    for edges in combinations(range(1, 6), bands - 1):
        fares = np.array(list(product(scenario.price_grid(11), repeat=bands)))
        prices = np.repeat(fares, np.diff([0, *edges, 6]), axis=1)
        hires = 30 * scenario.acceptance(prices)
        weights = np.cumprod(hires / np.arange(1, 7), axis=1)
        revenues = (weights * np.arange(1, 7) * prices).sum(axis=1) / (1 + weights.sum(axis=1))
        most = max(most, revenues.max())
    found = banded_fare(scenario, bands, price_levels=11)
    assert found.revenue_per_hour == pytest.approx(most, rel=1e-12)


@pytest.mark.parametrize("repeats", [False, True])
def test_a_general_optimiser_finds_the_same_fare_per_period(repeats, dense):
    scenario = load_scenario("small", cars=4, arrival_rate=[6, 25, 11], repeats=repeats)
    model = dense(scenario)

    def loss(fares):
        return -model.value(np.repeat(fares[:, None], 5, axis=1), [0, 1, 2])[0]

    best = minimize(loss, np.full(3, 0.6), bounds=[(0, 1)] * 3, tol=1e-13)
    assert period_fare(scenario).revenue_per_hour == pytest.approx(-best.fun, rel=1e-8)


@pytest.mark.parametrize(("hours", "fare"), [(0.25, 0.5), (0.5, 0.5), (1, 0.75), (2.5, 0.9)])
def test_the_milp_fills_the_fleet_exactly_whatever_the_length_of_a_hire(hours, fare):
    # With certain, level demand, 40·(1 − r)·hours cars are in use, and there are 10.
    scenario = load_scenario("small", cars=10, arrival_rate=[40] * 3 + [40.0001])
    found = milp_schedule(load_scenario(scenario, mean_hire_hours=hours))
    assert found.prices[:, 0] == pytest.approx([fare] * 4)


def test_an_unfinished_milp_search_is_rescued_near_its_relaxation(monkeypatch):
    scenario = load_scenario("club", arrival_rate=[1, 9, 18, 11, 14, 4], period_hours=3)
    finished, searches = milp_schedule(scenario), []

    def first_search_fails(*arguments, **options):
        searches.append(scipy_milp(*arguments, **options))
        return searches[-1] if len(searches) > 1 else OptimizeResult(x=None, success=False)

    monkeypatch.setattr(milp, "milp", first_search_fails)
    rescued = milp_schedule(scenario)
    assert rescued.best_found and not finished.best_found
    assert searches[-1].fun == pytest.approx(searches[0].fun, rel=1e-3)
    assert rescued.revenue_per_hour == pytest.approx(finished.revenue_per_hour, rel=0.01)


def test_decision_times_are_those_at_which_a_price_is_chosen():
    assert decision_times(load_scenario("steady")) is None
    assert decision_times(load_scenario("day")) == pytest.approx(np.arange(72) / 4)
    drifting = load_scenario("club", arrival_rate=[1, 2], reprice_minutes=50)
    assert decision_times(drifting) * 60 == pytest.approx(np.arange(0, 120, 10))
