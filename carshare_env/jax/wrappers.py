"""Following a user's gymnax wrappers, so that a score sees what their agent sees.

The wrappers are traced around a stand-in env. The trace shows what the price that reaches the env
and the observation that leaves the wrappers are computed from, in every state and not only in those
of a short run. If each comes from its own kind alone, the wrappers are two plain functions.
"""

import copy
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import gymnasium
import jax
import numpy as np
from gymnasium import spaces
from gymnax.wrappers import GymnaxToGymWrapper
from jax import Array

from carshare_env.env import CarShareEnv
from carshare_env.jax.dataflow import Dataflow
from carshare_env.jax.env import JaxEnv, Params, State
from carshare_env.runtime.task import Task
from carshare_env.support.errors import USE_A_TRIAL, CarShareError
from carshare_env.support.wrapping import library_class_of
from carshare_env.vector_env import CarShareVectorEnv

_LANES = 256
_DYNAMICS = ("step", "step_env", "reset", "reset_env", "get_obs", "start", "advance", "price_of")
# All else that the wrappers are given in a step: a key, their state and the env's other results.
_Rest = tuple[Array, object, list[Any]]


class _DoesMore(Exception):
    """What the wrappers do that two plain functions cannot."""


def holds_our_env(env: object) -> bool:
    """Whether this is one of our JAX envs, or has one inside."""
    return bool(_layers_of(env, set()))


def as_gymnasium(env: Any) -> Any:
    """A JAX env as Gymnasium's, with the same changes. Anything else is returned as it is.

    Raises:
        CarShareError: A wrapper does more than change each observation or action on its own.
    """
    params = None
    if type(env) is GymnaxToGymWrapper and holds_our_env(env):
        env, params = env._env, env.env_params
    if not (layers := _layers_of(env, set())):
        return env
    try:
        wrappers = _Wrappers(layers, params)
    except Exception as error:  # this runs the user's code
        names = " or ".join(type(layer).__name__ for layer in layers[:-1] or layers)
        what = error if isinstance(error, _DoesMore) else f"raised {type(error).__name__}"
        raise CarShareError(
            f"{names} does more than change each observation or action on its own: it {what}; "
            f"pass the env inside if that changes no price, or else {USE_A_TRIAL}"
        ) from error
    if not wrappers.change_anything:
        return CarShareEnv(**wrappers.task.keywords())
    fleets = CarShareVectorEnv(_LANES, **wrappers.task.keywords())
    return GymnaxActions(GymnaxObservations(fleets, wrappers), wrappers)


def _layers_of(env: Any, met: set[int]) -> list[Any]:
    """The wrappers from the outermost, and then our env. Empty if there is none inside."""
    if isinstance(env, JaxEnv):
        return [env]
    own = getattr(env, "__dict__", {})
    if id(env) in met or not ("step" in dir(env) or "env" in own or "_env" in own):
        return []
    met.add(id(env))
    for held in own.values():
        if inside := _layers_of(held, met):
            return [env, *inside]
    return []


class _Wrappers:
    """`see` and `do` take a batch of the env's observations, and one of the agent's actions."""

    def __init__(self, layers: list[Any], params: Params | None) -> None:
        self._layers, self._core = layers, layers[-1]
        self.task: Task = self._core.task
        if any({"step", "reset"} & vars(layer).keys() for layer in layers):
            raise _DoesMore("has a step that is bound to the env inside, as one under vmap is")
        if isinstance(layers[0], gymnasium.Env) or not library_class_of(self._core, _DYNAMICS):
            raise _DoesMore("has dynamics or an interface of its own")
        self._params = layers[0].default_params if params is None else params
        self.actions, key = layers[0].action_space(self._params), jax.random.PRNGKey(0)
        action, own = self.actions.sample(key), _zeros_from(self._core.reset, key)[1]
        seen, *outcome = _zeros_from(self._core.step, key, own, 0)
        rest = key, _zeros_from(layers[0].reset, key, self._params)[1], outcome
        self._check_step(action, seen, rest)
        self.see = jax.jit(jax.vmap(lambda each: self._step(action, each, rest, self._params)[1]))
        self.do = jax.jit(jax.vmap(lambda each: self._step(each, seen, rest, self._params)[0]))
        samples = np.random.default_rng(0).random((_LANES, *seen.shape), np.float32)
        shown = self.see(samples)
        first = jax.vmap(lambda each: self._reset(each, own, key))(samples)
        if first.shape != shown.shape or not np.allclose(first, shown, atol=1e-5):
            raise _DoesMore("shows one thing after a reset, and another after a step")
        self.shown_shape = shown.shape[1:]

    def __deepcopy__(self, memo: object) -> "_Wrappers":
        return self  # which never changes

    def _check_step(self, action: Array, seen: Array, rest: _Rest) -> None:
        step = partial(self._step, params=self._params)
        trace, shapes = jax.make_jaxpr(step, return_shape=True)(action, seen, rest)
        given = jax.tree.unflatten(jax.tree.structure((action, seen, rest)), trace.jaxpr.invars)
        posted, shown, later, ends = jax.tree.unflatten(
            jax.tree.structure(shapes), trace.jaxpr.outvars
        )
        own_action, own_seen, (_, _, (own_later, _, *own_ends, info)) = given
        flow = Dataflow(trace.jaxpr, [*own_ends, info["terminated"], info["truncated"]])
        for name, own, result in (("action", own_action, posted), ("observation", own_seen, shown)):
            if not flow.comes_from(result, [own]):
                raise _DoesMore(f"makes the {name} from a state, from chance or from other results")
        if not all(map(flow.is_copy, _own_arrays(later), _own_arrays(own_later))):
            raise _DoesMore("changes the env's state")
        # A long-run score does not depend on where episodes end.
        if not (self.task.scenario.repeats or all(flow.comes_from(end, flow.ends) for end in ends)):
            raise _DoesMore("ends episodes early")
        self.change_anything = not (
            flow.is_copy(posted, own_action) and flow.is_copy(shown, own_seen)
        )
        with suppress(AttributeError, TypeError):  # a wrapper may insist on its params
            jax.make_jaxpr(partial(self._step, params=None))(action, seen, rest)

    def _step(
        self, action: Array, seen: Array, rest: _Rest, params: Params | None
    ) -> tuple[Array, Array, object, list[Array]]:
        """The action that reaches the env. Then what is shown if the env gives `seen`, the next
        state, and the flags that end an episode.
        """
        key, state, (later, *results, info) = rest
        posted = []

        def step(key: Array, given: State, action: Array, params: Params | None = None) -> Any:
            self._check_given(given, state, params)
            posted.append(action)
            return seen, later, *results, dict(info)

        env = self._around(self._stand_in(seen, later, step=step))
        with jax.disable_jit():  # so that the trace lists every operation
            shown, stepped, _, *ends, _ = env.step(key, state, action, params)
        if len(posted) != 1:
            raise _DoesMore("does not take exactly one step of the env")
        return posted[0], shown, stepped, ends

    def _reset(self, seen: Array, own: State, key: Array) -> Array:
        """What is shown if an episode starts with `seen`."""

        def reset(key: Array, params: Params | None = None) -> tuple[Array, State]:
            self._check_given(own, own, params)
            return seen, own

        env = self._around(self._stand_in(seen, own, reset=reset))
        with jax.disable_jit():
            shown, state = env.reset(key, self._params)
        self._check_given(state, own, None)
        return shown

    def _check_given(self, state: object, expected: object, params: Params | None) -> None:
        if not _is_same_state(state, expected):
            raise _DoesMore("changes the env's state")
        own = self._core.default_params
        for given, usual in zip(*map(jax.tree.leaves, (params or own, own)), strict=True):
            if isinstance(given, jax.core.Tracer) or not np.array_equal(given, usual):
                raise _DoesMore("changes params or has its own default_params")

    def _stand_in(self, seen: Array, state: State, **methods: Callable[..., object]) -> JaxEnv:
        """A copy of our env with these `methods`, which observes `seen` in `state`."""

        def get_obs(given: State, *_: object) -> Array:
            return seen if _is_same_state(given, state) else self._core.get_obs(given)

        stand_in = copy.copy(self._core)
        vars(stand_in).update(methods, get_obs=get_obs)
        return stand_in

    def _around(self, core: Any) -> Any:
        """Copies of the wrappers, around another env."""
        for outer, inner in zip(self._layers[-2::-1], self._layers[:0:-1], strict=True):
            held = {key: core if value is inner else value for key, value in vars(outer).items()}
            core = object.__new__(type(outer))
            vars(core).update(held)
        return core


def _zeros_from(function: Callable[..., object], *arguments: object) -> Any:
    """Zeros in the shapes of what the function returns, for which nothing is compiled."""
    shapes = jax.eval_shape(lambda: function(*arguments))
    return jax.tree.map(lambda each: jax.numpy.zeros(each.shape, each.dtype), shapes)


def _own_arrays(state: object) -> list[object]:
    """The arrays of our env's part of a state, which wrappers may have added to."""
    parts = jax.tree.leaves(state, is_leaf=lambda part: isinstance(part, State))
    return jax.tree.leaves([part for part in parts if isinstance(part, State)])


def _is_same_state(first: object, second: object) -> bool:
    return list(map(id, _own_arrays(first))) == list(map(id, _own_arrays(second)))


class GymnaxObservations(gymnasium.vector.VectorObservationWrapper):
    """Shows what the gymnax wrappers show."""

    def __init__(self, env: gymnasium.vector.VectorEnv, wrappers: _Wrappers) -> None:
        super().__init__(env)
        self._wrappers = wrappers
        self.single_observation_space = spaces.Box(-np.inf, np.inf, wrappers.shown_shape)

    def observations(self, observations: Any) -> Any:
        return np.array(self._wrappers.see(observations))


class GymnaxActions(gymnasium.vector.VectorActionWrapper):
    """Passes on what the gymnax wrappers pass on."""

    def __init__(self, env: gymnasium.vector.VectorEnv, wrappers: _Wrappers) -> None:
        super().__init__(env)
        self._wrappers, own = wrappers, wrappers.actions
        if hasattr(own, "n"):
            self.single_action_space = spaces.Discrete(own.n)
        else:
            low, high = (np.full(own.shape, end, np.float32) for end in (own.low, own.high))
            self.single_action_space = spaces.Box(low, high)

    def actions(self, actions: Any) -> Any:
        return np.array(self._wrappers.do(actions)).reshape(len(actions), -1)
