"""The native vector envs give exactly what single envs in each library's own vector env give."""

import copy
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

from carshare_env import ENV_IDS
from carshare_env.sb3 import CarShareVecEnv

CASES = [(env_id, {"episode_hours": 0.1 if "Day" not in env_id else 3}) for env_id in ENV_IDS] + [
    ("CarShare/Mixed-v0", {"episode_hours": 9, "segments.errand.arrival_rate": [9, 0, 2]}),
    ("CarShare/Vans-v0", {"episode_hours": 200}),
    ("CarShare/DiaryDiscrete-v0", {"episode_hours": 9}),
    ("CarShare/Club-v0", {"episode_hours": 30}),
    ("CarShare/Small-v0", {"episode_hours": 2, "hire_shape": 0.5, "members": 12}),
    ("CarShare/Small-v0", {"arrival_rate": [20, 0, 9], "repeats": False}),
    ("CarShare/Day-v0", {"reprice_minutes": 100}),
]


def assert_same(ours, theirs):
    """Equal in keys, shape and every bit of value."""
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = [ours[key] for key in theirs], list(theirs.values())
    if isinstance(theirs, tuple | list) or getattr(theirs, "dtype", None) == np.dtype(object):
        for own, other in zip(ours, theirs, strict=True):
            assert_same(own, other)
    else:
        assert np.array_equal(ours, theirs)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("env_id", "keywords"), CASES)
def test_lanes_equal_sync_vector_env(env_id, keywords, mode):
    ours = gym.make_vec(env_id, 3, autoreset_mode=mode, **keywords)
    theirs = SyncVectorEnv([partial(gym.make, env_id, **keywords)] * 3, autoreset_mode=mode)
    assert ours.autoreset_mode is ours.metadata["autoreset_mode"] is mode
    assert (ours.observation_space, ours.action_space) == (
        theirs.observation_space,
        theirs.action_space,
    )
    assert_same(ours.reset(seed=5), theirs.reset(seed=5))
    ours.action_space.seed(0)
    ends = np.zeros(3, int)
    while ends.min() < 3:
        actions = ours.action_space.sample()
        result = ours.step(actions)
        assert_same(result, theirs.step(actions))
        done = result[2] | result[3]
        ends += done
        if mode is AutoresetMode.DISABLED and done.any():
            assert_same(*(env.reset(options={"reset_mask": done}) for env in (ours, theirs)))


@pytest.mark.parametrize(("env_id", "keywords"), CASES)
def test_lanes_equal_dummy_vec_env(env_id, keywords):
    ours = CarShareVecEnv(env_id, 3, **keywords)
    theirs = DummyVecEnv([lambda: Monitor(gym.make(env_id, **keywords))] * 3)
    for env in (ours, theirs):
        env.seed(5)
    assert_same(ours.reset(), theirs.reset())
    ours.action_space.seed(0)
    ends = np.zeros(3, int)
    while ends.min() < 3:
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        result, expected = ours.step(actions), theirs.step(actions)
        for lane in np.flatnonzero(result[2]):
            own, other = (step[3][lane].pop("episode") for step in (result, expected))
            assert (own["r"], own["l"]) == pytest.approx((other["r"], other["l"]), abs=1e-5)
        assert_same(result, expected)
        assert_same(ours.reset_infos, theirs.reset_infos)
        ends += result[2]


def test_without_info_a_vec_env_keeps_what_stable_baselines_needs():
    full, bare = (
        CarShareVecEnv("day", 2, 0, with_info=with_info, episode_hours=0.5)
        for with_info in (True, False)
    )
    assert_same(bare.reset(), full.reset())
    for kept in ((), ("terminal_observation", "TimeLimit.truncated")):
        *arrays, infos = full.step(np.zeros(2))
        expected = [{key: info[key] for key in kept} for info in infos]
        result = bare.step(np.zeros(2))
        assert all(bool(info.pop("episode", None)) == bool(kept) for info in result[3])
        assert_same(result, (*arrays, expected))


def random_steps(env, count):
    env.action_space.seed(0)
    yield env.reset(seed=11)
    for _ in range(count):
        yield env.step(env.action_space.sample())


@pytest.mark.parametrize("env_id", ["CarShare/Small-v0", "CarShare/DayDiscrete-v0"])
def test_a_large_batch_equals_single_envs_on_any_number_of_threads(env_id):
    make = partial(gym.make, env_id, episode_hours=0.5)
    expected = list(random_steps(SyncVectorEnv([make] * 200), 60))
    assert sum(step[3] for step in expected[1:]).min() >= 2
    for threads in (1, 2, 3):
        env = gym.make_vec(env_id, 200, threads=threads, episode_hours=0.5)
        assert_same(list(random_steps(env, 60)), expected)


@pytest.mark.parametrize("mode", ["next_step", "same_step"])
def test_arrays_already_returned_never_change(mode):
    single = gym.make("CarShare/Small-v0")
    lanes = gym.make_vec("CarShare/Small-v0", 4, autoreset_mode=mode, episode_hours=0.3)
    for env in (single, lanes):
        kept = [(result, copy.deepcopy(result)) for result in random_steps(env, 50)]
        assert all(data_equivalence(result, snapshot, exact=True) for result, snapshot in kept)
