"""Pickles that the first release wrote, and the module names that users' files hold."""

import importlib
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from carshare_agents import load_agent, score
from carshare_env import load_scenario

PICKLES = Path(__file__).parents[1] / "stored" / "v1" / "pickles"


def unpickled(name):
    return pickle.loads((PICKLES / f"{name}.pkl").read_bytes())


@pytest.mark.parametrize(("kind", "shape"), [("single", (1,)), ("vector", (3, 1)), ("sb3", (3, 1))])
def test_a_pickled_env_goes_on_with_its_episode(kind, shape):
    env = unpickled(kind)
    expected = json.loads((PICKLES / "next_rewards.json").read_text())[kind]
    rewards = [env.step(np.full(shape, 0.1, np.float32))[1] for _ in expected]
    assert np.any(expected)
    np.testing.assert_allclose(rewards, expected, rtol=1e-12)
    env.reset()


def test_pickled_results_open_whole():
    agent, solution, result = unpickled("results")
    assert score(agent, "small").regret == pytest.approx(result.to_dict()["regret"])
    assert solution.revenue_per_hour == pytest.approx(result.revenue_per_hour)


@pytest.mark.parametrize(
    "name",
    [
        "carshare_env.env:CarShareEnv",
        "carshare_env.scenario:Scenario",
        "carshare_env.vector_env:CarShareVectorEnv",
        "carshare_baselines.evaluation:Gain",
        "carshare_agents.networks:FleetFeatures",
        "carshare_training.callbacks:RegretCallback",
        "carshare_training.centring:CentredReward",
        "carshare_training.models:FallingRate",
    ],
)
def test_a_stored_name_still_imports(name):
    module, attribute = name.split(":")
    assert getattr(importlib.import_module(module), attribute).__name__ == attribute


# The `__all__` names of the first release, and every name that its docs and examples show.
FIRST_RELEASE = json.loads((PICKLES.parent / "names.json").read_text())


@pytest.mark.parametrize("module", FIRST_RELEASE)
def test_the_first_releases_public_names_still_import(module):
    assert set(FIRST_RELEASE[module]) <= set(dir(importlib.import_module(module)))


@pytest.mark.parametrize("world", ["network", "bookings"])
def test_the_pickles_of_another_world_open_whole(world):
    folder = PICKLES.parent / "segmented" / "pickles"
    things = pickle.loads((folder / f"{world}.pkl").read_bytes())
    expected = json.loads((folder / "expected.json").read_text())[world]
    env, seen = things["env"], np.float32(expected["seen"])
    rewards = [env.step(np.float32([-0.3]))[1] for _ in expected["rewards"]]
    assert any(rewards) and rewards == pytest.approx(expected["rewards"], rel=1e-12)
    assert "on hire" in env.render()
    actions = [agent.predict(seen)[0][0] for agent in things["agents"]]
    assert actions == pytest.approx(expected["actions"])
    assert things["oracle"].best_action(seen)[0] == pytest.approx(actions[-1])
    assert things["solution"].pricing(seen[None]).shape == (1,)
    assert things["solution"].revenue_per_hour == pytest.approx(things["score"].optimum)
    assert score(things["agents"][1], env).regret == pytest.approx(things["score"].regret)


def test_an_env_and_agents_from_before_responses_had_one_place_open_whole():
    folder = PICKLES.parent / "third-release"
    things = pickle.loads((folder / "things.pkl").read_bytes())
    expected = json.loads((folder / "expected.json").read_text())
    assert [things["env"].step(0.0)[1] for _ in range(20)] == pytest.approx(expected["rewards"])
    agents = [*things["agents"], load_agent(folder / "fitted-mixed.json")]
    actions = [each.predict(np.full(each.observation_space.shape, 0.25))[0][0] for each in agents]
    assert actions == pytest.approx([*expected["actions"], expected["actions"][2]])


def test_what_was_stored_of_the_relocation_world_opens_whole():
    folder = PICKLES.parent / "relocation"
    things = pickle.loads((folder / "things.pkl").read_bytes())
    expected = json.loads((folder / "expected.json").read_text())
    env, seen = things["env"], np.float32(expected["seen"])
    scenario = load_scenario(folder / "commuters.toml")
    assert scenario == env.unwrapped.scenario and scenario.to_dict() == expected["scenario"]
    assert [env.step(np.float32([-0.3]))[1] for _ in range(20)] == expected["rewards"]
    agents = [*things["agents"], load_agent(folder / "decomposed.json")]
    actions = [agent.predict(seen)[0][0] for agent in agents]
    assert actions == pytest.approx([*expected["actions"], expected["actions"][2]], abs=1e-4)
    assert things["oracle"].best_action(seen)[0] == pytest.approx(actions[3], abs=1e-6)
    assert things["solution"].moves and "20.2567" in things["solution"]._repr_html_()
    again = score(lambda seen: agents[1].predict(seen)[0], env)
    assert again.regret == pytest.approx(things["score"].to_dict()["regret"], rel=1e-4)
