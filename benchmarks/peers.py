"""Timed work on Gymnasium envs."""

from typing import Any

import gymnasium as gym
from timing import Work

LANES = 1024


def random_actions(space: gym.Space[Any], count: int) -> list[Any]:
    space.seed(0)
    return [space.sample() for _ in range(count)]


def single_env(env_id: str) -> Work:
    env = gym.make(env_id)
    env.reset(seed=0)
    actions = random_actions(env.action_space, 20_000)

    def work() -> float:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return work


def vector_env(env: Any, actions: list[Any]) -> Work:
    def work() -> float:
        for action in actions:
            env.step(action)
        return len(actions) * LANES

    return work


def gymnasium_lanes(env_id: str, steps: int = 1000, **keys: Any) -> Work:
    env = gym.make_vec(env_id, LANES, **keys)
    env.reset(seed=0)
    return vector_env(env, random_actions(env.action_space, steps))
