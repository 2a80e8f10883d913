"""An agent's own values: what a perfect critic of it would say."""

import math
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.adapters.draws import known_choices
from carshare_agents.adapters.memoryless import NotMemorylessError
from carshare_agents.adapters.policy import Policy
from carshare_agents.adapters.probes import probe_steps
from carshare_agents.adapters.randomness import own_randomness
from carshare_agents.adapters.routes import function_of_state
from carshare_agents.adapters.setting import setting_for
from carshare_agents.adapters.wrappers.layers import Env
from carshare_agents.adapters.wrappers.subprocesses import in_this_process
from carshare_agents.observations import like, own_observations
from carshare_baselines.optimal_values import OptimalValues, PolicyValues
from carshare_baselines.solution import Choices, only_choice
from carshare_env import CarShareError
from carshare_env.runtime.task import Task
from carshare_env.support.errors import USE_A_TRIAL
from carshare_env.support.types import Floats, Observations

# An agent whose chances cannot be read is asked again and again, for several samples apart.
_SAMPLES, _DRAWS_FOR_A_BATCH, _FEWEST_DRAWS, _MOST_DRAWS = 4, 250_000, 16, 2048
_REMEMBERS = (
    "the agent or a wrapper has memory, so its value does not follow from the observation; "
    f"for its regret, {USE_A_TRIAL}"
)


class OwnValues:
    """What `Oracle.evaluate` returns. It is of the agent as it was then, and never asks it again.

    Its methods take the env's own observations and actions: a batch, or just one.

    Attributes:
        method: "exact", or "sampled" for an agent that draws its actions by chances of its own.
        error: The standard error of `value` in the states that occur, or 0 if it is exact.
    """

    def __init__(self, task: Task, samples: list[PolicyValues]) -> None:
        self._task, self._samples = task, samples
        self.method, self.error = "exact", 0.0
        if len(samples) > 1:
            values = [each.worths(probe_steps(task).observations) for each in samples]
            variance = np.var(values, axis=0, ddof=1).mean()
            self.method, self.error = "sampled", math.sqrt(variance / len(samples))

    def value(self, observations: ArrayLike) -> Floats:
        """The expected sum of the agent's rewards from here on, with the request that waits."""
        return like(observations, self._worths(own_observations(observations, self._task)))

    def advantage(self, observations: ArrayLike, actions: ArrayLike) -> Floats:
        """The same for taking `actions` now and following the agent afterwards, less `value`."""
        seen = own_observations(observations, self._task)
        prices = self._task.prices_of(actions, len(seen))
        return like(observations, self._worths(seen, prices) - self._worths(seen))

    def _worths(self, seen: Observations, prices: Floats | None = None) -> Floats:
        return np.mean([each.worths(seen, prices) for each in self._samples], axis=0)


def own_values(
    agent: Any,
    task: Task,
    env: Env,
    truth: OptimalValues,
    gamma: float | None,
    deterministic: bool,
    vecnormalize: Any,
) -> OwnValues:
    """`Oracle.evaluate`, for an agent that acts through the wrappers of `env` or of its own."""
    gamma = _checked_gamma(gamma, task)
    with (
        in_this_process(env) as local_env,
        setting_for(agent, task, local_env, vecnormalize) as setting,
        own_randomness(0),
    ):
        try:
            policy, pricing = function_of_state(setting, deterministic)
            if choices := only_choice(pricing) if pricing else known_choices(policy):
                samples = [truth.policy_values(choices, gamma, is_sampled=False)]
            else:
                samples = [
                    truth.policy_values(_draws_of(policy), gamma, True) for _ in range(_SAMPLES)
                ]
        except NotMemorylessError:
            raise CarShareError(_REMEMBERS) from None
    policy.warn_of_clipping()
    return OwnValues(task, samples)


def _checked_gamma(gamma: object, task: Task) -> float | None:
    if gamma is None:
        return None
    if isinstance(gamma, bool) or not (isinstance(gamma, Real) and 0 <= float(gamma) <= 1):
        raise CarShareError(f"gamma must be a number from 0 to 1, not {gamma!r}")
    if gamma == 1 and task.scenario.repeats:
        raise CarShareError(
            "with gamma=1 the rewards of a fleet that never closes have no sum; leave gamma out, "
            "for what is earned above the long-run revenue"
        )
    return float(gamma)


def _draws_of(policy: Policy) -> Choices:
    def draws(observations: Observations) -> Iterator[tuple[Floats, float]]:
        count = len(observations)
        budget = _DRAWS_FOR_A_BATCH / (1 if policy.takes_batch else 16)
        times = int(np.clip(budget / count, _FEWEST_DRAWS, _MOST_DRAWS))
        for _ in range(times):
            yield policy.task.prices_of(policy.act(observations, True), count), 1 / times

    return draws
