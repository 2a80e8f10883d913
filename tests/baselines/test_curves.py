"""Responses of any shape, whose revenue has corners and several peaks, against brute force."""

import gymnasium as gym
import numpy as np
import pytest

from carshare_agents import baseline_agent, score
from carshare_baselines import evaluate_prices, price_list, solve
from carshare_baselines.price_worth import Quotes
from carshare_baselines.worlds import world_of
from carshare_env import CarShareError, draw_scenario, load_scenario
from carshare_env.responses import CurveResponse
from carshare_env.responses.offers import offer_row, offer_table

CLIFF = {"kind": "curve", "prices": [2, 7.9, 8, 12, 20], "shares": [1, 0.7, 0.45, 0.4, 0]}
STATION = {"cars": 3, "arrival_rate": 4, "min_price": 1, "max_price": 10}
WAVE = {"arrival_rate": [0.5, 9, 3], "period_hours": 2}
FINE = 1801  # price levels


def random_curve(seed):
    """It may start below 1, end above 0, and have level stretches and cliffs."""
    random = np.random.default_rng(seed)
    count = random.integers(2, 9)
    steps = random.exponential(size=count) * random.choice([0.01, 1, 1], count)
    shares = np.sort(random.choice([0, 1, *random.random(count)], count))[::-1]
    prices = 11 * steps.cumsum() / steps.sum()
    return {"kind": "curve", "prices": prices.tolist(), "shares": shares.clip(0.01, 1).tolist()}


@pytest.mark.parametrize("levels", [None, 2, 19])
def test_the_best_price_against_a_cost_is_the_best_of_all(levels):
    costs, tried = np.linspace(-5, 14, 39), np.linspace(1, 10, levels or 9001)
    for seed in range(100):
        curve, bother = CurveResponse(**random_curve(seed)), 0.5 * (seed % 2)
        offers = offer_table([offer_row(curve, 1, 10, levels, bother)])
        best = Quotes(offers, np.zeros(39, int), np.ones(39), np.zeros(39), costs).best_prices()
        brute = (curve.acceptance(tried + bother) * (tried - costs[:, None])).max(axis=1)
        assert (curve.acceptance(best + bother) * (best - costs) >= brute - 1e-9).all()
        assert np.abs(best[:, None] - tried).min(axis=1).max() < (1e-9 if levels else 1e-3)


@pytest.mark.parametrize("keys", [{}, WAVE, {**WAVE, "reprice_minutes": 120}], ids=str)
@pytest.mark.parametrize("seed", range(5))
def test_a_stations_prices_are_no_worse_than_those_of_a_fine_grid(keys, seed):
    scenario = load_scenario(STATION, response=random_curve(seed), **keys)
    brute = max(evaluate_prices(scenario, p).revenue_per_hour for p in np.linspace(1, 10, 91))
    flat, best = (solve(name, scenario).revenue_per_hour for name in ("single", "optimal"))
    on_grid = solve("optimal", scenario, price_levels=FINE).revenue_per_hour
    assert brute <= flat + 1e-9 and flat <= best + 1e-9
    assert on_grid - 1e-6 <= best <= 1.002 * on_grid
    for name in ("period",) if keys else ("two", "banded"):
        assert flat - 1e-9 <= solve(name, scenario).revenue_per_hour <= best + 1e-6


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("world", ["network", "bookings"])
def test_other_worlds_find_the_highest_peak(random_network, random_bookings, world, seed):
    base = (random_network if world == "network" else random_bookings)(seed)
    curves = {
        f"segments.{n}.response": random_curve(9 * seed + len(n) + i)
        for i, n in enumerate(base.segments)
    }
    scenario = load_scenario(base, **curves)
    value_flat = world_of(scenario).value_flat
    brute = max(value_flat(scenario, p).revenue_per_hour for p in np.linspace(1, 10, 46))
    assert solve("single", scenario).revenue_per_hour >= brute * (1 - 1e-6)
    best = solve("optimal", scenario).revenue_per_hour
    on_grid = solve("optimal", scenario, price_levels=FINE).revenue_per_hour
    assert on_grid * (1 - 1e-6) <= best <= 1.002 * on_grid
    assert best <= solve("decomposed", scenario).bound * (1 + 1e-9)


@pytest.mark.parametrize("preset", ["small", "day", "mixed"])
def test_a_curve_through_two_points_is_that_line(preset):
    line = load_scenario(preset)
    key, own = (
        ("response", line) if preset != "mixed" else ("segments.errand.response", line.customers[0])
    )
    points = {"kind": "curve", "prices": [own.response.low, own.response.high], "shares": [1, 0]}
    curve = load_scenario(line, **{key: points})
    for name in ("single", "optimal"):
        same = pytest.approx(solve(name, line).revenue_per_hour, rel=1e-9)
        assert solve(name, curve).revenue_per_hour == same
    rewards = []
    for scenario in (line, curve):
        env = gym.make("CarShare/Small-v0", scenario=scenario, episode_hours=500)
        env.reset(seed=0)
        rewards.append([env.step(0.0)[1] for _ in range(70)])
    assert any(rewards[0]) and rewards[0] == rewards[1]


@pytest.mark.parametrize("price", [0.5, 5, 7.95, 10, 25])
def test_customers_accept_as_the_curve_says(price):
    response = {**CLIFF, "shares": [0.9, 0.7, 0.45, 0.4, 0.1]}
    keys = {"cars": 9999, "arrival_rate": 40_000, "mean_hire_hours": 0.01, "reprice_minutes": 60}
    env = gym.make("CarShare/Small-v0", response=response, min_price=price, max_price=price, **keys)
    env.reset(seed=0)
    info = env.step(0.0)[-1]
    expected = np.interp(price, response["prices"], response["shares"])
    assert info["hires"] / info["requests"] == pytest.approx(expected, abs=0.01)  # 4 errors


def test_the_oracle_and_a_price_list_follow_a_cliff():
    club = load_scenario("club", response=CLIFF)
    agent = baseline_agent("single", club)
    exact = score(agent, club)
    agent.has_memory = True  # so that it is simulated
    low, high = score(agent, club, steps=50_000).regret_interval
    assert abs(exact.regret - (low + high) / 2) < high - low
    assert exact.flat_fare < price_list(club, 3).revenue_per_hour < exact.optimum


def test_drawn_curves_have_all_three_shapes_and_leave_the_rest_of_a_draw():
    prices, shapes = np.linspace(0.1, 30, 3000), set()
    for seed in range(30):
        drawn, plain = draw_scenario("club", seed, curves=True), draw_scenario("club", seed)
        assert load_scenario(drawn, response=plain.response) == plain
        shares = drawn.acceptance(prices)
        rises = np.diff(prices * shares) > 0
        shapes.add((bool(np.diff(shares).min() < -0.02), bool((rises[:-1] > rises[1:]).sum() > 1)))
    assert {(False, False), (True, False), (False, True)} <= shapes


@pytest.mark.parametrize(
    ("prices", "shares", "cause"),
    [
        ([1, 2], [1], "2 to 200 points"),
        ([1, 2, 3], [1, 0], "3 prices and 2 shares"),
        ([2, 2], [1, 0], "prices must rise"),
        ([1, 2], [0.4, 0.5], "rises at the price 2"),
        ([1, 2], [100, 0], "from 0 to 1"),
        ([1, np.nan], [1, 0], "finite number"),
        ("cheap", [1, 0], "list of numbers"),
    ],
)
def test_a_bad_curve_is_refused_with_the_cause(prices, shares, cause):
    with pytest.raises(CarShareError, match=cause):
        load_scenario("club", response={"kind": "curve", "prices": prices, "shares": shares})
