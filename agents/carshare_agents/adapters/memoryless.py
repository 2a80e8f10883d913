"""Finding out whether an agent's price follows from the observation alone."""

import copy
import warnings

import numpy as np

from carshare_agents.adapters.batches import Nested, arrays_in, joined, one_row, picked
from carshare_agents.adapters.policy import Policy
from carshare_agents.adapters.probes import PROBES, probe_steps
from carshare_agents.adapters.randomness import generators_of, own_randomness, reseed
from carshare_agents.adapters.suitability import is_model
from carshare_env import CarShareError
from carshare_env.runtime.task import Task
from carshare_env.support.errors import USE_A_TRIAL
from carshare_env.support.types import Floats, Observations, Space

_ALONE = list(range(100, PROBES, 67))
_ASKED_TWICE = 100_000
_ROWS_REPEATED, _REPEATS = 32, 128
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
        probes = probe_steps(policy.task).observations
        if keeps_own_memory(policy, probes[:: PROBES // _ROWS_REPEATED]):
            raise NotMemorylessError
        half = len(probes) // 2
        first = self._prices(probes)
        # Batches of one size, since an agent that remembers may keep an array with a row a lane.
        backward = self._prices(probes[::-1])[::-1]
        with_empty = self._prices(np.concatenate((probes[:half], probes[:1].repeat(half, axis=0))))
        for _ in range(2):
            if self._differ(first, self._prices(probes)):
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

    def _prices(self, observations: Observations) -> Floats:
        actions = self.policy.act(observations, True)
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


def keeps_own_memory(policy: Policy, observations: Nested) -> bool:
    """Whether the agent remembers without returning a state. This sets the policy's `has_memory`.

    It is shown the same observations many times, since a memory may be slow to move the price. It
    gets the same random numbers each time, so that chance is not taken for memory.
    """
    agent = policy.caller.agent
    if policy.has_memory or is_model(agent):
        return policy.has_memory
    draws = [(each.bit_generator, each.bit_generator.state) for each in generators_of(agent)]

    def answers(rows: slice, starting: bool) -> Floats:
        reseed(0)
        for generator, state in draws:
            generator.state = state
        return _answers(policy, picked(observations, rows), starting)

    with own_randomness(0):
        answers(slice(None), True)  # the first call of a policy draws more, as it tries a batch
        first, _ = answers(slice(None), True), answers(slice(None, None, -1), False)
        if policy.state is None:
            later = (answers(slice(None), False) for _ in range(_REPEATS))
            policy.has_memory = any(np.abs(first - each).max() > 2e-4 for each in later)
    return policy.has_memory


def made_up_observations(space: Space) -> Nested:
    """A batch from a space, for an agent whose observations are not the env's own."""
    space = copy.deepcopy(space)
    space.seed(0)
    return joined([one_row(space.sample()) for _ in range(64)])


def is_repeatable(policy: Policy, space: Space) -> bool:
    """The checks of `Memoryless` for an agent outside wrappers, which show it this `space`."""
    if policy.uses_masks:
        return False  # its answer depends on more than the observation
    probes = made_up_observations(space)
    if keeps_own_memory(policy, probes):
        return False
    first, again = _answers(policy, probes), _answers(policy, probes)
    if policy.state is not None or not np.allclose(first, again, atol=2e-4):
        return False
    fewer = _answers(policy, picked(probes, slice(32)))
    if policy.takes_batch and np.mean(np.abs(first[:32] - fewer) > 2e-4) > 0.05:
        raise CarShareError(_DEPENDS_ON_BATCH)
    return True


def _answers(policy: Policy, observations: Nested, starting: bool = True) -> Floats:
    """Actions of any space, as a row of numbers for each observation."""
    with warnings.catch_warnings():  # of our agents inside the user's, if these are made up
        warnings.filterwarnings("ignore", "this agent takes the env's own observations")
        parts = arrays_in(policy.act(observations, starting))
    return np.column_stack([part.reshape(len(part), -1) for part in parts]).astype(float)
