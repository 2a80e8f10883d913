"""A model that is saved and loaded again has the score that it had, or says why not."""

import json
import zipfile

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import RescaleAction, TransformObservation
from sb3_contrib import ARS, QRDQN, TQC, TRPO, CrossQ
from stable_baselines3 import DDPG, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from carshare_agents import load_agent, score
from carshare_env import CarShareError

SMALL, LEVELS = "CarShare/Small-v0", "CarShare/SmallDiscrete-v0"


def tiny():
    return {"policy_kwargs": {"net_arch": [4]}, "seed": 0}


@pytest.mark.parametrize(
    ("algorithm", "env_id", "settings"),
    [
        (TQC, SMALL, {"buffer_size": 1}),
        (QRDQN, LEVELS, {"buffer_size": 1}),
        (CrossQ, SMALL, {"buffer_size": 1}),
        (DDPG, SMALL, {"buffer_size": 1}),
        (ARS, SMALL, {"zero_policy": False}),
        (TRPO, SMALL, {}),
    ],
)
def test_the_zip_of_each_algorithm_loads(tmp_path, algorithm, env_id, settings):
    model = algorithm("MlpPolicy", gym.make(env_id), **tiny(), **settings)
    model.save(tmp_path / "model.zip")
    assert score(load_agent(tmp_path / "model.zip"), env_id) == score(model, env_id)


def test_an_sbx_zip_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "model.zip", "w") as archive:
        archive.writestr("data", json.dumps({"policy_class": {"__module__": "sbx.ppo.policies"}}))
    with pytest.raises(CarShareError, match="SBX model"):
        load_agent(tmp_path / "model.zip")


def in_a_dict():
    env = gym.make(SMALL)
    space = gym.spaces.Dict(fleet=env.observation_space)
    return TransformObservation(env, lambda seen: {"fleet": seen}, space)


def rescaled():
    return RescaleAction(gym.make(SMALL), np.float32(0), np.float32(1))


def sac_on(envs):
    policy = (
        "MultiInputPolicy" if isinstance(envs.observation_space, gym.spaces.Dict) else "MlpPolicy"
    )
    return SAC(policy, envs, buffer_size=100, learning_starts=999, **tiny()).learn(40)


@pytest.mark.parametrize("make", [in_a_dict, rescaled])
def test_statistics_outside_other_wrappers_are_found_or_missed_aloud(tmp_path, make):
    envs = VecNormalize(DummyVecEnv([make]))
    model = sac_on(envs)
    model.save(tmp_path / "model.zip")
    with pytest.raises(CarShareError, match="statistics are missing"):
        score(load_agent(tmp_path / "model.zip"), make())
    envs.save(tmp_path / "vecnormalize.pkl")
    assert score(load_agent(tmp_path / "model.zip"), make()) == score(model, SMALL)


@pytest.mark.parametrize("make", [in_a_dict, rescaled])
def test_another_models_statistics_are_not_taken(tmp_path, make):
    model = sac_on(DummyVecEnv([make]))
    model.save(tmp_path / "model.zip")
    sac_on(VecNormalize(DummyVecEnv([make]))).get_env().save(tmp_path / "vecnormalize.pkl")
    assert score(load_agent(tmp_path / "model.zip"), make()) == score(model, SMALL)


def test_the_statistics_of_ars_are_found_or_missed_aloud(tmp_path):
    envs = VecNormalize(DummyVecEnv([lambda: gym.make(SMALL, episode_hours=1)]))
    model = ARS("MlpPolicy", envs, n_delta=1, zero_policy=False, **tiny()).learn(10)
    model.save(tmp_path / "model.zip")
    with pytest.warns(UserWarning, match="VecNormalize"):
        assert score(load_agent(tmp_path / "model.zip"), SMALL) != score(model, SMALL)
    envs.save(tmp_path / "vecnormalize.pkl")
    assert score(load_agent(tmp_path / "model.zip"), SMALL) == score(model, SMALL)
