"""A world from outside the packages is made, solved and scored, with no edit to any of them.

In the kiosk, a request comes every hour and pays for one hour. No car is ever short, and the
highest price that each would pay is uniform from 0 to 10. So price p earns p·(1 − p/10) an hour.
"""

import sys
from typing import ClassVar

import gymnasium as gym
import numpy as np
import pytest

import carshare_baselines.worlds
import carshare_env.worlds
from carshare_agents import baseline_agent, oracle, score
from carshare_agents.learning import world as learning
from carshare_agents.learning import worlds as learning_worlds
from carshare_baselines import Solution, baselines_for, solve
from carshare_baselines.world import World as Mathematics
from carshare_env import CarShareError
from carshare_env.engine import draws, fleets, segments
from carshare_env.engine.compiling import subroutine
from carshare_env.engine.memory import TILE_LANES, clear_counts, record_at, tile_of, world_record
from carshare_env.engine.stepping import kernels_of
from carshare_env.runtime.task import load_task
from carshare_env.scenarios.base import BaseScenario
from carshare_env.world import World
from carshare_training.learning.recipe import Recipe


class Kiosk(BaseScenario):
    world: ClassVar = "kiosk"
    observation_size: ClassVar = 1
    cars: ClassVar = 1
    period_hours: ClassVar = 1.0
    repeats: ClassVar = True
    constant_demand: ClassVar = True
    reprice_minutes: ClassVar = None

    min_price: float = 0.0
    max_price: float = 10.0

    @property
    def rates(self):
        return np.ones(1)


# The simulator: the engine takes these four names from this module.
RECORD = world_record()
world_at = record_at(RECORD)


@subroutine
def start_episode(world, lane, on_hire):
    tile, column = tile_of(world, lane), lane % TILE_LANES
    draws.next_episode_key(tile, column)
    tile.clock[column], tile.price[column], tile.steps[column] = 0.0, 0.0, 0
    clear_counts(tile, column)


@subroutine
def step_tile(world, first, count):
    tile = tile_of(world, first)
    segments.draw_next(tile, 0, count)
    for column in range(count):
        waiting = tile.clock[column] < world.episode_hours
        hires = waiting and tile.price[column] <= 10 * tile.reservation[column]
        tile.requests[column], tile.hires[column] = waiting, hires
        tile.reward[column] = tile.price[column] * hires
        tile.clock[column] += waiting
        tile.steps[column] += 1


@subroutine
def observe(world, first, count, observations):
    for lane in range(first, first + count):
        observations[lane] = 0.0


class KioskFleets(fleets.Fleets):
    record, kernels = RECORD, kernels_of(sys.modules[__name__])

    def describe(self, task, world):
        return {}


class KioskEnvs(World[Kiosk]):
    scenario_type, fleets_type = Kiosk, KioskFleets
    presets: ClassVar = {"kiosk": {"world": "kiosk"}}


def best_price(scenario, *, price_levels=None, seed=0):
    price = min(max(5.0, scenario.min_price), scenario.max_price)
    revenue = price * (1 - price / 10)
    return Solution(
        np.array([price]), None, revenue, 1.0, 1.0, pricing=lambda seen: np.full(len(seen), price)
    )


class KioskMathematics(Mathematics[Kiosk]):
    name = "kiosk"
    solvers: ClassVar = {"single": best_price, "optimal": best_price}

    def settling_hours(self, scenario):
        return 1.0


class KioskLearning(learning.World[Kiosk]):
    name = "kiosk"

    def known_keys(self, scenario):
        return dict(scenario)


@pytest.fixture(autouse=True)
def kiosk():
    carshare_env.worlds.register_world(KioskEnvs())
    carshare_baselines.worlds.register_world(KioskMathematics())
    learning_worlds.register_world(KioskLearning())
    yield
    for module in (carshare_env.worlds, carshare_baselines.worlds, learning_worlds):
        del module.WORLDS["kiosk"]
    del carshare_env.worlds.PRESETS["kiosk"]
    del gym.registry["CarShare/Kiosk-v0"], gym.registry["CarShare/KioskDiscrete-v0"]


def test_its_envs_are_made_by_id():
    env = gym.make("CarShare/KioskDiscrete-v0", episode_hours=2000)
    env.reset(seed=0)
    rewards = [env.step(4)[1] for _ in range(2000)]  # a price of 2, which four in five accept
    assert set(rewards) == {0, 2} and np.mean(rewards) == pytest.approx(1.6, abs=0.08)
    assert gym.make_vec("CarShare/Kiosk-v0", 100).reset(seed=0)[0].shape == (100, 1)


def test_it_is_solved_by_name():
    assert baselines_for("kiosk") == ("single", "optimal")
    assert solve("optimal", {"world": "kiosk", "max_price": 4}).revenue_per_hour == 2.4


def test_an_agent_is_scored_on_it():
    result = score(lambda seen: np.full(len(seen), 0.6), "CarShare/Kiosk-v0", steps=200_000)
    assert abs(result.regret - (1 - 8 * 0.2 / 2.5)) < np.ptp(result.regret_interval) < 0.03
    assert score(baseline_agent("optimal", "kiosk"), "kiosk").regret == 0


def test_what_it_lacks_is_refused_by_name():
    with pytest.raises(CarShareError, match="kiosk world has no optimal values"):
        oracle("kiosk")
    with pytest.raises(CarShareError, match="opportunity does not apply to the kiosk world"):
        Recipe.build("opportunity", load_task("kiosk"))
