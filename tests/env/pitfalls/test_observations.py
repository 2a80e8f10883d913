"""Observations stay in the space, with its dtype."""

import numpy as np
import pytest

WORLDS = {
    "constant": {},
    "closing": {"arrival_rate": [30, 50, 20], "repeats": False},
    "closing_while_idle": {"arrival_rate": [30, 0, 0], "repeats": False},
    "cycle": {"arrival_rate": [30, 50, 20], "period_hours": 1 / 3},
}


def assert_inside(driver, observations):
    for observation in observations:
        assert observation.dtype == driver.observation_space.dtype == np.float32
        assert driver.observation_space.contains(observation)


def test_an_empty_fleet(make):
    driver = make()
    observations = driver.reset(0)
    for _ in range(5):
        assert_inside(driver, observations)
        assert (observations[:, 0] == 0).all()
        observations = driver.raw_step(driver.action(4))[0]  # nobody pays the top price


# In floating point, n * (1 / n) falls short of 1 for 49.
@pytest.mark.parametrize("cars", [1, 49, 1000])
def test_a_full_fleet(make, cars):
    driver = make(cars=cars, mean_hire_hours=1e5, hire_shape=100)
    observations = driver.reset(0, cars_on_hire=cars)
    for _ in range(5):
        assert_inside(driver, observations)
        assert (observations[:, 0] == 1).all()
        observations = driver.raw_step(driver.action(0))[0]


@pytest.mark.parametrize("world", WORLDS)
def test_every_step_to_the_last(make, world):
    driver = make(**WORLDS[world])
    assert_inside(driver, driver.reset(0))
    ends = []
    while len(ends) < driver.lanes:
        observations, last, *_ = driver.raw_step(driver.action(1))
        assert_inside(driver, [*observations, *last])
        ends.extend(last)
    # A closed day is at its end, and a cycle that has just run out is back at its start.
    expected = 1 if world.startswith("closing") else 0
    assert [end[1] for end in ends] == pytest.approx([expected] * len(ends), abs=1e-6)


def test_later_steps_leave_an_observation_alone(make):
    driver = make()
    driver.reset(0)
    handed_out = driver.raw_step(driver.action(0))[0]
    before = handed_out.copy()
    later = driver.play(20)
    assert any(step.observations != before.tolist() for step in later)
    assert (handed_out == before).all()
