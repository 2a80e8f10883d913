"""What the JAX envs of all worlds share: parameters, spaces, prices and the ends of episodes."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from gymnax.environments import environment, spaces
from jax import Array
from numpy.typing import ArrayLike

from carshare_env.engine.payments import hire_pay
from carshare_env.jax.clock import Clock
from carshare_env.jax.draws import Draws, draws_of
from carshare_env.jax.responses import Response
from carshare_env.runtime.counting import note_uncounted_env
from carshare_env.runtime.task import Task
from carshare_env.support.errors import CarShareError

MOST_COUNTED = 2**31 - 1
_MOST_REQUESTS_A_PERIOD = 1e5
_FIRST_CUSTOMER = 2**28  # of an episode: a count that no step reaches, so both can share a key
_UNSET: Any = None  # gymnax's own field has a default, so those after it need one


@struct.dataclass
class Params(environment.EnvParams):
    """What an operator does not know. `vmap` can give each lane its own.

    Attributes:
        rates: Requests per hour, by period and segment, and in bookings also by lead.
        response: Each segment's response to price.
        hires: By segment, the mean hours of a hire, or in bookings the chance of each length.
        regime_hours: The mean length of each regime, in the world that has them.
        max_steps_in_episode: Episodes end by the clock, and at the latest after this many steps.
    """

    rates: Array = _UNSET
    response: Response = _UNSET
    hires: Array = _UNSET
    regime_hours: Array = _UNSET


@struct.dataclass
class State(environment.EnvState):
    """`fleet` and `request` are each world's own. `goes_on` is false once the clock has run out."""

    clock: Clock
    goes_on: Array
    cars_on_hire: Array
    fleet: Any = ()
    request: Any = ()

    @classmethod
    def empty(cls, fleet: Any = ()) -> "State":
        """As an episode begins, before its first request."""
        zero = jnp.int32(0)
        return cls(zero, Clock.after(0), goes_on=jnp.bool(True), cars_on_hire=zero, fleet=fleet)


class Outcome(NamedTuple):
    """The reward of a step, and the counts in its `info`."""

    reward: Array
    requests: Array
    hires: Array
    lost: Array


class JaxEnv(environment.Environment):
    """A world's subclass has `start`, `advance` and `get_obs`."""

    def __init__(self, task: Task, rates: ArrayLike, hires: ArrayLike, segments: Sequence) -> None:
        self.task, scenario = task, task.scenario
        scenario.check_not_blank()
        note_uncounted_env()
        self.period_hours = self.clock_hours()
        # Twice the mean leaves room for a lane with more demand.
        steps = task.mean_episode_steps
        steps = steps if scenario.reprice_minutes else 2 * steps + 10 * math.sqrt(steps) + 10
        if max(steps, task.episode_hours / self.period_hours) >= MOST_COUNTED:
            raise CarShareError("the episode is too long for JAX's int32; lower episode_hours")
        if scenario.rates.max() * self.period_hours > _MOST_REQUESTS_A_PERIOD:
            raise CarShareError(
                f"float32 cannot time over {_MOST_REQUESTS_A_PERIOD:,.0f} requests in a period; "
                "use shorter periods"
            )
        self.end = Clock.after(task.episode_hours / self.period_hours)
        self.fees = jnp.float32(np.array([segment.fee_per_hire for segment in segments]))
        response = Response.of([each.response for each in segments])
        rates = np.asarray(rates)[: 1 if scenario.constant_demand else None]
        self._params = Params(math.ceil(steps), jnp.float32(rates), response, jnp.float32(hires))

    def clock_hours(self) -> float:
        """The length of the clock's period. Constant demand has none of its own."""
        scenario = self.task.scenario
        if scenario.constant_demand:
            return min(1.0, 1000 / max(scenario.mean_rate, 1.0))
        return scenario.period_hours

    def start(self, draws: Draws, params: Params) -> State:
        raise NotImplementedError

    def advance(
        self, key: Array, state: State, price: Array, params: Params
    ) -> tuple[State, Outcome]:
        raise NotImplementedError

    def is_customer(self, state: State) -> Array | bool:
        """Whether the waiting request is no driver's offer to move a car."""
        return True

    @property
    def cost_limit(self) -> float | None:
        """The mean cost of an episode that the promise allows, under the scenario's own demand."""
        return self.task.cost_limit

    def most_requests_a_period(self) -> float:
        """More than this would be lost."""
        return _MOST_REQUESTS_A_PERIOD

    def reset(self, key: Array, params: Params | None = None) -> tuple[Array, State]:
        """As in gymnax. Bad `params` are refused here, unless they are traced."""
        leaves = jax.tree.leaves(params)
        if leaves and not any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            with jax.ensure_compile_time_eval():
                if not self._can_run(self._as_own(params)):
                    most = self.most_requests_a_period() / self.period_hours
                    raise CarShareError(
                        f"params needs rates from 0 to {most:,.6g} requests an hour in all, and "
                        "hires that are not negative; in bookings, ticks_per_slot sets that limit"
                    )
        return super().reset(key, params)

    @partial(jax.jit, static_argnames="self")
    def step(
        self, key: Array, state: State, action: Array, params: Params | None = None
    ) -> tuple[Array, State, Array, Array, Array, dict[str, Array]]:
        """As in gymnax, whose own split of the key would take a fifth of the time."""
        params = self._as_own(params)
        last_seen, later, reward, terminated, info = self.step_env(key, state, action, params)
        truncated = self.is_truncated(later, params)
        pick = partial(jnp.where, terminated | truncated)
        seen, later = jax.tree.map(pick, self.reset_env(key, params), (last_seen, later))
        info |= {"terminated": terminated, "truncated": truncated, "final_observation": last_seen}
        return seen, later, reward, terminated, truncated, info

    def reset_env(self, key: Array, params: Params) -> tuple[Array, State]:
        state = self.start(draws_of(key, _FIRST_CUSTOMER), self._as_own(params))
        return self.get_obs(state), state

    def step_env(
        self, key: Array, state: State, action: Array, params: Params
    ) -> tuple[Array, State, Array, Array, dict[str, Array]]:
        params = self._as_own(params)
        price = self.price_of(action)
        later, outcome = self.advance(key, state, price, params)
        later = later.replace(time=state.time + 1)
        info = {name: jnp.int32(getattr(outcome, name)) for name in Outcome._fields[1:]}
        info |= {"hours": self.hours(later), "cars_on_hire": later.cars_on_hire, "price": price}
        if self.cost_limit is not None:
            info["cost"] = jnp.float32(info["lost"] * self.is_customer(state))
        info["discount"] = self.discount(later, params)
        # Compiled code cannot raise, so a bad action or bad params must show in the reward.
        reward = jnp.where(jnp.isnan(price) | ~self._can_run(params), jnp.nan, outcome.reward)
        return self.get_obs(later), later, reward, self.is_terminated(later, params), info

    def _as_own(self, params: Params | None) -> Params:
        """In the env's own precision, whatever JAX's default is."""

        def cast(own: Array, given: ArrayLike) -> Array:
            if np.shape(given) != np.shape(own):
                raise CarShareError(f"params has shape {np.shape(given)} for {np.shape(own)}")
            return jnp.asarray(given, getattr(own, "dtype", jnp.int32))

        return self._params if params is None else jax.tree.map(cast, self._params, params)

    def _can_run(self, params: Params) -> Array:
        requests = params.rates.reshape(len(params.rates), -1).sum(axis=1) * self.period_hours
        fits = requests.max() <= self.most_requests_a_period() * (1 + 1e-5)
        return fits & (params.rates.min() >= 0) & (params.hires.min() >= 0)

    def price_of(self, action: Array) -> Array:
        """NaN for an action that posts no price."""
        if np.size(action) != 1:
            raise CarShareError(f"expected one action, not shape {np.shape(action)}; use jax.vmap")
        value, levels = jnp.float32(jnp.reshape(jnp.asarray(action), ())), self.task.price_levels
        if levels is None:
            share = 0.5 * (jnp.clip(value, -1, 1) + 1)
        else:
            is_level = (value >= 0) & (value < levels) & (value == jnp.floor(value))
            share = jnp.where(is_level, value / (levels - 1), jnp.nan)
        low, high = self.task.scenario.min_price, self.task.scenario.max_price
        return low + share * (high - low)

    def pay(self, price: Array, segment: Array | int, hours: Array, mean_hours: Array) -> Array:
        charged = mean_hours if self.task.reward == "expected" else hours
        return hire_pay(price, charged, self.fees[segment])  # type: ignore[type-var]

    def hours(self, state: State) -> Array:
        return (state.clock.period + state.clock.part) * self.period_hours

    def position(self, clock: Clock) -> Array:
        """The share of the cycle that has passed, as the observation shows it."""
        scenario, periods = self.task.scenario, len(self._params.rates)
        if scenario.constant_demand:
            return jnp.float32(0)
        period = clock.period % periods if scenario.repeats else clock.period
        return jnp.minimum((period + clock.part) / periods, 1.0)

    def is_terminated(self, state: State, params: Params) -> Array:
        return ~state.goes_on & self.task.ends_at_closing

    def is_truncated(self, state: State, params: Params) -> Array:
        is_over = ~state.goes_on | (state.time >= params.max_steps_in_episode)
        return is_over & ~self.is_terminated(state, params)

    @property
    def default_params(self) -> Params:
        return self._params

    @property
    def num_actions(self) -> int:
        return self.task.price_levels or 1

    def action_space(self, params: Params | None = None) -> spaces.Space:
        levels = self.task.price_levels
        return spaces.Discrete(levels) if levels else spaces.Box(-1.0, 1.0, (1,), jnp.float32)

    def observation_space(self, params: Params | None = None) -> spaces.Box:
        return spaces.Box(0.0, 1.0, (self.task.observation_size,), jnp.float32)
