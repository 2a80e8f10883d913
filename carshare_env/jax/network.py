"""A network in JAX. Its fleet is the cars out by offer, since each segment has its own `hires`."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from carshare_env.jax.clock import next_arrival
from carshare_env.jax.draws import Draws, draws_of, pick
from carshare_env.jax.env import JaxEnv, Outcome, Params, State
from carshare_env.jax.hires import still_out, summed
from carshare_env.network.layout import Layout
from carshare_env.runtime.task import Task


class Request(NamedTuple):
    """The waiting request, and the cars out on each kind of hire as it finds them."""

    segment: Array
    offer: Array
    has_car: Array
    on_hire: Array


class NetworkEnv(JaxEnv):
    """A step is a request."""

    def __init__(self, task: Task) -> None:
        scenario = task.scenario
        self.layout = layout = Layout(scenario)
        segments = list(scenario.segments.values())
        super().__init__(task, scenario.segment_rates, layout.hire_hours, segments)
        self._offers = len(layout.offer_pool)
        # By segment and pool, the offer, or one past the last if the pool is not listed.
        offer_of = np.full((layout.segments, layout.pools), self._offers, np.int32)
        offer_of[layout.offer_segment, layout.offer_pool] = np.arange(self._offers)
        self._offer_of, self._pool_of = jnp.asarray(offer_of), jnp.int32(layout.offer_pool)
        self._bother, self._fixed_price = (
            jnp.float32(layout.bother),
            jnp.float32(layout.fixed_price),
        )

    def start(self, draws: Draws, params: Params) -> State:
        empty = State.empty(jnp.zeros(self._offers, jnp.int32))
        return self._wait(empty, draws, params, is_empty=True)

    def advance(
        self, key: Array, state: State, price: Array, params: Params
    ) -> tuple[State, Outcome]:
        draws, (segment, offer, has_car, _) = draws_of(key), state.request
        price = jnp.where(jnp.isnan(self._fixed_price[segment]), price, self._fixed_price[segment])
        acceptance = params.response.acceptance(segment, price + self._bother[offer])
        hires = state.goes_on & has_car & (draws.willingness < acceptance)
        hours = -params.hires[segment] * jnp.log(draws.length)
        reward = hires * self.pay(price, segment, hours, params.hires[segment])
        fleet = state.fleet + (hires & (jnp.arange(self._offers) == offer))
        outcome = Outcome(reward, state.goes_on, hires, state.goes_on & ~has_car)
        return self._wait(state.replace(fleet=fleet), draws, params), outcome

    def get_obs(
        self, state: State, params: Params | None = None, key: Array | None = None
    ) -> Array:
        layout, (segment, offer, has_car, on_hire) = self.layout, state.request
        places = jnp.arange(size := self.task.observation_size) - layout.kinds
        is_marked = (places == segment) | (
            places == layout.segments + self._pool_of[offer]
        ) & has_car
        shares = on_hire * np.float32(1 / layout.pool_cars[layout.kind_pool])
        seen = jnp.pad(jnp.float32(shares), (0, size - layout.kinds)) + is_marked
        return jnp.where(places == places[-1], self.position(state.clock), seen)

    def _wait(self, state: State, draws: Draws, params: Params, is_empty: bool = False) -> State:
        """Move on to the next request, and offer it the first pool on its list with a free car."""
        layout, hazards = self.layout, params.rates.sum(axis=1) * self.period_hours
        clock, waited, came = next_arrival(state.clock, self.end, hazards, draws.gap)
        fleet, on_hire = state.fleet, jnp.zeros(layout.kinds, jnp.int32)
        busy = jnp.zeros(layout.pools, jnp.int32)
        if not is_empty:  # gymnax resets every lane at every step, so a start must be cheap
            lengths = waited * (self.period_hours / params.hires[layout.offer_segment])
            fleet = still_out(fleet, lengths, draws.bits, int(layout.pool_cars.max()))
            busy = on_hire = summed(fleet, layout.offer_kind)
            if layout.kinds > layout.pools:
                busy = summed(on_hire, layout.kind_pool)
        segment = pick(params.rates, clock.period % len(hazards), draws.kind)
        is_free = busy < np.int32(layout.pool_cars)
        offer = jnp.where(is_free, self._offer_of[segment], self._offers).min()
        return state.replace(
            clock=clock,
            goes_on=came,
            cars_on_hire=on_hire.sum(dtype=jnp.int32),
            fleet=fleet,
            request=Request(segment, offer % self._offers, offer < self._offers, on_hire),
        )
