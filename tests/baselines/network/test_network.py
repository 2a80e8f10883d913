import random

import numpy as np
import pytest
import simpy
from scipy import stats

from carshare_agents import baseline_agent, score
from carshare_baselines import baselines_for, evaluate_prices, optimal, solve
from carshare_baselines.network import decomposition, limits
from carshare_env import CarShareError, load_scenario


@pytest.mark.parametrize(
    ("name", "single", "static", "best", "unit"),
    [
        ("mixed", 102.6964, 112.4219, 113.3494, 1e-4),
        ("hubs", 167.6450, 203.3573, 207.8037, 1e-4),
        pytest.param("city", 1647.23, 1992.30, 2040.488, 1e-3, marks=pytest.mark.slow),
    ],
)
def test_the_figures_of_a_separate_program(name, single, static, best, unit):
    earned = {key: solve(key, name).revenue_per_hour for key in ("single", "static", "optimal")}
    assert (earned["single"], earned["optimal"]) == pytest.approx((single, best), abs=0.55 * unit)
    assert earned["static"] > static - 0.55 * unit


@pytest.mark.parametrize("levels", [None, 6])
@pytest.mark.parametrize("rate", [9, [2, 0, 15]])
@pytest.mark.parametrize(
    "response", [{"kind": "linear", "low": 1, "high": 8}, {"kind": "logit", "mean": 5, "scale": 1}]
)
def test_one_pool_and_one_segment_are_a_station(rate, response, levels):
    shared, own = (
        {"min_price": 1, "max_price": 9},
        {"arrival_rate": rate, "mean_hire_hours": 2, "response": response},
    )
    # Short periods give the station's table a fine grid of times.
    station = {**shared, **own, "cars": 5, "arrival_rate": np.repeat(rate, 10), "period_hours": 0.1}
    network = {
        **shared,
        "world": "network",
        "pools": {"a": 5},
        "segments": {"s": {**own, "pools": ["a"]}},
    }
    for name, twin in [
        ("single", "single"),
        ("static", "single"),
        ("alone", "optimal"),
        ("decomposed", "optimal"),
        ("optimal", "optimal"),
    ]:
        ours, theirs = (
            solve(name, network, price_levels=levels),
            solve(twin, station, price_levels=levels),
        )
        assert ours.revenue_per_hour == pytest.approx(
            theirs.revenue_per_hour, rel=1e-7 if rate == 9 else 1e-4
        )
        assert ours.availability == pytest.approx(
            theirs.availability, abs=1e-4 if rate == 9 else 1e-2
        )


@pytest.mark.parametrize("seed", range(16))
def test_the_baselines_keep_their_order(random_network, seed):
    scenario, levels = (
        random_network(seed, periods=3 if seed % 4 == 3 else 1),
        7 if seed % 3 == 2 else None,
    )
    found = {name: solve(name, scenario, price_levels=levels) for name in baselines_for(scenario)}
    earned, slack = {name: each.revenue_per_hour for name, each in found.items()}, 1 + 1e-6
    assert earned["single"] <= earned["static"] * slack
    assert max(earned.values()) <= earned["optimal"] * slack <= found["decomposed"].bound * slack**2
    for name in ("static", "decomposed", "optimal"):
        agent = baseline_agent(name, scenario, price_levels=levels)
        asked = score(lambda seen, agent=agent: agent.predict(seen), scenario, price_levels=levels)
        assert asked.method == "exact"
        assert asked.revenue_per_hour == pytest.approx(earned[name], rel=1e-4)


def test_simpy_agrees_with_the_chain_on_mixed():
    scenario, best = load_scenario("mixed"), solve("static", "mixed")
    world, draw = simpy.Environment(), random.Random(0)
    free, takings = dict(scenario.pools), np.zeros(21)

    def hire(pool, hours):
        yield world.timeout(hours)
        free[pool] += 1

    def requests(segment, price):
        while True:
            yield world.timeout(draw.expovariate(segment.arrival_rate))
            pool = next((pool for pool in segment.pools if free[pool]), None)
            response, hours = segment.response, draw.expovariate(1 / segment.mean_hire_hours)
            most = (
                np.inf if response.kind == "always" else draw.uniform(response.low, response.high)
            )
            if pool and price + segment.pools[pool] <= most:
                free[pool] -= 1
                takings[int(world.now // 2000)] += price * hours
                world.process(hire(pool, hours))

    for segment, price in zip(scenario.segments.values(), best.prices, strict=True):
        world.process(requests(segment, price))
    world.run(42_000)
    batches = takings[1:] / 2000
    assert (
        abs(batches.mean() - best.revenue_per_hour) < 4 * stats.sem(batches) < 0.02 * batches.mean()
    )


def test_an_agent_that_looks_across_parts_is_valued_on_all_of_them():
    segment = {"arrival_rate": 2, "mean_hire_hours": 1, "response": {"kind": "linear"}}
    keys = {
        "pools": {"a": 1, "b": 1},
        "segments": {name: {**segment, "pools": [name]} for name in "ab"},
    }
    scenario = load_scenario(keys, world="network", min_price=0, max_price=1)
    result = score(lambda seen: np.where(seen[:, :2].any(axis=1), 1.0, 0.0), scenario)
    # It sells only when both are free, so the two act as one car that meets twice the demand.
    assert result.revenue_per_hour == pytest.approx(
        evaluate_prices({"cars": 1, "arrival_rate": 4}, 0.5).revenue_per_hour
    )


@pytest.mark.parametrize("most_pool_states", [50_000, 1])
def test_a_network_too_large_to_list_gets_the_best_found_and_a_bound(monkeypatch, most_pool_states):
    scenario = load_scenario("mixed", **{"pools.cars": 4, "segments.weekend.mean_hire_hours": 8})
    truth = optimal(scenario).revenue_per_hour
    monkeypatch.setattr(limits, "MAX_CELLS", 500)
    monkeypatch.setattr(decomposition, "_MAX_POOL_STATES", most_pool_states)
    monkeypatch.setattr("carshare_baselines.simulation.sample_paths.VALUE_REQUESTS", 200_000)
    monkeypatch.setattr("carshare_baselines.network.solvers._TUNING_STEPS", 20_000)
    found = optimal(load_scenario(scenario, opens_at=1 + (most_pool_states == 1)))  # not yet solved
    assert (found.best_found, found.method) == (True, "simulated")
    assert (
        0.97 * truth < found.revenue_per_hour < truth + np.ptp(found.interval)
        and truth < found.bound
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda: solve("two", "hubs"),
        lambda: solve("static", "small"),
        lambda: evaluate_prices("hubs", 5),
        lambda: optimal("hubs", min_availability=0.9),
    ],
)
def test_what_is_for_another_world_says_so(call):
    with pytest.raises(CarShareError, match="world"):
        call()
