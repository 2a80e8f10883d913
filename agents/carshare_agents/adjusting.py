"""`AdjustPrice`: learning a correction to another agent's prices, in place of the prices."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.adapters.suitability import check_starts
from carshare_agents.adapters.wrappers.layers import Env, changing_layers, names_of
from carshare_agents.kinds.corrections import Adjuster
from carshare_env import CarShareError
from carshare_env.runtime.task import load_task
from carshare_env.support.types import Flags, Json, Observations, VectorStep

# Gymnasium has had it under this name since 1.0, and our vector env needs 1.1.
_VectorWrapper: Any = getattr(gymnasium.vector, "VectorWrapper", object)


def AdjustPrice(env: Env, agent: Any) -> Env:
    """Wrap an env so that an action of 0 posts the price of `agent`, and any other corrects it.

    The observation gains that price as its last entry, from 0 to 1. A continuous action is added
    to the agent's. Discrete actions 1, 2, 3, 4, … move it by +1, −1, +2, −2, … levels.

    Args:
        env: An env or a vector env, of Gymnasium or Stable-Baselines3. Other wrappers go outside.
        agent: Made for an env with the same spaces, and played as `score` would play it. Each fleet
            has its own memory of it.
    """
    if layers := changing_layers(env):
        raise CarShareError(
            f"{names_of(layers)} may change observations or actions, and the agent needs the "
            "env's own; put AdjustPrice first, and other wrappers outside"
        )
    adjuster = Adjuster(agent, load_task(env))
    if isinstance(env, gymnasium.Env):
        adjusted: Env = AdjustedEnv(env, adjuster)
    elif isinstance(env, gymnasium.vector.VectorEnv):
        adjusted = AdjustedVectorEnv(env, adjuster)
    else:
        from carshare_agents.adjusting_sb3 import AdjustedVecEnv  # which imports torch

        adjusted = AdjustedVecEnv(env, adjuster)
    check_starts(adjusted, adjuster.task)
    return adjusted


class AdjustedEnv(gymnasium.Wrapper):
    """`AdjustPrice` for one env."""

    def __init__(self, env: gymnasium.Env[Any, Any], adjuster: Adjuster) -> None:
        super().__init__(env)
        self.adjuster, self.observation_space = adjuster, adjuster.observation_space

    def reset(self, *, seed: int | None = None, options: Json | None = None) -> tuple[Any, Json]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self.adjuster.show(observation[None], True)[0], info

    def step(self, action: ArrayLike) -> Any:
        observation, *rest = self.env.step(self.adjuster.actions(action)[0])
        return self.adjuster.show(observation[None], False)[0], *rest


class AdjustedVectorEnv(_VectorWrapper):
    """`AdjustPrice` for a vector env of Gymnasium, in any autoreset mode."""

    def __init__(self, env: Env, adjuster: Adjuster) -> None:
        super().__init__(env)
        self.adjuster, self.single_observation_space = adjuster, adjuster.observation_space
        self.observation_space = gymnasium.vector.utils.batch_space(
            adjuster.observation_space, env.num_envs
        )
        mode = env.metadata.get("autoreset_mode", "NextStep")
        self._resets_at_once = getattr(mode, "value", mode) == "SameStep"
        self._over = np.zeros(env.num_envs, bool)

    def reset(self, *, seed: Any = None, options: Json | None = None) -> tuple[Observations, Json]:
        chosen = np.asarray((options or {}).get("reset_mask", True))
        observations, info = self.env.reset(seed=seed, options=options)
        self._over = self._over & ~chosen
        if not chosen.all():
            # The other lanes must not be shown their observations twice, so take that step again.
            self.adjuster, starts = self._before_last
            chosen = chosen | starts
        return self._show(observations, chosen), info

    def step(self, actions: ArrayLike) -> VectorStep:
        observations, rewards, terminated, truncated, info = self.env.step(
            self.adjuster.actions(actions)
        )
        done = terminated | truncated
        starts, self._over = done if self._resets_at_once else self._over, done
        if "final_obs" in info:
            finals = {lane: info["final_obs"][lane] for lane in np.flatnonzero(done).tolist()}
            for lane, shown in self.adjuster.show_final(observations, finals).items():
                info["final_obs"][lane] = shown
        return self._show(observations, starts), rewards, terminated, truncated, info

    def _show(self, observations: Observations, starts: Flags) -> Observations:
        self._before_last = self.adjuster.with_memory(self.adjuster.memory), starts
        return self.adjuster.show(observations, starts)
