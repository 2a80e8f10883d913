"""Stepping a user's env, or a copy of it, without leaving a mark on it.

Either way the layers work on a copy of their state, their running statistics stand still, and the
wrappers that only watch are left out, with their open files.
"""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from carshare_agents.adapters.wrappers.layers import Env, is_our_core, may_change
from carshare_env import CarShareError
from carshare_env.support.errors import USE_A_TRIAL
from carshare_env.support.types import Json
from carshare_env.support.wrapping import inner_envs, is_watcher, layers_of

State = Json

# These never change, or hold the envs inside and their files.
_SHARED = {"class_attributes", "env_fns", "metadata", "_cached_spec", "_saved_kwargs", "_spec"}
# A core gets another simulator before it is stepped.
_SHARED_BY_CORES = {
    "task", "_coming", "_gauge", "_judge", "_lanes", "_renderer", "_step_single", "_tap", "_tapped",
}  # fmt: skip


@contextmanager
def borrowed(env: Env) -> Iterator[Env]:
    """Lend the very objects of `env`, and then give each its own state back.

    Unlike a copy, this serves functions and agents that hold a reference to one of the layers.
    """
    layers = list(layers_of(env))
    own_states = [vars(layer) for layer in layers]
    try:
        yield _with_copied_states(layers, layers)
    finally:
        for layer, state in zip(layers, own_states, strict=True):
            object.__setattr__(layer, "__dict__", state)


def copy_of(env: Env) -> Env:
    """A copy of the env and its wrappers, which needs lanes of its own before it is stepped."""
    layers = list(layers_of(env))
    return _with_copied_states(layers, [object.__new__(type(layer)) for layer in layers])


def _with_copied_states(layers: list[Env], twins: list[Env]) -> Env:
    """Give each twin a copy of its layer's state, and return the outermost one that is needed."""
    memo = {id(layer): twin for layer, twin in zip(layers, twins, strict=True)}
    for layer in reversed(layers):
        state = None if is_watcher(layer) else _copied_state(layer, memo)
        if state is None:
            memo[id(layer)] = memo[id(inner_envs(layer)[0])]
        else:
            object.__setattr__(memo[id(layer)], "__dict__", state)
    return memo[id(layers[0])]


def _copied_state(layer: Env, memo: dict[int, Any]) -> State | None:
    """None for a wrapper that cannot be copied, but can be left out."""
    shared = _SHARED | _SHARED_BY_CORES if is_our_core(layer) else _SHARED
    try:
        state = {
            key: value if key in shared else copy.deepcopy(value, memo)
            for key, value in vars(layer).items()
        }
    except Exception as error:  # copying runs the user's code
        if len(inner_envs(layer)) == 1 and not may_change(layer):
            return None
        raise CarShareError(
            f"{type(layer).__name__} cannot be copied for scoring: {error}; {USE_A_TRIAL}"
        ) from None
    for name in ("obs_rms", "ret_rms", "return_rms"):
        kept = state.get(name)
        for statistics in kept.values() if isinstance(kept, dict) else [kept] if kept else []:
            statistics.update = lambda _: None
    return state
