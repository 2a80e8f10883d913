"""Wrappers that add each step's loss to `info`."""

from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.adapters.traces import passes_steps_on
from carshare_agents.adapters.wrappers.layers import Env, changing_layers, names_of
from carshare_agents.adapters.wrappers.subprocesses import in_this_process, is_remote
from carshare_agents.oracles import Oracle, oracle
from carshare_env import CarShareError
from carshare_env.runtime.task import Task, load_task
from carshare_env.support.types import Flags, Floats, GymEnv, Ints, Json, Observations, VectorStep
from carshare_env.support.wrapping import cores_of, inner_envs

# Gymnasium has had it under this name since 1.0, and our vector env needs 1.1.
_VectorWrapper: Any = getattr(gymnasium.vector, "VectorWrapper", object)


def _check_layers(env: Env) -> None:
    """Regret is counted in the env's own observations and steps, so those must reach us."""
    suspects = [layer for layer in changing_layers(env) if inner_envs(layer)]
    if not suspects:
        # Wrappers in other processes and subclasses of our env are judged by what they do.
        with in_this_process(env) as local:
            task, suspects = load_task(local), changing_layers(local)
            if not suspects or passes_steps_on(local, task):
                return
    raise CarShareError(
        f"{names_of(suspects)} may change observations or actions, and regret is counted in the "
        "env's own; record it first, and put other wrappers outside"
    )


def _tasks_beneath(env: Env) -> list[Task]:
    """The task of each lane, or only one if the lanes share a simulator."""
    if is_remote(env.unwrapped):
        return list(env.unwrapped.get_attr("task"))
    return [load_task(core) for core in cores_of(env)]


class RecordRegret(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """Adds `info["regret"]`: this step's loss, in money. Other wrappers go outside."""

    def __init__(self, env: GymEnv) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        _check_layers(env)
        self.oracle = oracle(env)

    def reset(
        self, *, seed: int | None = None, options: Json | None = None
    ) -> tuple[Observations, Json]:
        observation, info = self.env.reset(seed=seed, options=options)
        if (task := load_task(self.env)) is not self.oracle.task:
            self.oracle = oracle(task)
        self.oracle.forget(np.ones(1, bool))
        self._seen, self._over = observation[None].copy(), False
        return observation, info

    def step(self, action: ArrayLike) -> tuple[Observations, SupportsFloat, bool, bool, Json]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        price, requests = np.array([info["price"]]), np.array([info["requests"]])
        loss = self.oracle.step_loss(self._seen, price, requests).item()
        # A step that only starts the next episode, beneath an autoreset wrapper, has no price.
        info["regret"] = 0.0 if self._over else loss
        self.oracle.forget(np.array([self._over]))
        self._seen, self._over = observation[None].copy(), terminated or truncated
        return observation, reward, terminated, truncated, info


class RecordRegretVector(_VectorWrapper):
    """`RecordRegret` for a vector env, in any autoreset mode. A step that only resets has 0.

    Each lane is judged by the oracle of its own scenario. `oracle` is that of the first.
    """

    def __init__(self, env: Env) -> None:
        super().__init__(env)
        _check_layers(env)
        self._find_oracles()
        mode = env.metadata.get("autoreset_mode", "NextStep")
        self._resets_next = getattr(mode, "value", mode) == "NextStep"
        self._every = np.ones(env.num_envs, bool)
        self._every.setflags(write=False)
        self._over = ~self._every

    def reset(
        self, *, seed: int | list[int | None] | None = None, options: Json | None = None
    ) -> tuple[Observations, Json]:
        chosen = (options or {}).get("reset_mask", self._every)
        observations, info = self.env.reset(seed=seed, options=options)
        self._find_oracles()
        self._forget(np.asarray(chosen))
        self._seen, self._over = observations.copy(), self._over & ~np.asarray(chosen)
        return observations, info

    def step(self, actions: ArrayLike) -> VectorStep:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        prices, requests, final = info["price"], info["requests"], info.get("final_info")
        if final is not None:
            ended = info["_final_info"]
            prices = np.where(ended, final["price"], prices)
            requests = np.where(ended, final["requests"], requests)
        losses = self._losses(prices, requests)
        if self._resets_next:
            losses[self._over] = 0.0
            self._forget(self._over)
            self._over = terminated | truncated
        else:
            self._forget(terminated | truncated)
        if final is not None:
            final["regret"], final["_regret"] = losses * ended, ended.copy()
        info["regret"], info["_regret"] = losses, self._every
        self._seen = observations.copy()
        return observations, rewards, terminated, truncated, info

    def _find_oracles(self) -> None:
        lanes_of: dict[Task, list[int]] = {}
        for lane, task in enumerate(_tasks_beneath(self.env)):
            lanes_of.setdefault(task, []).append(lane)
        # One that is kept goes on following the lanes that have not been reset.
        known = {own.task: own for own, _ in vars(self).get("_oracles", ())}
        self._oracles: list[tuple[Oracle, Ints]] = [
            (known.get(task) or Oracle(task), np.array(lanes)) for task, lanes in lanes_of.items()
        ]
        self.oracle = self._oracles[0][0]

    def _forget(self, starting: Flags) -> None:
        for own, lanes in self._oracles if starting.any() else ():
            own.forget(starting if len(self._oracles) == 1 else starting[lanes])

    def _losses(self, prices: Floats, requests: Ints) -> Floats:
        if len(self._oracles) == 1:
            return self.oracle.step_loss(self._seen, prices, requests)
        losses = np.empty(len(prices))
        for own, lanes in self._oracles:
            losses[lanes] = own.step_loss(self._seen[lanes], prices[lanes], requests[lanes])
        return losses
