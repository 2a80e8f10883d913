"""Service and hires against the env's own counts, and scores and the oracle under a promise."""

import copy
import json

import gymnasium as gym
import numpy as np
import pytest

from carshare_agents import Trial, baseline_agent, offline_task, oracle, score
from carshare_baselines import solve
from carshare_env import CarShareError, load_scenario

slow = pytest.mark.slow
_REQUESTS = 1_500_000


def plain_run(agent, scenario, measure=None):
    """Each fleet's revenue, hires, lost customers and any `measure`, per hour after a warm-up."""
    lanes, cycle = 128, scenario.cycle_hours
    warmup = cycle * np.ceil((1500 if scenario.world == "relocation" else 60) / cycle)
    hours = cycle * np.ceil(_REQUESTS / lanes / scenario.mean_rate / cycle)
    warmup, hours = (warmup, hours) if scenario.repeats else (0, cycle)
    keys = {"episode_hours": warmup + hours, "objectives": ["revenue", "hires", "lost"]}
    envs = gym.make_vec("CarShare/Day-v0", lanes, scenario=scenario, **keys)
    seen, info = envs.reset(seed=1)
    totals, running, memory = np.zeros((4, lanes)), np.ones(lanes, bool), None
    while running.any():
        counted, before = running & (info["hours"] >= warmup - 1e-9), seen
        actions, memory = agent.predict(seen, memory)
        seen, rewards, *ends, info = envs.step(actions)
        totals[:3] += counted * rewards.T * [[1], [1], [-1]]
        totals[3] += counted * measure(before, actions) if measure else 0
        running &= ~(ends[0] | ends[1])
    return totals / hours


def check_mean(draws, expected, reach=0.0):
    error = np.hypot(draws.std(ddof=1) / np.sqrt(len(draws)), reach / 2)
    assert abs(draws.mean() - expected) < 4 * error


@pytest.mark.parametrize(
    ("preset", "name", "keys"),
    [
        ("day", "optimal", {}),
        ("club", "optimal", {}),
        ("mixed", "optimal", {}),
        pytest.param("strike", "optimal", {}, marks=slow),
        pytest.param("oneway", "optimal", {}, marks=slow),
        pytest.param("day", "optimal", {"reprice_minutes": None}, marks=slow),
        pytest.param("small", "multi", {"members": 20}, marks=slow),
        pytest.param("club", "optimal", {"members": 30}, marks=slow),
        pytest.param("club", "two", {"hire_shape": 0.5}, marks=slow),
        pytest.param("elastic", "two", {}, marks=slow),
        pytest.param("hubs", "alone", {}, marks=slow),
        pytest.param("vans", "optimal", {}, marks=slow),
        pytest.param("diary", "fluid", {}, marks=slow),
        pytest.param("shuttle", "optimal", {}, marks=slow),
        pytest.param("oneway", "fluid", {"stations.hill": {"cars": 30}}, marks=slow),
    ],
)
def test_service_and_hires_are_those_of_a_long_run(preset, name, keys):
    scenario = load_scenario(preset, **keys)
    found, agent = solve(name, scenario), baseline_agent(name, scenario)
    _, hires, lost, _ = plain_run(agent, scenario)
    drivers = [key.startswith("move") for key in getattr(scenario, "segments", ())]
    asked = scenario.mean_rate
    asked -= scenario.segment_rates.mean(axis=0) @ drivers if any(drivers) else 0
    is_exact = found.method == "exact"
    assert (found.service_interval is None) == is_exact
    check_mean(
        1 - lost / asked, found.service, 0 if is_exact else np.ptp(found.service_interval) / 2
    )
    check_mean(hires, found.hires_per_hour, 0 if is_exact else 2 * hires.std() / np.sqrt(128))


@pytest.mark.parametrize(
    ("preset", "promise", "keys"),
    [
        ("club", 0.95, {}),
        pytest.param("small", 0.95, {"members": 20}, marks=slow),
        pytest.param("oneway", 0.9, {}, marks=slow),
        pytest.param("mixed", 0.95, {}, marks=slow),
        pytest.param("day", 0.99, {}, marks=slow),
        pytest.param("day", 0.99, {"reprice_minutes": None}, marks=slow),
    ],
)
def test_the_oracles_losses_add_up_to_the_priced_regret(preset, promise, keys):
    plain = load_scenario(preset, **keys)
    scenario, greedy = load_scenario(plain, min_service=promise), baseline_agent("optimal", plain)
    result, truth = score(greedy, scenario), oracle(scenario)
    assert result.regret < 0 < result.priced_regret and not result.keeps_promise
    revenue, _, lost, losses = plain_run(greedy, scenario, truth.loss)
    check_mean(losses / result.optimum, result.priced_regret)
    allowed = (1 - promise) * scenario.customer_rates.mean()
    priced = revenue - result.multiplier * (lost - allowed)
    check_mean(1 - priced / truth.revenue_per_hour, result.priced_regret)


@pytest.mark.parametrize(("preset", "keys"), [("small", {"members": 20}), ("oneway", {})])
def test_the_oracles_values_count_a_lost_request(preset, keys):
    """They solve the optimality equation of a step, in which only a customer's loss is charged."""
    keys = {"min_service": 0.85, "price_levels": 3, **keys}
    if preset == "oneway":
        keys |= {f"stations.{name}": {"cars": 1, "bays": 2} for name in ("centre", "hill")}
        keys |= {
            "stations.campus": {"cars": 0, "bays": 1},
            "stations.station": {"cars": 0, "bays": 1},
        }
        keys["min_service"] = 0.4
    else:
        keys["min_service"] = 0.99
    truth = oracle(preset, **keys)
    mdp, multiplier = (
        truth.to_mdp(),
        score(baseline_agent("optimal", preset, **keys), preset, **keys).multiplier,
    )
    seen, values = mdp.observations, truth.value(mdp.observations)
    if preset == "small":
        lost = (seen[:, 0] == 1) * (1 - 8 / 20)
    else:
        lost = (seen[:, -2] == 0) & ~seen[:, -8:-6].any(axis=1)
    ahead = np.column_stack([each @ values for each in mdp.transitions])
    gains = (mdp.rewards + ahead).max(axis=1) - multiplier * lost - values
    assert multiplier > 0 and np.ptp(gains) < 1e-6


@pytest.mark.parametrize("env", ["club", "CarShare/ClubDiscrete-v0", "mixed", "day"])
def test_the_optimal_agent_keeps_its_promise_however_it_is_called(env):
    agent, truth = baseline_agent("optimal", env, min_service=0.97), oracle(env, min_service=0.97)
    for each in (agent, lambda seen: agent.predict(seen)[0], truth.best_action):
        result = score(each, env, min_service=0.97)
        assert result.keeps_promise and result.method == "exact"
        assert 0 <= result.priced_regret < 1e-6 and -1e-6 < result.regret < 1e-3


def test_an_agent_that_serves_nobody_keeps_the_promise_and_scores_badly():
    result = score(lambda seen: np.ones(len(seen)), "small", min_service=0.95)
    assert result.keeps_promise and result.hires_per_hour == 0 and result.regret == 1
    assert result.priced_regret == pytest.approx(1 - 0.09536 * 32 * 0.05 / 4.36825, abs=1e-4)


@slow
def test_a_trial_gives_the_exact_figures_within_its_intervals():
    agent, covered = baseline_agent("two", "small"), []
    exact = score(agent, "small", min_service=0.95)
    for seed in range(40):
        envs = Trial("small", min_service=0.95, seed=seed, steps=100_000)
        seen, _ = envs.reset()
        while not envs.finished:
            seen, *_ = envs.step(agent.predict(seen)[0])
        found = vars(result := envs.score())
        covered.append(
            [
                found[f"{name}_interval"][0] < getattr(exact, name) < found[f"{name}_interval"][1]
                for name in ("service", "regret", "priced_regret")
            ]
        )
        assert result.priced_regret == pytest.approx(np.mean(result.priced_regret_interval))
        assert result.hires_per_hour == pytest.approx(exact.hires_per_hour, rel=0.04)
    assert (np.mean(covered, axis=0) >= 0.8).all()


def test_a_promise_that_no_flat_fare_keeps_has_no_gap():
    result = score(baseline_agent("optimal", "oneway"), "oneway", min_service=0.9)
    figures = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert figures["flat_fare"] is None and figures["gap_closed"] is None
    assert figures["optimum"] == pytest.approx(32.740, abs=1e-3)


def test_an_older_pickle_of_a_baseline_is_valued_again():
    agent = copy.deepcopy(baseline_agent("optimal", "mixed"))
    del vars(agent.solution)["service"]
    assert score(agent, "mixed", min_service=0.5).service == pytest.approx(0.824, abs=1e-3)


def test_without_a_promise_priced_regret_is_regret():
    result = score(baseline_agent("single", "small"), "small")
    assert result.keeps_promise and result.priced_regret == result.regret
    assert result.service == pytest.approx(result.availability)
    assert "priced_regret" not in result.to_dict()


def test_an_env_with_objectives_is_scored_on_its_revenue():
    agent = baseline_agent("single", "day")
    for env in (gym.make("mo-carshare-day-v0"), "mo-carshare-day-v0"):
        assert score(agent, env) == score(agent, "day")


def test_what_has_no_optimum_under_a_promise_is_refused():
    with pytest.raises(CarShareError, match=r"min_service.*bookings"):
        score(lambda seen: np.zeros(len(seen)), "vans", min_service=0.9)
    with pytest.raises(CarShareError, match=r"min_service.*regimes"):
        oracle("strike", min_service=0.9)
    with pytest.raises(CarShareError, match="offline task takes no min_service"):
        offline_task("CarShare/ClubDiscrete-v0", min_service=0.9)
