"""What a step of the single env means."""

import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env as gymnasium_check
from stable_baselines3.common.env_checker import check_env as sb3_check

from carshare_env import ENV_IDS, CarShareError
from carshare_env.station.simulation import simulate


def episode(env, choose, seed=0, **options):
    """The observations, rewards and infos of each step, and how the episode ended."""
    observation, _ = env.reset(seed=seed, options=options)
    steps, terminated, truncated = [], False, False
    while not (terminated or truncated):
        observation, reward, terminated, truncated, info = env.step(choose(observation))
        steps.append({**info, "reward": reward, "share": observation[0], "time": observation[1]})
    columns = {key: np.array([step[key] for step in steps]) for key in steps[0]}
    return {**columns, "terminated": terminated, "truncated": truncated}


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_the_env_checkers_pass_without_warnings(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        # Rendering has tests of its own, and one of its modes opens a window.
        gymnasium_check(gym.make(env_id).unwrapped, skip_render_check=True)
        sb3_check(gym.make(env_id))


def test_a_day_closes_and_a_cycle_is_cut_short():
    day = episode(gym.make("CarShare/Day-v0"), lambda _: 0.0)
    assert (day["terminated"], day["truncated"]) == (True, False)
    assert day["hours"].tolist() == pytest.approx(np.arange(1, 73) / 4)
    club = episode(gym.make("CarShare/Club-v0"), lambda _: 0.0)
    assert (club["terminated"], club["truncated"], club["hours"][-1]) == (False, True, 168)
    assert club["time"].tolist() == pytest.approx(np.arange(1, 169) % 24 / 24)


def test_actions_map_onto_the_price_range():
    for env_id, actions in (("Club", [-1, 0.5, 7]), ("ClubDiscrete", [0, 15, 20])):
        env = gym.make(f"CarShare/{env_id}-v0")
        env.reset(seed=0)
        assert [env.step(action)[4]["price"] for action in actions] == [2, 12.5, 16]


def test_a_request_that_finds_no_car_is_a_step_that_earns_nothing():
    run = episode(gym.make("CarShare/Small-v0"), lambda _: -0.8)
    assert set(run["requests"]) == {1} and set(run["time"]) == {0}
    was_full = np.append(False, run["cars_on_hire"][:-1] == 8)
    assert was_full.sum() > 100
    assert (run["lost"] == was_full).all() and not run["reward"][was_full].any()
    assert (run["share"] == np.float32(run["cars_on_hire"] / 8)).all()


def test_the_two_rewards_book_the_same_hires():
    keywords = {"hire_elasticity": 0.5, "mean_hire_hours": 0.3, "episode_hours": 500}
    realized, expected = (
        episode(gym.make("CarShare/Small-v0", reward=reward, **keywords), lambda _: 0.2)
        for reward in ("realized", "expected")
    )
    assert expected["reward"] == pytest.approx(expected["hires"] * 0.6 * 0.3 * (1 - 0.5 * 0.6))
    assert (realized["hires"] == expected["hires"]).all()
    error = 4 / np.sqrt(expected["hires"].sum())
    assert realized["reward"].sum() == pytest.approx(expected["reward"].sum(), rel=error)


@pytest.mark.parametrize("shape", [1, 0.3])
def test_a_seed_fixes_the_customers_whatever_the_prices(shape):
    env = gym.make("CarShare/Small-v0", cars=200, hire_shape=shape)
    cheap, dear = (episode(env, lambda _, action=action: action, 7) for action in (-0.5, 0.5))
    assert (cheap["hours"] == dear["hours"]).all()
    paid_more = dear["hires"] == 1
    assert 100 < paid_more.sum() < cheap["hires"].sum() and cheap["hires"][paid_more].all()
    assert dear["reward"][paid_more] / 0.75 == pytest.approx(cheap["reward"][paid_more] / 0.25)


@pytest.mark.parametrize("keys", [{}, {"members": 20}, {"hire_shape": 2.5, "hire_elasticity": 0.5}])
def test_held_and_per_request_prices_and_tables_meet_the_same_customers(keys):
    keys = {"arrival_rate": [40, 0, 10], "episode_hours": 30, **keys}
    envs = [gym.make("CarShare/Small-v0", reprice_minutes=held, **keys) for held in (None, 25)]
    runs = [episode(env, lambda _: 0.0, 3) for env in envs]
    totals = simulate(envs[0].unwrapped.scenario, 0.5, hours=30, seed=3)
    for run in runs:
        assert run["reward"].sum() == pytest.approx(totals.revenue[0])
        for key in ("requests", "hires", "lost"):
            assert run[key].sum() == getattr(totals, key)[0] > 0


def test_hours_without_demand_have_no_requests():
    run = episode(gym.make("CarShare/Small-v0", arrival_rate=[0, 50, 0]), lambda _: 0.0)
    assert set(run["hours"][:-1].astype(int) % 3) == {1}
    idle = episode(gym.make("CarShare/Small-v0", arrival_rate=0), lambda _: 0.0)
    assert idle["hours"].tolist() == [24] and idle["requests"].tolist() == [0]


def test_members_who_are_driving_cannot_hire():
    run = episode(gym.make("CarShare/Small-v0", members=3), lambda _: -1.0)
    assert run["cars_on_hire"].max() == 3 and not run["lost"].any()


def test_an_interval_that_does_not_divide_the_day_stops_at_closing():
    run = episode(gym.make("CarShare/Day-v0", reprice_minutes=250), lambda _: 0.0)
    assert run["hours"].tolist() == pytest.approx([25 / 6, 50 / 6, 75 / 6, 100 / 6, 18])


def test_cars_out_at_the_start_come_back_at_the_hire_rate():
    env = gym.make("CarShare/Day-v0", cars=10_000, arrival_rate=[0, 0])
    run = episode(env, lambda _: 0.0, cars_on_hire=10_000)
    assert run["share"] == pytest.approx(np.exp(-run["hours"]), abs=4 * 0.005)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"episode_hour": 3}, "did you mean 'episode_hours'"),
        ({"reward": "realised"}, "did you mean 'realized'"),
        ({"price_levels": 1}, "price_levels must be a whole number from 2"),
        ({"episode_hours": 0}, "episode_hours must be above 0"),
    ],
)
def test_a_bad_keyword_is_named(keywords, message):
    with pytest.raises(CarShareError, match=message):
        gym.make("CarShare/Small-v0", **keywords)


def test_stepping_and_scoring_import_nothing_heavy():
    program = """
import sys, gymnasium
env = gymnasium.make("carshare_env:CarShare/Small-v0")
env.reset()
env.step(0.0)
assert not {"torch", "matplotlib", "typer", "carshare_baselines"} & set(sys.modules)
from carshare_agents import baseline_agent, score
score(baseline_agent("two", env), env)
assert not {"torch", "matplotlib", "typer"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
