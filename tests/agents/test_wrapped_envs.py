import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from carshare_agents import score
from carshare_env import CarShareError
from carshare_env.sb3 import CarShareVecEnv

SMALL = "CarShare/Small-v0"


def rising(observations):
    return observations[:, 0]


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.wrappers.RecordEpisodeStatistics(gym.make(SMALL, cars=5)),
        lambda: gym.make_vec(SMALL, 2, cars=5),
        lambda: gym.make_vec(SMALL, 2, "sync", cars=5),
        lambda: make_vec_env(SMALL, 2, env_kwargs={"cars": 5}),
        lambda: VecNormalize(CarShareVecEnv(SMALL, 2, cars=5), norm_obs=False),
    ],
)
def test_the_scenario_is_found_inside_an_env(make):
    assert score(rising, make()) == score(rising, SMALL, cars=5)


def test_a_models_normaliser_is_applied():
    env = VecNormalize(CarShareVecEnv(SMALL, 4))
    model = A2C("MlpPolicy", env, seed=0).learn(200)
    by_hand = score(lambda seen: model.predict(env.normalize_obs(seen), deterministic=True), SMALL)
    assert score(model, SMALL) == score(model, env) == score(model.predict, SMALL) == by_hand
    assert score(model.policy, env) == by_hand != score(model.policy, SMALL)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gym.wrappers.RescaleAction(gym.make(SMALL), np.float32(0), 1), "RescaleAction"),
        (lambda: gym.wrappers.vector.NormalizeObservation(gym.make_vec(SMALL)), "Normalize"),
        (lambda: gym.make("CartPole-v1"), "no car-sharing env"),
    ],
)
def test_an_env_that_score_cannot_follow_is_refused(make, message):
    with pytest.raises(CarShareError, match=message):
        score(rising, make())
