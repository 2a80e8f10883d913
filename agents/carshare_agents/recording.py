"""Wrappers that add each step's loss to `info`."""

from typing import Any

import gymnasium
import numpy as np

from carshare_agents.oracles import Oracle, oracle
from carshare_agents.wrappers import changing_layers
from carshare_env import CarShareError
from carshare_env.task import load_task

# Gymnasium has had it under this name since 1.0, and our vector env needs 1.1.
_VectorWrapper: Any = getattr(gymnasium.vector, "VectorWrapper", object)


def _oracle_beneath(env: Any) -> Oracle:
    for layer in changing_layers(env):
        raise CarShareError(
            f"{type(layer).__name__} may change observations or actions, and regret is counted in "
            "the env's own; record it first, and put other wrappers outside"
        )
    return oracle(_task_beneath(env))


def _task_beneath(env: Any) -> Any:
    if isinstance(env.unwrapped, gymnasium.vector.AsyncVectorEnv):
        return env.unwrapped.get_attr("task")[0]
    return load_task(env)


class RecordRegret(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Adds `info["regret"]`: this step's loss, in money. Other wrappers go outside."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self.oracle = _oracle_beneath(env)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        if (task := _task_beneath(self.env)) is not self.oracle.task:
            self.oracle = oracle(task)
        self._seen, self._over = observation[None].copy(), False
        return observation, info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        price, requests = np.array([info["price"]]), np.array([info["requests"]])
        loss = self.oracle.step_loss(self._seen, price, requests).item()
        # A step that only starts the next episode, beneath an autoreset wrapper, has no price.
        info["regret"] = 0.0 if self._over else loss
        self._seen, self._over = observation[None].copy(), terminated or truncated
        return observation, reward, terminated, truncated, info


class RecordRegretVector(_VectorWrapper):
    """`RecordRegret` for a vector env, in any autoreset mode. A step that only resets has 0."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.oracle = _oracle_beneath(env)
        mode = env.metadata.get("autoreset_mode", "NextStep")
        self._resets_next = getattr(mode, "value", mode) == "NextStep"
        self._every = np.ones(env.num_envs, bool)
        self._every.setflags(write=False)
        self._over = ~self._every

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        chosen = (options or {}).get("reset_mask", self._every)
        observations, info = self.env.reset(seed=seed, options=options)
        if (task := _task_beneath(self.env)) is not self.oracle.task:
            self.oracle = oracle(task)
        self._seen, self._over = observations.copy(), self._over & ~np.asarray(chosen)
        return observations, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        prices, requests, final = info["price"], info["requests"], info.get("final_info")
        if final is not None:
            ended = info["_final_info"]
            prices = np.where(ended, final["price"], prices)
            requests = np.where(ended, final["requests"], requests)
        losses = self.oracle.step_loss(self._seen, prices, requests)
        if self._resets_next:
            losses[self._over] = 0.0
            self._over = terminated | truncated
        if final is not None:
            final["regret"], final["_regret"] = losses * ended, ended.copy()
        info["regret"], info["_regret"] = losses, self._every
        self._seen = observations.copy()
        return observations, rewards, terminated, truncated, info
