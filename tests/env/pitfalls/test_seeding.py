"""Seeds repeat exactly, envs share nothing, and a step out of turn gives no wrong number."""

import random

import numpy as np
import pytest
from gymnasium.error import ResetNeeded

from carshare_env import CarShareError

# Enough to cross the end of an episode, whether prices are held or not.
STEPS = 200


def run(driver, seed, steps=STEPS):
    driver.reset(seed)
    return driver.play(steps)


@pytest.mark.parametrize("seed", [0, 1, 2**31 - 1])
def test_reseeding_mid_episode_repeats(make, seed):
    driver = make()
    first = run(driver, seed)
    assert any(any(step.done) for step in first)
    assert not any(first[-1].done)
    assert run(driver, seed) == first == run(make(), seed)
    assert run(driver, seed + 1) != first


def test_a_plain_reset_gives_new_customers_that_the_seed_still_fixes(make):
    driver, twin = make(), make()
    episodes = [run(driver, seed, 20) for seed in (0, None, None)]
    assert episodes[0] != episodes[1] != episodes[2] != episodes[0]
    assert episodes == [run(twin, seed, 20) for seed in (0, None, None)]


def test_unseeded_envs_and_lanes_differ(make):
    steps = zip(run(make(), None, 20), run(make(), None, 20), strict=True)
    rewards_by_lane = list(zip(*(one.rewards + other.rewards for one, other in steps), strict=True))
    assert len(set(rewards_by_lane)) == len(rewards_by_lane)


def test_two_envs_stepped_alternately_match_their_solo_runs(make):
    drivers = [make(), make(cars=3)]
    solo = []
    for seed, driver in enumerate(drivers):
        driver.reset(seed)
        solo.append([driver.play(2) for _ in range(STEPS // 2)])
    for seed, driver in enumerate(drivers):
        driver.reset(seed)
    for expected in zip(*solo, strict=True):
        assert tuple(driver.play(2) for driver in drivers) == expected


def test_global_generators_are_neither_used_nor_moved(make):
    runs = []
    for global_seed in (1, 2):
        np.random.seed(global_seed)
        random.seed(global_seed)
        runs.append(run(make(), 0))
        assert np.random.random() == np.random.RandomState(global_seed).random()
        assert random.random() == random.Random(global_seed).random()
    assert runs[0] == runs[1]


def test_a_refused_reset_changes_nothing(make, kind):
    driver, undisturbed = make(), make()
    assert run(driver, 0, 3) == run(undisturbed, 0, 3)
    for seed, options in ((-1, {}), (0.5, {}), (7, {"cars_on_hire": 9}), (7, {"cars": 1})):
        with pytest.raises(CarShareError):
            driver.reset(seed, **options)
        assert driver.play(3) == undisturbed.play(3)
    if kind != "sb3":  # there `seed` is a call of its own, which waits for the next good reset
        assert run(driver, None, 20) == run(undisturbed, None, 20)


def test_stepping_before_reset_is_an_error(make):
    driver = make()
    with pytest.raises(ResetNeeded, match=r"call reset\(\)"):
        driver.step(driver.action(1))


def play_to_the_end(driver):
    driver.reset(0)
    while not driver.step(driver.action(1)).done[0]:
        pass


@pytest.mark.parametrize("kind", ["single", "rllib", "vector"])
def test_stepping_after_the_end_is_an_error(make, kind):
    driver = make(lanes=1, **({"autoreset_mode": "disabled"} if kind == "vector" else {}))
    play_to_the_end(driver)
    for _ in range(2):
        with pytest.raises(ResetNeeded, match="is over; call reset"):
            driver.step(driver.action(1))
    assert run(driver, 0, 5) == run(make(lanes=1), 0, 5)


@pytest.mark.parametrize(
    ("kind", "mode"), [("vector", "next_step"), ("vector", "same_step"), ("sb3", None)]
)
def test_with_autoreset_the_end_is_followed_by_a_new_episode(make, mode):
    keywords = {"lanes": 1, "autoreset_mode": mode} if mode else {"lanes": 1}
    driver, fresh = make(**keywords), make(**keywords)
    play_to_the_end(driver)
    if mode == "next_step":
        restart = driver.step(driver.action(1))
        assert (restart.rewards, restart.done, restart.observations) == ([0], [False], [[0, 0]])
    fresh.reset(0)
    assert driver.play(20) == run(fresh, None, 20)
