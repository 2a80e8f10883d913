"""The optimal policy's answers, for any observation."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.adapters.wrappers.layers import Env, changing_layers
from carshare_agents.observations import like, own_observations
from carshare_agents.references import best_policy, optimal_values_of
from carshare_agents.scoring.own_values import OwnValues, own_values
from carshare_baselines.optimal_values import MDP
from carshare_baselines.solution import Pricing
from carshare_env import CarShareError
from carshare_env.runtime.task import Task, TaskSource, load_task
from carshare_env.support.thread_pools import one_thread
from carshare_env.support.types import Actions, Flags, Floats, Ints, Json, Observations


class Oracle:
    """What `oracle` returns. Its methods take the env's own observations: a batch, or just one."""

    def __init__(self, task: Task, env: Env = None) -> None:
        self.task, self._env, self._is_wrapped = task, env, env is not None
        self.truth = optimal_values_of(task.scenario, task.price_levels)
        self._follower = self.truth.follower()

    def __reduce__(self) -> tuple[type["Oracle"], tuple[Task], Json]:
        # The values can be large, and are found again. A user's env may not pickle.
        return Oracle, (self.task,), {"_follower": self._follower, "_is_wrapped": self._is_wrapped}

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
        seen, scenario = self._checked(observations), self.task.scenario
        prices: Pricing = self.truth.best_prices
        if scenario.min_service is not None:  # of two that are as good, the one that keeps it
            prices = best_policy(scenario, self.task.price_levels).policy
        return like(observations, self.task.actions_for(prices(seen)))

    def loss(self, observations: ArrayLike, actions: ArrayLike) -> Floats:
        """The expected future revenue that each action gives up, against the best action."""
        seen = self._checked(observations)
        return like(observations, self.truth.losses(seen, self.task.prices_of(actions, len(seen))))

    def value(self, observations: ArrayLike) -> Floats:
        """The optimal value: the revenue still to come on a day that closes. Otherwise it is what
        will be earned above `revenue_per_hour` for ever, up to a constant.
        """
        return like(observations, self.truth.values(self._checked(observations)))

    @one_thread()
    def evaluate(
        self,
        agent: Any,
        gamma: float | None = None,
        *,
        deterministic: bool = True,
        vecnormalize: Any = None,
    ) -> OwnValues:
        """An agent's own values and advantages, against which to judge its critic.

        Args:
            agent: As for `score`, but without memory. It acts through the wrappers of the env
                that the oracle was made from, or else through those of its own.
            gamma: The discount for each step of the env. Without it, values are as in `value`,
                above the agent's own revenue per hour.
            deterministic: False values a model as it samples.
            vecnormalize: As for `score`.
        """
        if self._is_wrapped and self._env is None:
            raise CarShareError(
                "a copy of an oracle lacks the wrappers of its env; make it again from that env"
            )
        return own_values(
            agent, self.task, self._env, self.truth, gamma, deterministic, vecnormalize
        )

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
        return own_observations(observations, self.task, size)


def oracle(env: TaskSource, **env_keywords: Any) -> Oracle:
    """The oracle of an env id, an env or a scenario. Further keywords are those of `gym.make`.

    Under a promise, its values and losses count each lost request at the promise's multiplier.
    Raises `CarShareError`, with the reason, where the optimum is not known.
    """
    return Oracle(load_task(env, **env_keywords), env if changing_layers(env) else None)
