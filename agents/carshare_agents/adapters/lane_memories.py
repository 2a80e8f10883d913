"""Playing an agent on lanes whose episodes begin at different steps, each with its own memory."""

import copy
import inspect
from typing import Any

import numpy as np

from carshare_agents.adapters.memoryless import keeps_own_memory, made_up_observations
from carshare_agents.adapters.policy import Policy
from carshare_agents.adapters.randomness import generators_of, own_randomness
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
        self._keeps_own = self._by_lane = False
        if not is_conventional and _takes_state_by_position(agent):
            agent = _ByPosition(agent)
        self._policy, self._task = plain_policy(agent, task, is_lenient=True), task
        if is_conventional:
            return
        agent = self._policy.caller.agent
        tried = self._policy.fork(_copy_of(agent))
        self._keeps_own = keeps_own_memory(tried, made_up_observations(task.observation_space()))
        remembers = self._keeps_own or tried.state is not None
        self._policy, self._is_told = tried.fork(agent), "episode_start" in tried.caller.named
        self._policy.forget()
        self._by_lane = remembers and not (tried.takes_batch and self._is_told)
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
        elif self._by_lane and not self._is_told:
            for lane in np.flatnonzero(starts):
                memory[lane] = self._fork(self._policy)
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


class _ByPosition:
    """For a `predict` with Stable-Baselines3's arguments in their order, under other names."""

    def __init__(self, agent: Any) -> None:
        self.agent = agent
        for name in ("observation_space", "action_space", "task", "has_memory"):
            if hasattr(agent, name):
                setattr(self, name, getattr(agent, name))

    def predict(self, observations: Observations, state: object, episode_start: Flags) -> object:
        return self.agent.predict(observations, state, episode_start, deterministic=True)


def _takes_state_by_position(agent: Any) -> bool:
    try:
        signature = inspect.signature(agent.predict)
        names = list(signature.bind(None, None, None, deterministic=True).arguments)[1:3]
    except (AttributeError, TypeError, ValueError):
        return False
    defaults = (signature.parameters[name].default for name in names if name != "deterministic")
    is_unset = all(each is None or each is inspect.Parameter.empty for each in defaults)
    return is_unset and names != ["state", "episode_start"]


def _copy_of(agent: Any) -> Any:
    """It shares the agent's generators, or all copies would draw the same numbers."""
    try:
        return copy.deepcopy(agent, {id(each): each for each in generators_of(agent)})
    except Exception:  # copying runs the user's code; `_check_copies` tells if it mattered
        return agent
