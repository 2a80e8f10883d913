"""`oracle.evaluate`, against the exported model and against the env's own rewards."""

import copy
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve
from stable_baselines3 import PPO

from carshare_agents import baseline_agent, oracle, score
from carshare_env import CarShareError, load_scenario

SMALL = "CarShare/Small-v0"
TINY_DAY = {"cars": 3, "arrival_rate": [6, 20, 3], "repeats": False}
STATIONS = {
    "steady": {"cars": 3, "arrival_rate": 9, "fee_per_hire": 0.2},
    "few members": {"members": 14},
    "held": {"reprice_minutes": 30, "fee_per_hire": -0.1},
    "cycle, held oddly": {"cars": 3, "arrival_rate": [9, 2, 4], "reprice_minutes": 40},
    "day, held": {**TINY_DAY, "reprice_minutes": 50},
    "cycle": {"cars": 3, "arrival_rate": [12, 0, 4]},
    "day": TINY_DAY,
}
FINITE = [*list(STATIONS)[:5], "network", "relocation"]
EVERY = [*FINITE, "cycle", "day", "network, cycle", "relocation, cycle"]


@pytest.fixture
def scenario(request, random_network, random_relocation):
    world, _, cycle = request.param.partition(", ")
    if made := {"network": random_network, "relocation": random_relocation}.get(world):
        return made(1, periods=3 if cycle else 1)
    return load_scenario("small", **STATIONS[request.param])


def on(*names):
    return pytest.mark.parametrize("scenario", names, indirect=True)


def wavy(seen):
    return 0.6 * np.sin(seen @ np.arange(1.0, seen.shape[1] + 1)) - 0.2


def wavy_level(seen):
    return np.rint(2 * wavy(seen) + 2).astype(int)


def by_the_model(mdp, chances, gamma):
    """Values and advantages, for the chance of each action as (states, actions)."""
    moves = sum(
        sparse.diags(own) @ each for own, each in zip(chances.T, mdp.transitions, strict=True)
    )
    moves = sparse.diags(1.0 * ~mdp.terminal) @ moves
    system = sparse.csc_matrix(sparse.identity(len(chances)) - gamma * moves)
    values = spsolve(system, (chances * mdp.rewards).sum(axis=1))
    ahead = np.column_stack([each @ values for each in mdp.transitions])
    return values, mdp.rewards + gamma * ahead - values[:, None]


def advantages_of(own, seen, levels=5):
    return np.column_stack([own.advantage(seen, np.full(len(seen), a)) for a in range(levels)])


@pytest.mark.parametrize("gamma", [0, 0.9, 0.999])
@on(*FINITE)
def test_discounted_values_are_those_of_the_exported_model(scenario, gamma):
    truth = oracle(scenario, price_levels=5)
    mdp, own = truth.to_mdp(), truth.evaluate(wavy_level, gamma)
    values, advantages = by_the_model(mdp, np.eye(5)[wavy_level(mdp.observations)], gamma)
    assert (own.method, own.error) == ("exact", 0)
    assert own.value(mdp.observations) == pytest.approx(values, rel=1e-7, abs=1e-9)
    assert advantages_of(own, mdp.observations) == pytest.approx(advantages, abs=1e-6)
    assert own.value(mdp.observations[1]) == own.value(mdp.observations)[1]


@on("cycle, held oddly", "steady", "relocation")
def test_a_model_is_valued_by_its_own_chances(scenario):
    env = gym.make(SMALL, scenario=scenario, price_levels=5)
    model, truth = PPO("MlpPolicy", env, seed=0), oracle(env)
    model.policy.action_net.weight.data *= 200
    mdp, own = truth.to_mdp(), truth.evaluate(model, 0.9, deterministic=False)
    with torch.no_grad():
        law = model.policy.get_distribution(torch.as_tensor(mdp.observations)).distribution
    values, advantages = by_the_model(mdp, law.logits.double().softmax(1).numpy(), 0.9)
    assert own.method == "exact" and own.value(mdp.observations) == pytest.approx(values, rel=1e-5)
    assert advantages_of(own, mdp.observations) == pytest.approx(advantages, abs=1e-4)


@on("held", "network")
def test_any_other_agent_that_draws_is_sampled_and_says_how_well(scenario):
    truth = oracle(scenario, price_levels=5)
    mdp = truth.to_mdp()
    own = truth.evaluate(lambda seen: np.random.randint(5, size=len(seen)), 0.9)
    values = by_the_model(mdp, np.full(mdp.rewards.shape, 0.2), 0.9)[0]
    missed = np.sqrt(np.mean((own.value(mdp.observations) - values) ** 2))
    assert own.method == "sampled" and missed < 5 * own.error < 0.05 * values.mean()


def discounted_returns(scenario, act, gamma, steps):
    """Observations a few steps into an episode, the next actions, and the rewards from there."""
    envs = gym.make_vec(SMALL, 20_000, scenario=scenario, episode_hours=1000, reward="expected")
    seen, running = envs.reset(seed=0)[0], np.ones(20_000, bool)
    for _ in range(3):
        seen = envs.step(act(seen))[0]
    first, actions, returns = seen, np.linspace(-1, 1, 20_000), np.zeros(20_000)
    for step in range(steps):
        seen, rewards, ended, *_ = envs.step(act(seen) if step else actions)
        returns, running = returns + running * gamma**step * rewards, running & ~ended
    return first, actions, returns


def assert_unbiased(guesses, returns):
    """Also where the guess is high or low."""
    for errors in (returns - guesses, (returns - guesses) * stats.zscore(guesses)):
        assert abs(errors.mean()) < 4 * stats.sem(errors) < 0.25 * guesses.std()


@on(*EVERY)
def test_values_and_advantages_are_what_the_env_pays(scenario):
    own = oracle(scenario).evaluate(wavy, 0.8)
    seen, actions, returns = discounted_returns(scenario, wavy, 0.8, 45)
    assert_unbiased(own.value(seen) + own.advantage(seen, actions), returns)


@on("cycle, held oddly", "cycle")
def test_so_are_those_of_a_model_with_normal_noise(scenario):
    model = PPO(
        "MlpPolicy", gym.make(SMALL, scenario=scenario), seed=0, policy_kwargs={"net_arch": []}
    )
    model.policy.action_net.weight.data *= 100
    own = oracle(scenario).evaluate(model, 0.8, deterministic=False)
    seen, actions, returns = discounted_returns(
        scenario, lambda seen: model.predict(seen)[0], 0.8, 45
    )
    assert_unbiased(own.value(seen) + own.advantage(seen, actions), returns)


@on(*EVERY)
def test_without_gamma_they_meet_the_equation_of_the_agents_own_revenue(scenario):
    own, rate = oracle(scenario).evaluate(wavy), score(wavy, scenario).revenue_per_hour
    envs = gym.make_vec(SMALL, 20_000, scenario=scenario, episode_hours=1000, reward="expected")
    (seen, info), errors, running = envs.reset(seed=0), np.zeros(20_000), np.ones(20_000, bool)
    for _ in range(12):
        hours, before = info["hours"], own.value(seen)
        seen, rewards, ended, _, info = envs.step(wavy(seen))
        waited = rate * scenario.repeats * (info["hours"] - hours)
        errors += running * (rewards - waited + own.value(seen) - before)
        running &= ~ended
    assert abs(errors.mean()) < 4 * stats.sem(errors)


@on(*EVERY)
def test_the_optimal_agents_own_values_are_the_oracles(scenario):
    truth, envs = oracle(scenario), gym.make_vec(SMALL, 500, scenario=scenario)
    own, seen = truth.evaluate(baseline_agent("optimal", scenario)), [envs.reset(seed=0)[0]]
    seen = np.concatenate(seen + [envs.step(np.zeros(500))[0] for _ in range(3)])
    slack = 2e-3 * np.ptp(truth.value(seen))
    assert np.ptp(own.value(seen) - truth.value(seen)) < slack
    assert own.advantage(seen, wavy(seen)) == pytest.approx(
        -truth.loss(seen, wavy(seen)), abs=slack
    )


def test_the_agent_acts_through_the_oracles_wrappers_and_is_valued_as_it_was():
    env = gym.wrappers.RescaleAction(gym.make(SMALL), np.float32(0), np.float32(1))
    level, seen = [0.75], np.float32([[0.25, 0], [0.5, 0]])
    own = oracle(env).evaluate(lambda seen: np.full(len(seen), level[0]), 0.9)
    level[0] = 0.1
    assert own.value(seen) == pytest.approx(oracle(SMALL).evaluate(lambda _: 0.5, 0.9).value(seen))


def test_a_copy_of_that_oracle_does_not_drop_them():
    truth = oracle(gym.wrappers.RescaleAction(gym.make(SMALL), np.float32(0), np.float32(1)))
    with pytest.raises(CarShareError, match="lacks the wrappers"):
        copy.deepcopy(truth).evaluate(wavy)


def test_a_model_with_a_predict_of_its_own_is_not_taken_for_its_policy():
    class Flat(PPO):
        def predict(self, seen, deterministic):
            return super().predict(seen)[0].clip(0.5, 0.501)

    truth, seen = oracle(SMALL), np.float32([0.5, 0])
    own = truth.evaluate(Flat("MlpPolicy", gym.make(SMALL), seed=0), 0.9, deterministic=False)
    assert own.value(seen) == pytest.approx(truth.evaluate(lambda _: 0.5, 0.9).value(seen), 1e-2)


def test_without_demand_there_is_nothing_to_earn():
    assert oracle(SMALL, arrival_rate=0).evaluate(wavy, 0.9).value([0, 0]) == 0


class Remembers:
    def predict(self, seen, state=None):
        return np.zeros(len(seen)), seen


@pytest.mark.parametrize(
    ("env", "agent", "gamma", "cause"),
    [
        ("small", Remembers(), 0.9, "has memory"),
        ("showers", wavy, 0.9, "only for a station, a network or relocation"),
        pytest.param("city", wavy, 0.9, "about 1e44 states", marks=pytest.mark.slow),
        ("small", wavy, 1, "never closes"),
        ("small", wavy, 1.5, "from 0 to 1"),
        ("small", wavy, "0.9", "from 0 to 1"),
        ("oneway", lambda seen: 1.0, None, "keep cars from moving.*give gamma"),
    ],
)
def test_other_cases_are_refused_by_name(env, agent, gamma, cause):
    with pytest.raises(CarShareError, match=cause):
        oracle(env).evaluate(agent, gamma)


def test_an_observation_that_no_env_shows_is_refused():
    own = oracle("oneway").evaluate(wavy, 0.9)
    with pytest.raises(CarShareError, match="do not add up"):
        own.value(np.ones(oracle("oneway").task.observation_size))


@pytest.mark.slow
def test_the_guides_script_finds_whole_returns_noisier_than_one_step():
    script = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "critic_error.py"))
    one_step, whole = (script["errors_after_training"](each, 0, 50_000)[1] for each in (0, 1))
    assert 1.5 * one_step < whole
