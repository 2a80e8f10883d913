"""Finding out whether an agent's price follows from the observation alone."""

import copy
import warnings

import numpy as np

from carshare_agents.adapters.batches import arrays_in, joined, one_row, picked
from carshare_agents.adapters.policy import Policy
from carshare_agents.adapters.probes import PROBES, probe_steps
from carshare_env import CarShareError
from carshare_env.runtime.task import Task
from carshare_env.support.errors import USE_A_TRIAL
from carshare_env.support.types import Floats, Observations, Space

_ALONE = list(range(100, PROBES, 67))
_ASKED_TWICE = 100_000
_DEPENDS_ON_BATCH = (
    "the agent's answer to an observation depends on the rest of the batch, so it has no one "
    "score; treat each row on its own, and put any network in eval mode; " + USE_A_TRIAL
)


class NotMemorylessError(Exception):
    """The agent remembers, or gives two answers to one observation."""


class Memoryless:
    """An agent as a function from observations to prices, which keeps checking that it is one."""

    def __init__(self, policy: Policy) -> None:
        self.policy, self._asked = policy, 0
        if policy.has_memory:
            raise NotMemorylessError
        probes = probe_steps(policy.task).observations
        half = len(probes) // 2
        first = self._prices(probes)
        # Batches of one size, since an agent that remembers may keep an array with a row a lane.
        backward = self._prices(probes[::-1])[::-1]
        with_empty = self._prices(np.concatenate((probes[:half], probes[:1].repeat(half, axis=0))))
        for _ in range(2):  # as later steps, since an episode's start may clear its memory
            if self._differ(first, self._prices(probes, starting=False)):
                raise NotMemorylessError
        fewer = self._prices(probes[half:])
        pairs = ((first, backward), (first[:half], with_empty[:half]), (first[half:], fewer))
        alone = [self._prices(probes[row : row + 1].repeat(5, axis=0))[0] for row in _ALONE]
        if any(self._differ(*pair) for pair in (*pairs, (first[_ALONE], np.array(alone)))):
            if not policy.takes_batch:
                raise NotMemorylessError
            raise CarShareError(_DEPENDS_ON_BATCH)

    def __call__(self, observations: Observations) -> Floats:
        prices = self._prices(observations)
        count = len(prices) if self._asked < _ASKED_TWICE else PROBES
        self._asked += len(prices)
        if self._differ(prices[:count], self._prices(observations[:count][::-1])[::-1]):
            raise NotMemorylessError
        return prices

    def _prices(self, observations: Observations, starting: bool = True) -> Floats:
        actions = self.policy.act(observations, starting)
        if self.policy.state is not None:
            raise NotMemorylessError
        return self.policy.task.prices_of(actions, len(observations))

    def _differ(self, first: Floats, second: Floats) -> bool:
        return prices_differ(first, second, self.policy.task)


def prices_differ(first: Floats, second: Floats, task: Task) -> bool:
    """Whether two answers to the same observations differ by more than rounding."""
    rounding = 1e-4 * (task.scenario.max_price - task.scenario.min_price)
    # Rounding can tip a near tie between two price levels.
    allowed = len(first) // 1000 if task.price_levels else 0
    return bool(np.count_nonzero(np.abs(first - second) > rounding) > allowed)


def is_repeatable(policy: Policy, space: Space) -> bool:
    """The same checks for an agent outside wrappers, on made-up observations from its `space`."""
    if policy.uses_masks:
        return False  # its answer depends on more than the observation
    space = copy.deepcopy(space)
    space.seed(0)
    probes = joined([one_row(space.sample()) for _ in range(64)])

    def answers(rows: slice, starting: bool = True) -> Floats:
        with warnings.catch_warnings():  # of our agents inside the user's, which we are misleading
            warnings.filterwarnings("ignore", "this agent takes the env's own observations")
            actions = policy.act(picked(probes, rows), starting)
        return np.column_stack([part.reshape(len(part), -1) for part in arrays_in(actions)]).astype(
            float
        )

    first, _ = answers(slice(None)), answers(slice(None, None, -1))
    again = answers(slice(None), starting=False)
    if policy.has_memory or policy.state is not None or not np.allclose(first, again, atol=2e-4):
        return False
    if policy.takes_batch and np.mean(np.abs(first[:32] - answers(slice(32))) > 2e-4) > 0.05:
        raise CarShareError(_DEPENDS_ON_BATCH)
    return True
