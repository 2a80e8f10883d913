"""Learning to keep a promise: each lost request costs the reward a multiplier, which is learnt.

The learner is told only the promise's `cost_limit`, and each step's `cost`.
"""

import math
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, unwrap_vec_wrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from carshare_env.runtime.task import Task
from carshare_env.support.types import Json

_MOST_EXCESS = 2.0  # in limits. More would wind the multiplier up while the policy is still raw.
_SMOOTHED_OVER = 0.02  # of the run


class PricedLosses(VecEnvWrapper):
    """Takes `multiplier` off the reward for each lost request, and sums both as they were."""

    def __init__(self, venv: VecEnv) -> None:
        super().__init__(venv)
        self.multiplier = self.revenue = self.cost = 0.0

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        costs = np.array([info["cost"] for info in infos], np.float32)
        self.revenue += float(rewards.sum())
        self.cost += float(costs.sum())
        return observations, rewards - self.multiplier * costs, dones, infos


class LearnMultiplier(BaseCallback):
    """Raises the multiplier while the promise is broken, and lowers it while there is room.

    Exploration changes the service, so that is measured on `watched`: other fleets, which the
    policy prices without noise. The excess is their cost above the limit, as a share of the limit.

    The multiplier's logarithm is the sum of two terms (Stooke, Achiam and Abbeel, 2020). One
    integrates the excess: an excess of 1 would add `multiplier_rate` over the whole run. The other
    is `multiplier_damping` times the recent excess, up to 1 either way. Without it a policy that
    lags would overshoot.

    Attributes:
        state: What a checkpoint keeps: the `learnt_multiplier`, the `recent_excess`, and the
            `service_steps` on those fleets.
    """

    def __init__(self, watched: VecEnv, task: Task, settings: Json) -> None:
        super().__init__()
        self.state: Json = {"learnt_multiplier": 0.0, "recent_excess": 0.0, "service_steps": 0}
        self._watched, self._settings = watched, settings
        self._step_limit = (task.cost_limit or 0.0) / task.mean_episode_steps
        self._step_requests = task.scenario.mean_rate * task.episode_hours / task.mean_episode_steps

    def _on_training_start(self) -> None:
        self._watched.seed(int(np.random.randint(2**31)))
        self._seen: Any = self._watched.reset()
        _priced(self.training_env).multiplier = self.state["learnt_multiplier"]

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        meter, length = _priced(self._watched), self.model.n_steps  # type: ignore[attr-defined]
        meter.revenue = meter.cost = 0.0
        for _ in range(length):
            actions = self.model.predict(self._seen, deterministic=True)[0]
            self._seen = self._watched.step(actions)[0]
        steps = length * self._watched.num_envs
        self.state["service_steps"] += steps
        excess = min(meter.cost / max(steps * self._step_limit, 0.5) - 1, _MOST_EXCESS)
        share_of_run = length * self.training_env.num_envs / self._settings["n_timesteps"]
        before = self.state["recent_excess"]
        self.state["recent_excess"] += min(share_of_run / _SMOOTHED_OVER, 1) * (excess - before)
        damped = self._damping(self.state["recent_excess"]) - self._damping(before)
        integrated = min(self._settings["multiplier_rate"] * share_of_run, 0.5) * excess
        pay = abs(meter.revenue) / (
            steps * self._step_requests or 1.0
        )  # at which the multiplier starts
        multiplier = self.state["learnt_multiplier"] or pay
        multiplier *= math.exp(integrated + damped)
        self.state["learnt_multiplier"] = _priced(self.training_env).multiplier = multiplier
        self.logger.record("promise/multiplier", multiplier)

    def _damping(self, recent_excess: float) -> float:
        return math.tanh(self._settings["multiplier_damping"] * recent_excess)


def _priced(env: VecEnv) -> PricedLosses:
    found = unwrap_vec_wrapper(env, PricedLosses)
    assert isinstance(found, PricedLosses)
    return found
