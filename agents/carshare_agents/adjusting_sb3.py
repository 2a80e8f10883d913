"""`AdjustPrice` for a vector env of Stable-Baselines3. Importing it imports torch."""

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from carshare_agents.kinds.corrections import Adjuster
from carshare_env.support.types import Actions


class AdjustedVecEnv(VecEnvWrapper):
    """Shows the starting agent's price, and takes corrections to it."""

    def __init__(self, venv: VecEnv, adjuster: Adjuster) -> None:
        super().__init__(venv, adjuster.observation_space)
        self.adjuster = adjuster

    def reset(self) -> VecEnvObs:
        return self.adjuster.show(np.asarray(self.venv.reset()), True)

    def step_async(self, actions: Actions) -> None:
        self.venv.step_async(self.adjuster.actions(actions))

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        seen, key = np.asarray(observations), "terminal_observation"
        if finals := {lane: infos[lane][key] for lane in np.flatnonzero(dones).tolist()}:
            for lane, shown in self.adjuster.show_final(seen, finals).items():
                infos[lane][key] = shown
        return self.adjuster.show(seen, dones), rewards, dones, infos
