"""The chain over cars on hire at each fare, and its gradients."""

import math

import numpy as np
import pytest

from carshare_baselines import evaluate_prices, multi_fare, single_fare, two_fare
from carshare_baselines.station.chains import fare_classes
from carshare_baselines.station.chains.tariff import Tariff
from carshare_baselines.station.chains.transient import Passage
from carshare_baselines.station.fares.bands_by_climbing import birth_death_model
from carshare_baselines.station.market import Market
from carshare_baselines.station.schedules.gradient import _revenue_and_slopes
from carshare_baselines.station.timeline import build_timeline, period_starts
from carshare_env import load_scenario

# As printed in Currie, M'Hallah and Oliveira (2025, CC BY 4.0), Table 3, for rates 2, 4, 8 and 16:
# the single fare and its revenue, then the threshold and the two fares.
TABLE_3 = {
    2.0: [(0.25, 0.25, 1, 0.25, 0.25), (0.25, 0.50, 1, 0.25, 0.25),
          (0.26, 0.97, 1, 0.26, 0.26), (0.31, 1.65, 1, 0.29, 0.31)],
    1.0: [(0.50, 0.50, 1, 0.50, 0.50), (0.50, 1.00, 1, 0.50, 0.50),
          (0.53, 1.95, 1, 0.51, 0.53), (0.62, 3.29, 1, 0.58, 0.62)],
    0.9: [(0.56, 0.56, 1, 0.56, 0.56), (0.56, 1.11, 1, 0.56, 0.56),
          (0.59, 2.16, 1, 0.57, 0.59), (0.69, 3.66, 1, 0.65, 0.69)],
    0.75: [(0.67, 0.67, 1, 0.67, 0.67), (0.67, 1.33, 1, 0.67, 0.67),
           (0.70, 2.59, 1, 0.69, 0.70), (0.83, 4.39, 1, 0.78, 0.83)],
    0.5: [(1.00, 1.00, 1, 1.00, 1.00), (1.00, 2.00, 6, 1.00, 1.00),
          (1.00, 3.88, 3, 1.00, 1.00), (1.00, 6.12, 4, 1.00, 1.00)],
}  # fmt: skip
# Its Table 4: rate, members, the threshold, the two fares and the single fare.
TABLE_4 = [
    (200, None, 94, 0.53, 0.61, 0.57), (200, 500, 97, 0.56, 0.79, 0.57),
    (200, 1000, 94, 0.55, 0.64, 0.57), (200, 2000, 94, 0.55, 0.58, 0.56),
    (200, 10_000, 92, 0.56, 0.64, 0.56), (400, None, 94, 0.74, 0.76, 0.75),
    (400, 500, 93, 0.70, 0.80, 0.71), (400, 1000, 95, 0.70, 0.75, 0.73),
    (400, 2000, 93, 0.73, 0.78, 0.73), (400, 10_000, 94, 0.74, 0.78, 0.75),
]  # fmt: skip
RESPONSES = [{"kind": "always"}, {"kind": "linear"}, {"kind": "logit", "mean": 0.6, "scale": 0.2}]


def enumerated_value(scenario, prices):
    """Revenue and availability, with the sorted prices of the cars on hire as the state."""
    states, moves = [()], []
    for source, state in enumerate(states):
        changes = [
            (state[:car] + state[car + 1 :], 1 / scenario.hire_hours(price))
            for car, price in enumerate(state)
        ]
        if len(state) < scenario.max_on_hire:
            price, share = prices[len(state)], 1 - len(state) / (scenario.members or math.inf)
            rate = scenario.mean_rate * share * scenario.acceptance(price)
            changes.append((tuple(sorted((*state, price))), rate))
        for target, rate in changes:
            if target not in states:
                states.append(target)
            moves.append((states.index(target), source, rate))
    balance = np.zeros((len(states), len(states)))
    for target, source, rate in moves:
        balance[target, source] += rate
        balance[source, source] -= rate
    balance[0] = 1
    chances = np.linalg.solve(balance, np.eye(len(states))[0])
    free = [len(state) < scenario.cars for state in states]
    return chances @ [sum(state) for state in states], chances @ free


def differences(function, point, step=1e-5):
    nudges = step * np.eye(len(point))
    return np.array([(function(point + n) - function(point - n)) / (2 * step) for n in nudges])


def earned(scenario, prices):
    found = evaluate_prices(scenario, prices)
    assert found.method == "exact"
    return found.revenue_per_hour


@pytest.mark.parametrize("members", [None, 12, 3])
@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize(
    "prices",
    [[0.4] * 5, [0.3, 0.3, 0.3, 0.8, 0.8], [0.7, 0.2, 0.7, 0.5, 0.2], [0.1, 0.3, 0.5, 0.7, 0.99]],
)
def test_the_sparse_chain_matches_an_enumerated_one(prices, response, members):
    scenario = load_scenario("elastic", cars=5, response=response, members=members)
    found = evaluate_prices(scenario, prices)
    expected = enumerated_value(scenario, prices)
    assert (found.revenue_per_hour, found.availability) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("members", [None, 20])
@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize("edges", [[0, 4, 6], [0, 2, 3, 5, 6]])
@pytest.mark.parametrize("elasticity", [0, 0.9])
def test_adjoint_gradients_match_finite_differences(elasticity, edges, response, members):
    keys = {"cars": 6, "response": response, "members": members, "mean_hire_hours": 1.7}
    scenario = load_scenario("elastic", hire_elasticity=elasticity, **keys)
    market, edges = Market(scenario), np.array(edges)
    model = fare_classes.class_model(market, True) if elasticity else birth_death_model(market)
    fares = np.linspace(0.4, 0.8, len(edges) - 1)

    def figures(point):
        found = evaluate_prices(scenario, Tariff(edges, point).prices())
        return np.array([found.revenue_per_hour, 1 - found.availability])

    worth = model(Tariff(edges, fares))
    slopes = np.column_stack([worth.revenue_slopes, worth.full_slopes])
    assert slopes == pytest.approx(differences(figures, fares, 1e-4), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("repeats", [False, True])
def test_a_schedules_gradient_matches_finite_differences(repeats):
    scenario = load_scenario("club", arrival_rate=[3, 18, 0, 9], repeats=repeats, members=30)
    times, fares = period_starts(scenario), np.array([7.0, 10, 8, 9])
    passage = Passage(scenario, build_timeline(scenario, times, False), scenario.mean_hire_hours)
    expected = differences(
        lambda point: evaluate_prices(scenario, point[:, None], times).revenue_per_hour, fares, 1e-3
    )
    slopes = _revenue_and_slopes(Market(scenario), passage, fares)[1]
    assert slopes == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("elasticity", TABLE_3)
@pytest.mark.parametrize("column", range(4))
def test_no_optimum_is_below_the_prices_of_table_3(elasticity, column):
    fare, revenue, threshold, *fares = TABLE_3[elasticity][column]
    keys = {"hire_elasticity": elasticity, "max_price": min(1, 1 / elasticity)}
    scenario = load_scenario("elastic", arrival_rate=2 ** (column + 1), **keys)
    flat, two = single_fare(scenario), two_fare(scenario)
    assert (flat.prices[0], flat.revenue_per_hour) == pytest.approx((fare, revenue), abs=0.005)
    assert flat.revenue_per_hour >= earned(scenario, fare) - 1e-9
    theirs = earned(scenario, np.repeat(fares, [threshold, 8 - threshold]))
    assert two.revenue_per_hour >= max(theirs, flat.revenue_per_hour) - 1e-9
    if column == 3:
        assert multi_fare(scenario).revenue_per_hour >= two.revenue_per_hour - 1e-9


@pytest.mark.parametrize(
    ("rate", "members", "threshold", "low", "high", "fare"),
    [row if row[1] == 500 else pytest.param(*row, marks=pytest.mark.slow) for row in TABLE_4],
)
def test_no_optimum_is_below_the_prices_of_table_4(rate, members, threshold, low, high, fare):
    scenario = load_scenario("elastic", cars=100, arrival_rate=rate, members=members)
    flat, two = single_fare(scenario), two_fare(scenario)
    theirs = earned(scenario, np.repeat([low, high], [threshold, 100 - threshold]))
    assert two.revenue_per_hour > max(theirs, flat.revenue_per_hour) and two.method == "exact"
    assert flat.revenue_per_hour >= earned(scenario, fare)


@pytest.mark.parametrize(
    ("elasticity", "threshold", "low", "high", "fare"),
    [(0.9, 95, 0.64, 0.70, 0.68), (0.75, 99, 0.70, 0.78, 0.75), (0.5, 100, 1.0, 1.0, 0.85)],
)
def test_no_optimum_is_below_the_prices_of_table_5(elasticity, threshold, low, high, fare):
    scenario = load_scenario("elastic", cars=100, arrival_rate=200, hire_elasticity=elasticity)
    theirs = earned(scenario, np.repeat([low, high], [threshold, 100 - threshold]))
    assert two_fare(scenario).revenue_per_hour >= theirs - 1e-9
    assert single_fare(scenario).revenue_per_hour > earned(scenario, fare)


def test_the_threshold_search_finds_the_best_of_all_thresholds():
    scenario = load_scenario("elastic", cars=4, arrival_rate=12)
    fares = np.linspace(0.6, 0.76, 17)
    most = max(
        enumerated_value(scenario, [low] * threshold + [high] * (4 - threshold))[0]
        for threshold in (1, 2, 3)
        for low in fares
        for high in fares[fares > low]
    )
    assert most <= two_fare(scenario).revenue_per_hour < most * 1.0002


def test_states_are_counted_without_listing_them():
    assert fare_classes.count_states(np.arange(1, 9), 10**6) == 4862  # the ninth Catalan number
    assert fare_classes.count_states(np.array([100, 100]), 10**6) == math.comb(102, 2)
    assert fare_classes.count_states(np.arange(1, 100_001), 10**6) == 10**6 + 1


@pytest.mark.slow
def test_a_chain_too_large_is_never_built(monkeypatch):
    listed, all_states = [], fare_classes._all_states

    def watched(caps):
        listed.append(len(caps))
        assert len(caps) <= 2
        return all_states(caps)

    monkeypatch.setattr(fare_classes, "_all_states", watched)
    scenario = load_scenario("elastic", cars=100, arrival_rate=200)
    found = evaluate_prices(scenario, np.linspace(0.55, 0.62, 100))
    assert found.method == "simulated" and not listed
    best = multi_fare(scenario)
    assert best.best_found and listed
    # Four tuned fares tie with the two that they start from, and either may be kept.
    assert best.method == ("exact" if len(np.unique(best.table)) <= 2 else "simulated")
    assert best.revenue_per_hour == pytest.approx(48.3528, rel=0.002)  # two fares, exactly


def test_a_small_chain_is_factorised_if_iteration_fails(monkeypatch):
    monkeypatch.setattr(fare_classes, "_iterate", lambda *_: None)
    scenario, prices = load_scenario("elastic", cars=4), [0.2, 0.4, 0.6, 0.8]
    assert earned(scenario, prices) == pytest.approx(enumerated_value(scenario, prices)[0])
