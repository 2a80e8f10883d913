"""Seeding through `np_random`, changing the scenario, and sizes that reach compiled code."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C
from stable_baselines3.common.vec_env import VecNormalize

from carshare_env import CarShareError, load_scenario
from carshare_env.sb3 import CarShareVecEnv
from carshare_env.station.simulation import simulate

SMALL = "CarShare/Small-v0"
every_env = pytest.mark.parametrize(
    "make", [gym.make, lambda name, **keys: gym.make_vec(name, 3, **keys)]
)


def episode(env, **reset):
    env.reset(**reset)
    return np.array(
        [env.step(np.zeros(env.action_space.shape))[4]["hours"] for _ in range(5)]
    ).tolist()


@every_env
def test_the_generators_seed_repeats_an_unseeded_episode(make):
    env = make(SMALL)
    first, second = episode(env), episode(env)
    assert episode(env, seed=env.unwrapped.np_random_seed) == first != second == episode(env)


@every_env
def test_setting_the_generator_decides_the_episode(make):
    env, runs = make(SMALL), []
    for seed in (1, 1, 2):
        env.unwrapped.np_random = np.random.default_rng(seed)
        runs.append(episode(env))
    assert runs[0] == runs[1] != runs[2]


@every_env
def test_a_changed_scenario_holds_from_that_episode_on(make):
    changed, made = make(SMALL), make(SMALL, arrival_rate=5, cars=3)
    assert episode(changed, seed=1) != episode(made, seed=1)
    assert episode(changed, options={"scenario": {"arrival_rate": 5, "cars": 3}}) == episode(made)
    assert episode(changed) == episode(made) and changed.unwrapped.task == made.unwrapped.task


@every_env
@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        (SMALL, {"price_levels": 5}, "make a new env"),
        (SMALL, {"cars": 0}, "cars must be"),
        ("CarShare/Mixed-v0", {"segments.errand.mean_hire_hours": 5}, "make a new env"),
    ],
)
def test_a_refused_change_changes_nothing(make, name, keys, message):
    env, other = make(name), make(name)
    episode(env, seed=1), episode(other, seed=1)
    with pytest.raises(CarShareError, match=message):
        env.reset(seed=2, options={"scenario": keys})
    assert episode(env) == episode(other)


def test_a_callback_can_change_the_scenario_and_returns_are_logged():
    env = VecNormalize(CarShareVecEnv(SMALL, 2, 0))

    def halve_the_fleet(own, _):
        if own["self"].num_timesteps == 40:
            own["self"].get_env().set_scenario(cars=4)
        return True

    model = A2C("MlpPolicy", env).learn(80, halve_the_fleet)
    assert env.get_attr("scenario")[0].cars == 4
    assert [each["l"] for each in model.ep_info_buffer] == [21, 21]


@pytest.mark.parametrize("kind", [np.uint8, np.int8, np.uint16])
def test_a_narrow_integer_is_a_number_of_lanes(kind):
    assert episode(gym.make_vec(SMALL, kind(100)), seed=0) == episode(
        gym.make_vec(SMALL, 100), seed=0
    )
    assert CarShareVecEnv(SMALL, kind(100)).reset().shape == (100, 2)
    assert (
        len(simulate(load_scenario("small"), 0.5, hours=1, lanes=kind(100), seed=200).revenue)
        == 100
    )
