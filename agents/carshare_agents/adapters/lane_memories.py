"""Playing an agent on lanes whose episodes begin at different steps, each with its own memory."""

import copy
import random
from typing import Any

import numpy as np

from carshare_agents.adapters.memoryless import is_repeatable
from carshare_agents.adapters.policy import Policy
from carshare_agents.adapters.randomness import own_randomness
from carshare_agents.adapters.routes import plain_policy
from carshare_env.engine.actions import read_actions
from carshare_env.runtime.task import Task
from carshare_env.support.errors import warn_user
from carshare_env.support.types import Flags, Floats, Observations

# One policy for all lanes, or one for each. None before the first step, or if nothing is kept.
Memory = list[Policy] | None


class LanePlayer:
    """Asks an agent as `score` does. The caller holds the `Memory`, so envs can share a player.

    An agent that keeps its memory inside itself is copied, and the user's own is never asked.
    """

    def __init__(self, agent: Any, task: Task, is_conventional: bool) -> None:
        """An agent `is_conventional` if it is known to follow Stable-Baselines3's `predict`."""
        self._policy, self._task = plain_policy(agent, task, is_lenient=True), task
        agent = self._policy.caller.agent
        self._keeps_own = self._by_lane = False
        if is_conventional:
            return
        tried = self._policy.fork(_copy_of(agent))
        with own_randomness(0):
            is_function = is_repeatable(tried, task.observation_space())
        self._policy, returns_state = tried.fork(agent), tried.state is not None
        self._policy.forget()
        self._keeps_own = tried.has_memory or not (is_function or returns_state)
        if tried.takes_batch:
            self._by_lane = returns_state and not tried.caller.takes("episode_start")
        else:
            self._by_lane = not is_function
        if self._keeps_own:
            self._check_copies()

    def ask(
        self, observations: Observations, memory: Memory, starts: Flags
    ) -> tuple[Floats, Memory]:
        """The actions, as (lanes,), and the next memory. This uses `memory` up: see `copied`."""
        count = len(observations)
        parts = [slice(lane, lane + 1) for lane in range(count)] if self._by_lane else [slice(None)]
        if memory is None:
            memory = [self._fork(self._policy) for _ in parts]
        answers = [
            policy.act(observations[rows], starts[rows])
            for policy, rows in zip(memory, parts, strict=True)
        ]
        actions = read_actions(np.concatenate(answers), count, self._task.price_levels)
        remembers = self._keeps_own or any(policy.state is not None for policy in memory)
        return actions, memory if remembers else None

    def copied(self, memory: Memory) -> Memory:
        """A memory that can be asked without changing this one."""
        return memory and [self._fork(policy) for policy in memory]

    def _fork(self, policy: Policy) -> Policy:
        agent = policy.caller.agent
        return policy.fork(_copy_of(agent) if self._keeps_own else agent)

    def _check_copies(self) -> None:
        """Copies share what lies in a closure or a global, and a shared memory would mix fleets."""
        space = self._task.observation_space()
        space.seed(0)
        memories: list[Memory] = [None, None]
        for step in range(16):
            seen, answers = space.sample()[None], []
            for place, memory in enumerate(memories):
                with own_randomness(step):
                    actions, memories[place] = self.ask(seen, memory, np.array([step == 0]))
                answers.append(actions)
            if not np.allclose(answers[0], answers[1]):
                warn_user(
                    "two copies of the starting agent act differently; if that is a memory and not "
                    "chance, fleets will share it, so keep it in the agent or return it as a state"
                )
                return


def _copy_of(agent: Any) -> Any:
    """It shares the agent's generators, or all copies would draw the same numbers."""
    generators = (np.random.Generator, np.random.RandomState, random.Random)
    held = getattr(agent, "__dict__", {}).values()
    try:
        return copy.deepcopy(
            agent, {id(each): each for each in held if isinstance(each, generators)}
        )
    except Exception:  # copying runs the user's code; `_check_copies` tells if it mattered
        return agent
