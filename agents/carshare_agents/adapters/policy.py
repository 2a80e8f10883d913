"""One way to ask any agent for a batch of actions, however it is written."""

import copy
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from carshare_agents.adapters.batches import (
    Nested,
    arrays_in,
    count_rows,
    joined,
    map_arrays,
    one_row,
    picked,
)
from carshare_agents.adapters.models.calls import Caller, described
from carshare_agents.adapters.models.returned_states import DroppedStateError
from carshare_agents.adapters.randomness import own_randomness
from carshare_agents.adapters.setting import Setting
from carshare_agents.adapters.wrappers.layers import Env, spaces_of
from carshare_agents.adapters.wrappers.lens import Lens
from carshare_env import CarShareError
from carshare_env.engine.actions import as_action_array, as_numpy
from carshare_env.support.errors import USE_A_TRIAL, warn_user
from carshare_env.support.types import Flags, Ints, Space

_FAR_OUTSIDE = 1.5


class Policy:
    """A model, a module, or a function of a batch or of one observation.

    It looks and acts through `layers`, which must fit a `Lens`. The caller runs any other wrappers.
    """

    def __init__(self, setting: Setting, deterministic: bool, layers: Sequence[Env] = ()) -> None:
        agent, self.task, self.uses_masks = setting.agent, setting.task, setting.uses_masks
        self._lens = Lens([setting.normaliser, *layers] if setting.normaliser else layers)
        self._is_bare = not setting.layers
        self._space = self.task.action_space() if self._is_bare else spaces_of(setting.env)[1]
        self._spaces = _nested(self._space)
        self.caller, self.samples = Caller(agent, self._space, deterministic), not deterministic
        self.has_memory = getattr(agent, "has_memory", False)
        # The agent's recurrent state. If it is asked row by row, the first that is not None.
        self.state: Any = None
        self._row_states: dict[int, Any] = {}
        # Whether the agent takes a batch, or None until it has been tried.
        self.takes_batch: bool | None = True if hasattr(agent, "observation_space") else None
        self._answers = self._far_outside = 0

    def act(
        self, observations: Nested, starting: bool | Flags, masks: Flags | None = None
    ) -> Nested:
        """An action for each row. `starting` marks the first steps of episodes, for all or each."""
        observations = self._lens.see(observations)
        count = count_rows(observations)
        if self.takes_batch is None:
            with own_randomness(0):  # so that a first run draws what a second would
                self.takes_batch = self._try_batch(observations, masks)
        if (starts := np.full(count, starting)).all():
            self.forget()
        if self.takes_batch:
            actions, self.state = self._ask(observations, self.state, starts, masks)
        else:
            actions = self._ask_row_by_row(observations, starts, masks)
        shaped = map_arrays(
            lambda space, part: self._shaped(space, part, count), self._spaces, actions
        )
        return self._lens.do(shaped)

    def sees(self, observations: Nested) -> Nested:
        """What the agent is shown for these observations."""
        return self._lens.see(observations)

    @property
    def acts_plainly(self) -> bool:
        """Whether its actions reach the env as they are."""
        return not self._lens.changes_actions and self._space == self.task.action_space()

    def forget(self) -> None:
        """Drop the state that the agent has returned."""
        self.state, self._row_states = None, {}

    def fork(self, agent: Any) -> "Policy":
        """A policy that goes on from this one's state, and asks `agent`: its own, or a copy."""
        twin = copy.copy(self)
        twin.caller = self.caller.calling(agent)
        twin._row_states = dict(self._row_states)
        with suppress(RuntimeError):  # a tensor with gradients, which is never edited in place
            twin.state, twin._row_states = copy.deepcopy((self.state, self._row_states))
        return twin

    def warn_of_clipping(self) -> None:
        """Warn if over a tenth of the answers lay far outside -1 to 1."""
        if self._far_outside > 0.1 * self._answers:
            warn_user(
                f"{self._far_outside / self._answers:.0%} of the agent's answers lie far outside "
                "the action space, -1 to 1, and were clipped; if they are prices, convert them "
                "with carshare_env.prices_to_actions"
            )

    def _shaped(self, space: spaces.Box, actions: ArrayLike, count: int) -> NDArray[np.number]:
        if space.shape in ((), (1,)):
            actions = as_action_array(actions, count)
            if self._is_bare and space.shape:
                self._answers += count
                self._far_outside += int(np.count_nonzero(np.abs(actions) >= _FAR_OUTSIDE))
            # The env refuses a level that is not whole, which a cast would hide.
            if not space.shape and (actions != np.floor(actions)).any():
                return actions
        dtype = float if self._is_bare and space.shape else space.dtype
        return np.asarray(actions, dtype).reshape(count, *space.shape)

    def _ask(
        self, observations: Nested, state: Any, starts: Flags, masks: Flags | None
    ) -> tuple[Nested, Any]:
        allowed = {} if masks is None else {"action_masks": masks}
        actions, state = self.caller(observations, state=state, episode_start=starts, **allowed)
        return as_numpy(actions) if hasattr(actions, "detach") else actions, state

    def _ask_row_by_row(self, observations: Nested, starts: Flags, masks: Flags | None) -> Nested:
        answers = []
        for row in range(count_rows(observations)):
            seen, mask = picked(observations, row), None if masks is None else masks[row]
            state = self._row_states.get(row)
            action, self._row_states[row] = self._ask(seen, state, starts[row : row + 1], mask)
            answers.append(action)
        self.state = next((state for state in self._row_states.values() if state is not None), None)
        if self._space.shape in ((), (1,)):
            return [
                each if type(each) is float else as_action_array(each, 1)[0] for each in answers
            ]
        return joined(
            [
                map_arrays(lambda _, part: one_row(np.asarray(part)), self._spaces, each)
                for each in answers
            ]
        )

    def _try_batch(self, observations: Nested, masks: Flags | None) -> bool:
        """Whether the agent takes a batch. If a batch fails, it must take one observation."""
        lengths = {length for part in arrays_in(observations) for length in part.shape[1:]}
        # Unlike any axis of an observation, so that the two cannot be confused.
        size = next(size for size in (5, 7, 11, 13, 17, 19) if size not in lengths)

        def fault_with(rows: int | Ints) -> ValueError | None:
            seen, mask = picked(observations, rows), None if masks is None else masks[rows]
            try:
                answer = self._ask(seen, None, np.ones(np.size(rows), bool), mask)[0]
                self._check_shape(answer, np.size(rows), seen)
            except DroppedStateError:
                raise
            except ValueError as error:
                return error
            return None

        faults = []
        for _ in self.caller.ways_with_batches():
            if (fault := fault_with(np.arange(size) % count_rows(observations))) is None:
                return True
            faults.append(fault)
        if (alone := fault_with(0)) is None:
            return False
        causes = "; and ".join(dict.fromkeys(map(str, (faults[0], alone))))
        raise CarShareError(f"{causes}; {USE_A_TRIAL}") from alone.__cause__ or faults[0].__cause__

    def _check_shape(self, answer: Nested, count: int, seen: Nested) -> None:
        def check(space: spaces.Box, part: ArrayLike) -> None:
            each, shape = math.prod(space.shape), np.shape(part)
            if isinstance(part, dict):
                raise CarShareError(f"the agent gave a dict of {list(part)}, not an action")
            if shape[:1] not in ((count,), (each,), ()) or math.prod(shape) != count * each:
                raise CarShareError(f"the agent gave shape {shape} for {described(seen)}")

        try:
            map_arrays(check, self._spaces, answer)
        except CarShareError:
            raise
        except (LookupError, TypeError, ValueError):
            raise CarShareError(f"the agent gave {answer!r:.60}, not {self._space}") from None


def _nested(space: Space) -> Nested:
    """The plain spaces within `space`, laid out as its values are."""
    if isinstance(space, spaces.Dict):
        return {key: _nested(part) for key, part in space.spaces.items()}
    return tuple(map(_nested, space.spaces)) if isinstance(space, spaces.Tuple) else space
