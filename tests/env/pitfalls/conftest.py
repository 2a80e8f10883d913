"""One way to drive every kind of env that we ship, so that each pitfall is written once.

`make integrations` also runs these tests under other releases of Gymnasium, where a kind that
cannot be imported is skipped.
"""

import copy
import functools
from typing import NamedTuple

import gymnasium
import numpy as np
import pytest

from carshare_env.rllib import CarShareRLlibEnv

ENV_ID = "CarShare/Small-v0"
LEVELS = 5
INFO_KEYS = ("hours", "cars_on_hire", "price", "requests", "hires", "lost")


class Step(NamedTuple):
    """Lists with an entry for each lane, so that two steps compare with ==."""

    observations: list
    rewards: list
    done: list
    infos: list


class Single:
    """A Gymnasium env. `reset` and `step` give a row for each lane, here one."""

    batched = False

    def __init__(self, keywords, lanes):
        self.keywords = keywords
        self.lanes = lanes if self.batched else 1
        self.discrete = keywords["price_levels"] is not None
        self.env = self.build()

    def build(self):
        return gymnasium.make(ENV_ID, **self.keywords)

    @property
    def observation_space(self):
        return self.env.observation_space

    def reset(self, seed=None, **options):
        return self.env.reset(seed=seed, options=options)[0][np.newaxis]

    def raw_step(self, action):
        """The observations, those that ended an episode, the rewards, the ends and the infos."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        done = terminated or truncated
        return observation[np.newaxis], [observation] * done, [reward], [done], [info]

    def step(self, action):
        observations, _, rewards, done, infos = self.raw_step(action)
        infos = [{key: info[key] for key in INFO_KEYS} for info in infos]
        return Step(observations.tolist(), list(rewards), list(done), infos)

    def action(self, level):
        """The usual form of the action that posts `level` quarters of the top price."""
        one = level if self.discrete else np.array([level / 2 - 1], np.float32)
        return np.array([one] * self.lanes) if self.batched else one

    def play(self, steps):
        """Go through the prices in turn, into further episodes if need be."""
        played = []
        for index in range(steps):
            played.append(self.step(self.action(index % LEVELS)))
            if not self.batched and played[-1].done[0]:
                self.reset()
        return played

    def around(self, env):
        """The same driver on another env, such as a copy."""
        other = copy.copy(self)
        other.env = env
        return other


class RLlib(Single):
    def build(self):
        return CarShareRLlibEnv({"scenario": ENV_ID, **self.keywords})


class Vector(Single):
    batched = True

    def build(self):
        pytest.importorskip("gymnasium", "1.1")
        return gymnasium.make_vec(ENV_ID, self.lanes, **self.keywords)

    @property
    def observation_space(self):
        return self.env.single_observation_space

    def reset(self, seed=None, **options):
        return self.env.reset(seed=seed, options=options)[0]

    def raw_step(self, action):
        observations, rewards, terminated, truncated, info = self.env.step(action)
        done = terminated | truncated
        infos = [{key: info[key][lane] for key in INFO_KEYS} for lane in range(self.lanes)]
        return observations, info.get("final_obs", observations)[done], rewards, done, infos


class StableBaselines(Single):
    batched = True

    def build(self):
        pytest.importorskip("stable_baselines3")
        from carshare_env.sb3 import CarShareVecEnv

        return CarShareVecEnv(ENV_ID, self.lanes, **self.keywords)

    def reset(self, seed=None, **options):
        if seed is not None:
            self.env.seed(seed)
        self.env.set_options(options)
        return self.env.reset()

    def raw_step(self, action):
        observations, rewards, done, infos = self.env.step(action)
        last = [infos[lane]["terminal_observation"] for lane in np.flatnonzero(done)]
        return observations, last, rewards, done, infos


KINDS = {"single": Single, "rllib": RLlib, "vector": Vector, "sb3": StableBaselines}


@pytest.fixture(params=KINDS)
def kind(request):
    return request.param


@pytest.fixture(params=[None, LEVELS], ids=["continuous", "discrete"])
def price_levels(request):
    return request.param


@pytest.fixture(params=[None, 10], ids=["per_request", "held"])
def reprice_minutes(request):
    return request.param


@pytest.fixture
def make(kind, price_levels, reprice_minutes):
    """Makes a driver on 8 cars and 32 requests an hour, for 4 hours, unless told otherwise."""

    def make(lanes=3, **changes):
        keywords = {"price_levels": price_levels, "reprice_minutes": reprice_minutes}
        return KINDS[kind]({**keywords, "episode_hours": 4, **changes}, lanes)

    return make


@pytest.fixture(scope="session")
def untrained_model():
    """Gives a Stable-Baselines3 model made on the Small preset, with these price levels."""
    library = pytest.importorskip("stable_baselines3")

    @functools.cache
    def model(price_levels):
        return library.PPO("MlpPolicy", gymnasium.make(ENV_ID, price_levels=price_levels), seed=0)

    return model
