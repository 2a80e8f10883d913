"""Learning to keep a promise: each lost request costs the reward a multiplier, which is learnt.

The learner is told only the promise, the `cost_limit` that it gives, and each step's `cost`.
"""

import math
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, unwrap_vec_wrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from carshare_env.runtime.task import Task
from carshare_env.support.types import Json

# More of either would drive a raw policy to prices that nobody accepts, where it learns nothing.
_MOST_EXCESS, _FIRST_SHARE_OF_PAY = 1.0, 0.2
_MOST_INTEGRATED = 0.5  # in one rollout, for a run that has only a few
_SMOOTHED_OVER, _TRIMMED_OVER = 0.02, 0.1  # shares of the run
_SLACK_EXCESS = -0.3  # below this the promise may cost nothing, so prices are not trimmed
_TRIM = 6.0  # standard deviations of the exploration, for an excess of 1 throughout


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
    follows `multiplier_damping` times the recent excess, since a policy that lags would overshoot.

    Near the end the learning rate is too low for the policy to follow. So there the excess also
    raises or lowers all continuous prices directly.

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
        settings, state = self._settings, self.state
        excess, request_pay = self._watch(settings["n_steps"])
        share_of_run = settings["n_steps"] * settings["n_envs"] / settings["n_timesteps"]
        before = state["recent_excess"]
        state["recent_excess"] += min(share_of_run / _SMOOTHED_OVER, 1) * (excess - before)
        damped = self._damping(state["recent_excess"]) - self._damping(before)
        integrated = min(settings["multiplier_rate"] * share_of_run, _MOST_INTEGRATED) * excess
        multiplier = state["learnt_multiplier"] or _FIRST_SHARE_OF_PAY * request_pay
        multiplier *= math.exp(integrated + damped)
        state["learnt_multiplier"] = _priced(self.training_env).multiplier = multiplier
        self.logger.record("promise/multiplier", multiplier)
        is_late = self.num_timesteps > (1 - _TRIMMED_OVER) * settings["n_timesteps"]
        if is_late and state["recent_excess"] > _SLACK_EXCESS:
            self._trim(_TRIM * min(share_of_run / _TRIMMED_OVER, 0.2) * excess)

    def _watch(self, length: int) -> tuple[float, float]:
        """Step the watched fleets. Gives their excess, and what a request paid."""
        meter, steps = _priced(self._watched), length * self._watched.num_envs
        meter.revenue = meter.cost = 0.0
        for _ in range(length):
            actions = self.model.predict(self._seen, deterministic=True)[0]
            self._seen = self._watched.step(actions)[0]
        self.state["service_steps"] += steps
        allowed = max(steps * self._step_limit, 0.5)  # since a promise of 1 allows none
        request_pay = abs(meter.revenue) / (steps * self._step_requests or 1.0)
        return min(meter.cost / allowed - 1, _MOST_EXCESS), request_pay

    def _damping(self, recent_excess: float) -> float:
        return math.tanh(self._settings["multiplier_damping"] * recent_excess)

    def _trim(self, deviations: float) -> None:
        policy: Any = self.model.policy
        if hasattr(policy, "log_std"):
            policy.action_net.bias.data += deviations * policy.log_std.data.exp().mean()


def _priced(env: VecEnv) -> PricedLosses:
    found = unwrap_vec_wrapper(env, PricedLosses)
    assert isinstance(found, PricedLosses)
    return found
