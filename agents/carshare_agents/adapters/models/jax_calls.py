"""Calling a policy that is written in JAX. It uses the user's own import of JAX."""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from carshare_agents.adapters.batches import Nested, count_rows, map_arrays, picked
from carshare_agents.adapters.models.returned_states import (
    DroppedStateError,
    refuse_spare_arguments,
)
from carshare_env import CarShareError
from carshare_env.support.errors import warn_user
from carshare_env.support.types import Space


class JaxCall:
    """A function, or a model of Flax or Rejax, that may be in JAX. Other answers pass through.

    It may take a random key before or after the observations. It may give actions, a logit or a
    chance for each level, or a distribution, and a critic's value beside any of those.

    Attributes:
        by_row: Whether to run it on each row of a batch, under `vmap`.
    """

    def __init__(self, agent: Any, space: Space, deterministic: bool) -> None:
        agent = _as_function(agent)
        self.__wrapped__, self._jax = agent, sys.modules["jax"]
        self._levels, self._deterministic = getattr(space, "n", None), deterministic
        self._is_action_tuple = isinstance(space, spaces.Tuple)
        self._key_name, self._is_key_first = _key_parameter(agent)
        self.takes_key = self._is_known_jax = self._key_name is not None
        self.by_row = self._is_checked = False
        self._each_row = self._jax.vmap(self._act)
        # Compiling freezes whatever Python state a function reads, so it must be meant to be pure.
        if self.takes_key or hasattr(agent, "lower"):
            self._each_row = self._jax.jit(self._each_row)

    def __call__(self, observations: Nested, *arguments: object, **keywords: object) -> Any:
        if not self._is_checked and "state" not in keywords:
            self._check_for_carry(picked(observations, 0) if self.by_row else observations)
        if not self.by_row:
            key = self._keys(1)[0] if self.takes_key else None
            return self._act(observations, key, *arguments, **keywords)
        if not self._is_known_jax:
            self._is_known_jax = self._is_jax(self.__wrapped__(picked(observations, 0)))
        if keywords or not self._is_known_jax:
            raise CarShareError("the agent is not a JAX function of one observation alone")
        count = count_rows(observations)
        rows = np.arange(1 << (count - 1).bit_length()) % count  # each new size is compiled anew
        actions = self._each_row(picked(observations, rows), self._keys(len(rows)))
        return map_arrays(lambda part: np.asarray(part)[:count], actions)

    def _check_for_carry(self, observations: Nested) -> None:
        """What it gives beside its action is left out, so that must not be its memory."""
        key = self._jax.random.PRNGKey(0) if self.takes_key else None
        ask = functools.partial(self._answer, observations, key)
        if isinstance(answer := ask(), tuple) and self._is_jax(answer):
            refuse_spare_arguments(self.__wrapped__, ask, answer)
        self._is_checked = True

    def _keys(self, count: int) -> Any:
        random = self._jax.random
        return random.split(random.PRNGKey(np.random.randint(2**31)), count)

    def _is_jax(self, answer: Any) -> bool:
        parts = answer if isinstance(answer, tuple) else [answer]
        return any(isinstance(part, self._jax.Array) or _is_distribution(part) for part in parts)

    def _without_value(self, answer: tuple[Any, ...], observations: Nested) -> Any:
        """The part of an answer that decides the action, wherever it stands."""
        arrays = [part for part in answer if isinstance(part, self._jax.Array)]
        for found in (
            [part for part in answer if _is_distribution(part)],
            [part for part in arrays if self._is_by_level(part, observations)],
            [part for part in arrays if self._levels and part.dtype.kind in "iu"],
        ):
            if found:
                return found[0]
        if len(arrays) > 1:
            warn_user("the agent gives several arrays, and the first is taken for its action")
        return answer[0]

    def _answer(
        self, observations: Nested, key: Any, /, *arguments: object, **keywords: object
    ) -> Any:
        if self._key_name is None:
            return self.__wrapped__(observations, *arguments, **keywords)
        if self._is_key_first:
            return self.__wrapped__(key, observations, *arguments, **keywords)
        return self.__wrapped__(observations, *arguments, **{self._key_name: key}, **keywords)

    def _act(
        self, observations: Nested, key: Any, /, *arguments: object, **keywords: object
    ) -> Any:
        answer = self._answer(observations, key, *arguments, **keywords)
        if "state" in keywords and isinstance(answer, tuple) and len(answer) == 2:
            return self._action_in(answer[0], observations, key), answer[1]
        if "state" in keywords and isinstance(answer, tuple) and self._is_jax(answer):
            raise DroppedStateError("the agent returns more than an action and a state")
        return self._action_in(answer, observations, key)

    def _action_in(self, answer: Any, observations: Nested, key: Any) -> Any:
        if not self._is_jax(answer):
            return answer
        if isinstance(answer, tuple):
            if self._is_action_tuple:
                return answer
            answer = self._without_value(answer, observations)
        is_distribution, jnp = _is_distribution(answer), self._jax.numpy
        if not (is_distribution or self._is_by_level(answer, observations)):
            return answer
        if not self._deterministic:
            key = self._keys(1)[0] if key is None else self._jax.random.fold_in(key, 1)
        if is_distribution:
            return answer.mode() if self._deterministic else answer.sample(seed=key)
        if self._deterministic:
            levels = answer.argmax(-1)
        else:
            rounding, exact = max(1e-4, 4 * float(jnp.finfo(answer.dtype).eps)), jnp.float32(answer)
            are_chances = (exact >= 0).all(-1) & (abs(exact.sum(-1) - 1) < rounding)
            logits = jnp.where(are_chances[..., None], jnp.log(exact), exact)
            levels = self._jax.random.categorical(key, logits)
        return jnp.where(jnp.isnan(answer).any(-1), jnp.nan, levels)  # so that NaN is refused

    def _is_by_level(self, answer: Any, observations: Nested) -> bool:
        """Whether an array has an entry for each action, not an action for each observation."""
        if answer.dtype.kind in "iub" or answer.shape[-1:] != (self._levels,):
            return False
        return answer.ndim == 2 or self._jax.tree.leaves(observations)[0].ndim <= 1


def may_be_jax(agent: Any) -> bool:
    """Whether `agent` is a function or a state of Flax or Rejax, in a program that uses JAX."""
    is_function = callable(agent) or is_rejax_pair(agent) or _is_train_state(agent)
    return "jax" in sys.modules and is_function and not hasattr(agent, "predict")


def _is_distribution(answer: Any) -> bool:
    is_torch = type(answer).__module__.startswith("torch")
    return hasattr(answer, "log_prob") and hasattr(answer, "mode") and not is_torch


def is_rejax_pair(agent: Any) -> bool:
    """Whether this is Rejax's `(algorithm, train_state)`."""
    return isinstance(agent, tuple) and len(agent) == 2 and hasattr(agent[0], "make_act")


def _is_train_state(agent: Any) -> bool:
    return any(hasattr(agent, name) for name in ("apply_fn", "actor_ts", "q_ts"))


def _as_function(agent: Any) -> Callable[..., Any]:
    if is_rejax_pair(agent):
        return agent[0].make_act(agent[1])
    if not _is_train_state(agent):
        return agent
    if not callable(getattr(agent, "apply_fn", None)):
        raise CarShareError(
            "Rejax's train state holds weights but no neural network; pass (algorithm, train_state)"
        )
    variables = dict(agent.params) if "params" in agent.params else {"params": agent.params}
    if statistics := getattr(agent, "batch_stats", None):
        variables["batch_stats"] = statistics
    # Rejax's neural networks take a key as well, and give their action by `act`.
    act = getattr(getattr(agent.apply_fn, "__self__", None), "act", None)
    if act and _key_parameter(act)[0]:
        return lambda seen, key: agent.apply_fn(variables, seen[None], key, method="act")[0]
    return lambda observations: agent.apply_fn(variables, observations)


def _key_parameter(function: Callable[..., Any]) -> tuple[str | None, bool]:
    """The name of a random key that the function needs, and whether it comes first."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None, False
    needed = [each.name for each in parameters if each.default is each.empty]
    keys = [name for name in needed if name.lower().endswith(("key", "rng"))]
    return (keys[0], keys[0] == needed[0]) if len(needed) == 2 and keys else (None, False)
