"""Stable-Baselines3's PPO, SAC and DQN as general entries of the suite.

    carshare benchmark --suite core-v1 --agents examples.sb3_entries:ppo --class general

Each has one setting for all tasks, and the library's own MlpPolicy on raw observations. Its
learning rate and discount are the best of the four pairs that `benchmarks/tuning.py` tries.
"""

import copy
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

from carshare_env.sb3 import CarShareVecEnv

LANES, ROLLOUT, CURVE_POINTS = 128, 32, 5
REPLAY = {"learning_starts": 10_000, "batch_size": 256, "policy_kwargs": {"net_arch": [64, 64]}}
Models = Iterator[BaseAlgorithm]


def ppo(env: gym.Env, seed: int, steps: int, rate: float = 1e-3, gamma: float = 0.99) -> Models:
    settings = {"n_steps": ROLLOUT, "batch_size": 512, "n_epochs": 3, "gae_lambda": 0.9}
    model = build(PPO, env, seed, gamma, **settings, policy_kwargs={"log_std_init": -1.0})
    yield from learn(model, steps, rate)


def sac(env: gym.Env, seed: int, steps: int, rate: float = 3e-3, gamma: float = 0.99) -> Models:
    model = build(SAC, env, seed, gamma, **REPLAY, tau=0.05, ent_coef="auto_0.01")
    yield from learn(model, steps, rate)


def dqn(env: gym.Env, seed: int, steps: int, rate: float = 3e-3, gamma: float = 0.99) -> Models:
    discrete = gym.make(env.spec, price_levels=21)
    model = build(DQN, discrete, seed, gamma, **REPLAY, train_freq=1, target_update_interval=5000)
    model.exploration_schedule = lambda _: max(1 - 3 * model.num_timesteps / steps, 0.1)
    yield from learn(model, steps, rate)


def build(algorithm: Any, env: gym.Env, seed: int, gamma: float, **settings: Any) -> Any:
    lanes = VecNormalize(CarShareVecEnv(env, LANES, with_info=False), norm_obs=False, gamma=gamma)
    settings = copy.deepcopy(settings)  # SAC adds keys to `policy_kwargs` that DQN refuses
    # Lanes take consecutive seeds, so runs must start far apart to share no customers.
    return algorithm("MlpPolicy", lanes, gamma=gamma, seed=LANES * seed, device="cpu", **settings)


def learn(model: BaseAlgorithm, steps: int, rate: float) -> Models:
    """Yield the model at each point of its curve. Its learning rate falls from `rate` to 0."""
    # The library's own schedules would start again at each call of `learn`.
    model.lr_schedule = lambda _: rate * (1 - model.num_timesteps / steps)
    for point in range(1, CURVE_POINTS + 1):
        # It finishes its last rollout, which must not take it over the budget.
        rollouts = steps * point // CURVE_POINTS // (LANES * ROLLOUT)
        yield model.learn(
            rollouts * LANES * ROLLOUT - model.num_timesteps, reset_num_timesteps=False
        )
