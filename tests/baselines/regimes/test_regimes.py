"""The regimes world: its simulator, its chains and its ceiling, each by a second route."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from carshare_agents import (
    RecordRegret,
    RecordRegretVector,
    baseline_agent,
    load_agent,
    offline_task,
    oracle,
    score,
)
from carshare_baselines import solve
from carshare_baselines.regimes import beliefs
from carshare_baselines.regimes.model import Model
from carshare_env import CarShareError, draw_scenario, load_scenario
from carshare_env.runtime.task import load_task
from carshare_env.sb3 import CarShareVecEnv
from carshare_training.learning.recipe import Recipe
from carshare_training.learning.training import learning

SHOWERS = "CarShare/Showers-v0"


def revenue(name, scenario, **keys):
    return solve(name, load_scenario(scenario, **keys)).revenue_per_hour


@pytest.mark.parametrize(
    ("preset", "figures"),  # from a prototype that shares no code with the solvers
    [("strike", (42.49, 45.05, 51.05, 52.34)), ("showers", (44.46, 50.19, 55.08, 60.05))],
)
def test_the_presets_earn_their_known_figures(preset, figures):
    flat, memoryless, best, told = figures
    found = solve("optimal", preset)
    assert revenue("single", preset) == pytest.approx(flat, abs=0.006)
    assert memoryless - 0.006 < revenue("memoryless", preset) < memoryless + 0.05
    assert found.revenue_per_hour == pytest.approx(best, abs=0.01) and not found.best_found
    assert 0 < found.bound - found.revenue_per_hour < 0.001 * found.bound
    assert revenue("optimal", preset, reveal="regime") == pytest.approx(told, abs=0.01)


def test_two_regimes_that_are_alike_are_a_station():
    response = {"kind": "logit", "mean": 6, "scale": 1}
    alike = load_scenario("showers", **{"regimes.rain.response": response})
    for name in ("single", "optimal"):
        assert revenue(name, alike) == pytest.approx(revenue(name, alike.customers[0]), rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_no_policy_passes_the_ceiling_of_a_coarse_grid(seed, monkeypatch):
    scenario = draw_scenario(load_scenario("showers", cars=1 + seed), seed, curves=seed % 2 == 1)
    earned = [revenue(name, scenario) for name in ("single", "memoryless", "optimal")]
    assert earned == sorted(earned) and earned[-1] < revenue("optimal", scenario, reveal="regime")
    monkeypatch.setattr(beliefs, "_FINE_PRICES", 13)
    assert beliefs.solve_beliefs(Model(scenario, None), 5).ceiling > earned[-1]


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("optimal", {}),
        ("memoryless", {"fee_per_hire": 5, "cars": 3}),
        ("optimal", {"reveal": "regime", "price_levels": 7}),
    ],
)
def test_the_env_pays_what_the_chain_says(name, keys):
    agent, lanes = baseline_agent(name, SHOWERS, **keys), 512
    env = gym.make_vec(SHOWERS, lanes, episode_hours=1e6, reward="expected", **keys)
    seen, state, rewards = env.reset(seed=0)[0], None, []
    for _ in range(1200):
        action, state = agent.predict(seen, state)
        seen, reward, *_ = env.step(action)
        rewards.append(reward)
    per_hour = 4 * np.mean(rewards[200:], axis=0)
    exact = agent.solution.revenue_per_hour
    assert abs(per_hour.mean() - exact) < 4 * stats.sem(per_hour) < 0.025 * exact


def shown(reveal, action, lanes=512, steps=300):
    """By step and lane, the observations of one seed."""
    env = gym.make_vec(SHOWERS, lanes, reveal=reveal, episode_hours=1e6)
    first = env.reset(seed=0)[0]
    return np.array([first, *(env.step(np.full(lanes, action))[0] for _ in range(steps))])


def test_a_seed_fixes_the_regimes_and_they_last_as_stated():
    regimes = shown("regime", -0.5)[..., 3]
    assert (regimes == shown("regime", 0.9)[..., 3]).all()
    assert regimes[0].mean() == pytest.approx(1 / 3, abs=0.08)
    for regime, requests in enumerate((40, 20)):
        ended = (regimes[1:] != regime)[regimes[:-1] == regime]
        assert ended.mean() == pytest.approx(1 / requests, rel=0.08)


def test_the_belief_is_the_chance_of_the_second_regime():
    told, believed, hidden = (shown(each, -0.5) for each in ("regime", "belief", "nothing"))
    assert (hidden == told[..., :3]).all() and (hidden == believed[..., :3]).all()
    for low, high in itertools.pairwise(np.linspace(0, 1, 5)):
        near = (low <= believed[..., 3]) & (believed[..., 3] < high)
        assert told[near, 3].mean() == pytest.approx(believed[near, 3].mean(), abs=0.025)


class Remembering:
    """The agent's prices, from something that has to be simulated."""

    has_memory = True

    def __init__(self, agent):
        self.predict = agent.predict


@pytest.mark.parametrize("reveal", ["nothing", "belief", "regime"])
def test_the_losses_add_up_to_the_exact_regret(reveal):
    agent = baseline_agent("memoryless", SHOWERS, reveal=reveal)
    exact = score(agent, SHOWERS, reveal=reveal).regret
    low, high = score(Remembering(agent), SHOWERS, reveal=reveal, steps=300_000).regret_interval
    assert abs(exact - (low + high) / 2) < high - low < 0.05 * exact


def test_an_agent_without_memory_is_scored_exactly():
    agent = baseline_agent("memoryless", SHOWERS)
    asked = score(lambda seen: agent.predict(seen)[0], SHOWERS)
    assert asked.method == "exact"
    assert asked.revenue_per_hour == pytest.approx(agent.solution.revenue_per_hour)


def single(**keys):
    env = RecordRegret(gym.make(SHOWERS, **keys))
    env.reset(seed=0)
    for action in np.sin(np.arange(60)):
        *_, truncated, info = env.step(action)
        yield info["regret"]
        if truncated:
            env.reset()


def vector(mode, **keys):
    env = RecordRegretVector(gym.make_vec(SHOWERS, 3, autoreset_mode=mode, **keys))
    env.reset(seed=0)
    for action in np.sin(np.arange(60)):
        *_, truncated, info = env.step(np.full(3, action))
        yield info["regret"]
        if mode == "Disabled" and truncated.any():
            env.reset(options={"reset_mask": truncated})


def native(**keys):
    env = CarShareVecEnv(SHOWERS, 3, seed=0, oracle=oracle, **keys)
    env.reset()
    for action in np.sin(np.arange(60)):
        yield [info["regret"] for info in env.step(np.full(3, action))[-1]]


@pytest.mark.parametrize(
    ("record", "arguments"),
    [(single, ()), (native, ()), *((vector, (m,)) for m in ("NextStep", "SameStep", "Disabled"))],
)
def test_recorded_regret_follows_the_belief_across_episodes(record, arguments):
    hidden, believed = (
        np.array(list(record(*arguments, episode_hours=4, reveal=each)))
        for each in ("nothing", "belief")
    )
    assert hidden.max() > 1 and hidden == pytest.approx(believed, abs=1e-3)


def test_estimate_learns_the_regimes_from_its_own_answers(tmp_path):
    *_, agent = learning(Recipe.build("estimate", load_task("showers"), 0, 60_000))[1]
    assert agent.fitted.regime_hours == pytest.approx([10, 5], rel=0.2)
    agent.save(tmp_path / "agent.json")
    assert score(load_agent(tmp_path / "agent.json"), SHOWERS, steps=50_000).regret < 0.01


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda: load_scenario("strike", regimes={}), "is empty"),
        (
            lambda: load_scenario(
                "strike", **{"regimes.third": {"mean_hours": 1, "response": "always"}}
            ),
            "exactly two",
        ),
        (lambda: load_scenario("strike", **{"regimes.usual.mean_hours": 0.1}), "one request"),
        (lambda: load_scenario("strike", **{"regimes.usual.hours": 1}), "mean_hours"),
        (lambda: load_scenario("strike", arrival_rate=[1, 2]), "one number"),
        (lambda: load_scenario("strike", reveal="beliefs"), "did you mean 'belief'"),
        (lambda: solve("optimal", load_scenario("strike", cars=101)), "up to 100 cars"),
        (lambda: oracle(SHOWERS).best_action([0, 0, 0]), "depends on the belief"),
        (lambda: offline_task(SHOWERS, price_levels=5), "no candidates with memory"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_cause(use, cause):
    with pytest.raises(CarShareError, match=cause):
        use()
