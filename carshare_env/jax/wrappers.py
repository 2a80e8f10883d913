"""Following a user's gymnax wrappers, so that a score sees what their agent sees.

Each wrapper is run once around a stand-in env, which shows a given observation and reports the
price that reaches it. That gives two plain functions, which a short real run then checks.
"""

import copy
from typing import Any

import gymnasium
import jax
import numpy as np
from gymnasium import spaces
from jax import Array

from carshare_env.jax.env import JaxEnv, Params, State
from carshare_env.runtime.task import Task
from carshare_env.support.errors import CarShareError
from carshare_env.support.types import Floats
from carshare_env.vector_env import CarShareVectorEnv

_CHECKED_STEPS, _LANES = 192, 256


def as_gymnasium(env: Any) -> Any:
    """A wrapped JAX env as a vector env with the same changes. Anything else is returned as is.

    Raises:
        CarShareError: A wrapper does more than change each observation or action on its own.
    """
    layers = [] if isinstance(env, gymnasium.Env) else _layers_of(env, set())
    if len(layers) < 2:
        return env
    wrappers, fault = _Wrappers(layers), None
    try:
        is_followed = wrappers.match_a_real_run()
    except Exception as error:  # this runs the user's code
        is_followed, fault = False, error
    if not is_followed:
        names = " or ".join(type(layer).__name__ for layer in layers[:-1])
        raise CarShareError(
            f"{names} does more than change each observation or action on its own, as by keeping "
            "a state, drawing numbers or changing params; pass a Gymnasium env with such wrappers"
        ) from fault
    if not wrappers.change_anything:
        return layers[-1]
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

    def __init__(self, layers: list[Any]) -> None:
        self._layers, self._core = layers, layers[-1]
        self.task: Task = self._core.task
        self._params, self._key = self._core.default_params, jax.random.PRNGKey(0)
        self.see, self.do = jax.jit(jax.vmap(self._see)), jax.jit(jax.vmap(self._do))

    def __deepcopy__(self, memo: object) -> "_Wrappers":
        return self  # which never changes

    def match_a_real_run(self) -> bool:
        env = self._around(self._spy())
        self.actions = env.action_space(self._params)

        def step(carry: tuple[Array, Any], key: Array) -> Any:
            (shown, state), (choosing, stepping) = carry, jax.random.split(key)
            action, own = self.actions.sample(choosing), _own_state(state)
            later, state, *_, info = env.step(stepping, state, action, self._params)
            is_one_step = (_own_state(state).time == own.time + 1) | info["has_ended"]
            posted = (info["posted"], is_one_step & info["has_own_params"])
            return (later, state), (self._core.get_obs(own), shown, action, *posted)

        keys = jax.random.split(self._key, _CHECKED_STEPS)
        run = jax.lax.scan(step, env.reset(self._key, self._params), keys)[1]
        seen, shown, actions, posted, is_plain = map(np.asarray, run)
        self.shown_shape = shown.shape[1:]
        self.change_anything = not (_same(seen, shown) and _same(actions, posted))
        if not is_plain.all():
            return False
        return _same(self.see(seen), shown) and _same(self.do(actions), posted)

    def _see(self, observation: Array) -> Array:
        spy = self._spy()
        spy.get_obs = lambda *_: observation
        return self._around(spy).reset(self._key, self._params)[0]

    def _do(self, action: Array) -> Array:
        env = self._around(self._spy())
        state = env.reset(self._key, self._params)[1]
        return env.step(self._key, state, action, self._params)[-1]["posted"]

    def _spy(self) -> Any:
        """A copy of our env, whose `info` also says what it was given."""
        spy = copy.copy(self._core)

        def step(key: Array, state: State, action: Array, params: Params | None = None) -> Any:
            *results, info = self._core.step(key, state, action, params)
            given, own = map(jax.tree.leaves, (params or self._params, self._params))
            is_same = jax.numpy.stack(list(map(jax.numpy.array_equal, given, own))).all()
            told = {"posted": action, "has_own_params": is_same}
            return *results, info | told | {"has_ended": info["terminated"] | info["truncated"]}

        spy.step = step
        return spy

    def _around(self, core: Any) -> Any:
        """Copies of the wrappers, around another env."""
        for outer, inner in zip(self._layers[-2::-1], self._layers[:0:-1], strict=True):
            held = {key: core if value is inner else value for key, value in vars(outer).items()}
            core = object.__new__(type(outer))
            vars(core).update(held)
        return core


def _own_state(state: Any) -> State:
    parts = jax.tree.leaves(state, is_leaf=lambda part: isinstance(part, State))
    return next(part for part in parts if isinstance(part, State))


def _same(first: Floats, second: Floats) -> bool:
    return first.size == second.size and np.allclose(first.ravel(), second.ravel(), atol=1e-5)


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
