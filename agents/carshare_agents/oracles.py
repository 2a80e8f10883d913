"""The optimal policy's answers, for any observation."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.references import best_policy, optimal_values_of
from carshare_baselines.optimal_values import MDP
from carshare_env import CarShareError
from carshare_env.runtime.task import Task, TaskSource, load_task
from carshare_env.support.types import Actions, Flags, Floats, Ints, Json, Observations


class Oracle:
    """What `oracle` returns. Its methods take the env's own observations: a batch, or just one."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.truth = optimal_values_of(task.scenario, task.price_levels)
        self._follower = self.truth.follower()

    def __reduce__(self) -> tuple[type["Oracle"], tuple[Task], Json]:
        # The values can be large, and are found again.
        return Oracle, (self.task,), {"_follower": self._follower}

    def step_loss(self, observations: Observations, prices: Floats, requests: Ints) -> Floats:
        """For whoever records regret: the losses of one step of each lane, step after step."""
        states = self._follower.states(np.arange(len(prices)), observations, prices)
        return self.truth.step_losses(states, prices, requests)

    def forget(self, lanes: Flags) -> None:
        """Tell `step_loss` that these lanes start a new episode."""
        self._follower.forget(lanes)

    @property
    def revenue_per_hour(self) -> float:
        """The optimum: over one day from empty if the day closes, and otherwise in the long run."""
        return best_policy(self.task.scenario, self.task.price_levels).revenue_per_hour

    def best_action(self, observations: ArrayLike) -> Actions:
        """The optimal actions, in the form that the env takes."""
        actions = self.task.actions_for(self.truth.best_prices(self._checked(observations)))
        return _like(observations, actions)

    def loss(self, observations: ArrayLike, actions: ArrayLike) -> Floats:
        """The expected future revenue that each action gives up, against the best action."""
        seen = self._checked(observations)
        return _like(observations, self.truth.losses(seen, self.task.prices_of(actions, len(seen))))

    def value(self, observations: ArrayLike) -> Floats:
        """The optimal value: the revenue still to come on a day that closes. Otherwise it is what
        will be earned above `revenue_per_hour` for ever, up to a constant.
        """
        return _like(observations, self.truth.values(self._checked(observations)))

    def to_mdp(self) -> MDP:
        """The model of a discrete env, as sparse matrices."""
        if self.task.price_levels is None:
            raise CarShareError(
                "to_mdp needs price levels; use a Discrete id, or pass price_levels"
            )
        return self.truth.mdp(self.task.scenario.price_grid(self.task.price_levels))

    def _checked(self, observations: ArrayLike) -> Observations:
        size = self.truth.state_size or self.task.observation_size
        if size > self.task.observation_size and np.shape(observations)[-1:] != (size,):
            raise CarShareError(
                "the best price depends on the belief, which this observation lacks; add it as a "
                "last entry, as reveal='belief' does, or use RecordRegret, which follows it"
            )
        seen = as_observations(observations, size)
        if seen.size and not 0 <= seen.min() <= seen.max() <= 1:
            raise CarShareError(
                "the oracle takes the env's own observations, from 0 to 1; "
                "pass them as they were before any wrapper"
            )
        return self.task.with_exact_times(seen)


def oracle(env: TaskSource, **env_keywords: Any) -> Oracle:
    """The oracle of an env id, an env or a scenario. Further keywords are those of `gym.make`.

    Raises `CarShareError`, with the reason, where the optimum is not known.
    """
    return Oracle(load_task(env, **env_keywords))


def as_observations(observations: Any, size: int) -> Observations:
    """One observation or a batch of them, as a checked batch."""
    if hasattr(observations, "detach"):
        observations = observations.detach().cpu()
    try:
        seen = np.asarray(observations, np.float32)
    except (TypeError, ValueError):
        seen = np.zeros(0, np.float32)
    if seen.shape[-1:] != (size,) or seen.ndim > 2 or not np.isfinite(seen).all():
        raise CarShareError(
            f"observations must be finite, of shape ({size},) or (n, {size}): {observations!r:.60}"
        )
    return np.ascontiguousarray(seen.reshape(-1, size))


def _like(observations: ArrayLike, answers: Any) -> Any:
    return answers if np.ndim(observations) == 2 else answers[0]
