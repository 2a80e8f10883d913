"""Calling a policy that is written in JAX. It uses the user's own import of JAX."""

import inspect
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from carshare_agents.adapters.batches import Nested, count_rows, map_arrays, picked
from carshare_env import CarShareError
from carshare_env.support.types import Space


class JaxCall:
    """A function or a Flax model that may be in JAX. Any other answer passes through unchanged.

    It may take a random key before or after the observations. It may give actions, a logit or a
    chance for each level, or a distribution, and a critic's value after any of those.

    Attributes:
        by_row: Whether to run it on each row of a batch, under `vmap`.
    """

    def __init__(self, agent: Any, space: Space, deterministic: bool) -> None:
        if hasattr(agent, "apply_fn"):  # Flax's TrainState
            state = agent
            variables = state.params if "params" in state.params else {"params": state.params}
            agent = lambda observations: state.apply_fn(variables, observations)  # noqa: E731
        self.__wrapped__, self._jax = agent, sys.modules["jax"]
        self._levels, self._deterministic = getattr(space, "n", None), deterministic
        self._key_name, self._is_key_first = _key_parameter(agent)
        self.takes_key = self._is_known_jax = self._key_name is not None
        self.by_row = False
        self._each_row = self._jax.vmap(self._act)
        # Compiling freezes whatever Python state a function reads, so it must be meant to be pure.
        if self.takes_key or hasattr(agent, "lower"):
            self._each_row = self._jax.jit(self._each_row)

    def __call__(self, observations: Nested, **keywords: Any) -> Any:
        if not self.by_row:
            key = self._keys(1)[0] if self.takes_key else None
            return self._act(observations, key, **keywords)
        if not self._is_known_jax:
            self._is_known_jax = self._is_jax(self.__wrapped__(picked(observations, 0)))
        if keywords or not self._is_known_jax:
            raise CarShareError("the agent is not a JAX function of one observation alone")
        count = count_rows(observations)
        rows = np.arange(1 << (count - 1).bit_length()) % count  # each new size is compiled anew
        actions = self._each_row(picked(observations, rows), self._keys(len(rows)))
        return map_arrays(lambda part: np.asarray(part)[:count], actions)

    def _keys(self, count: int) -> Any:
        random = self._jax.random
        return random.split(random.PRNGKey(np.random.randint(2**31)), count)

    def _is_jax(self, answer: Any) -> bool:
        first = answer[0] if isinstance(answer, tuple) and answer else answer
        is_distribution = hasattr(first, "log_prob") and hasattr(first, "mode")
        is_torch = type(first).__module__.startswith("torch")
        return isinstance(first, self._jax.Array) or (is_distribution and not is_torch)

    def _act(self, observations: Nested, key: Any, **keywords: Any) -> Any:
        if self._key_name is None:
            answer = self.__wrapped__(observations, **keywords)
        elif self._is_key_first:
            answer = self.__wrapped__(key, observations, **keywords)
        else:
            answer = self.__wrapped__(observations, **{self._key_name: key}, **keywords)
        if not self._is_jax(answer):
            return answer
        first = answer[0] if isinstance(answer, tuple) else answer
        is_distribution, jnp = hasattr(first, "sample"), self._jax.numpy
        if not (is_distribution or self._is_by_level(first, observations)):
            return answer
        if not self._deterministic:
            key = self._keys(1)[0] if key is None else self._jax.random.fold_in(key, 1)
        if is_distribution:
            return first.mode() if self._deterministic else first.sample(seed=key)
        if self._deterministic:
            levels = first.argmax(-1)
        else:
            are_chances = (first >= 0).all(-1) & (abs(first.sum(-1) - 1) < 1e-4)
            logits = jnp.where(are_chances[..., None], jnp.log(first), first)
            levels = self._jax.random.categorical(key, logits)
        return jnp.where(jnp.isnan(first).any(-1), jnp.nan, levels)  # so that NaN is refused

    def _is_by_level(self, answer: Any, observations: Nested) -> bool:
        """Whether an array has an entry for each action, not an action for each observation."""
        if answer.dtype.kind in "iub" or answer.shape[-1:] != (self._levels,):
            return False
        return answer.ndim == 2 or self._jax.tree.leaves(observations)[0].ndim <= 1


def may_be_jax(agent: Any) -> bool:
    """Whether `agent` is a function or a Flax state, in a program that uses JAX."""
    is_function = callable(agent) or hasattr(agent, "apply_fn")
    return "jax" in sys.modules and is_function and not hasattr(agent, "predict")


def _key_parameter(function: Callable[..., Any]) -> tuple[str | None, bool]:
    """The name of a random key that the function needs, and whether it comes first."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None, False
    needed = [each.name for each in parameters if each.default is each.empty]
    keys = [name for name in needed if name.lower().endswith(("key", "rng"))]
    return (keys[0], keys[0] == needed[0]) if len(needed) == 2 and keys else (None, False)
