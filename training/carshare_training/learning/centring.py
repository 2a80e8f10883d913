"""Reward centring, which turns a discount near 1 into an average-reward objective."""

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn


class CentredReward(VecEnvWrapper):
    """Subtracts the mean reward of about the last `memory` steps.

    Episode lengths do not depend on the prices, so this changes no policy's rank.
    """

    def __init__(self, venv: VecEnv, memory: int = 200) -> None:
        super().__init__(venv)
        self.memory, self.steps, self.mean = memory, 0, 0.0

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        self.steps += 1
        self.mean += (float(rewards.mean()) - self.mean) / min(self.steps, self.memory)
        return observations, rewards - self.mean, dones, infos


class SettledStart(CentredReward):
    """Also lets the fleets fill at the middle price, for steps that the learner never sees.

    While they all fill together the mean reward falls, and centring would hide why.
    """

    settling_steps = 2500

    def reset(self) -> VecEnvObs:
        observations = self.venv.reset()
        levels = getattr(self.action_space, "n", None)
        middle = np.full(self.num_envs, levels // 2) if levels else np.zeros((self.num_envs, 1))
        for _ in range(self.settling_steps):
            observations = self.venv.step(middle)[0]
        return observations
