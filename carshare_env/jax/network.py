"""A network in JAX. Its fleet has a row of hires for each kind that the observation counts."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from carshare_env.jax.clock import Clock, next_arrival
from carshare_env.jax.draws import Draws, draws_of, pick
from carshare_env.jax.env import JaxEnv, Outcome, Params, State
from carshare_env.jax.hires import aged, count_out, with_hire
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
        self._listed = jnp.int32(layout.listed_offers())
        self._pool_of, self._kind_of = jnp.int32(layout.offer_pool), jnp.int32(layout.offer_kind)
        self._bother, self._fixed_price = (
            jnp.float32(layout.bother),
            jnp.float32(layout.fixed_price),
        )

    def start(self, draws: Draws, params: Params) -> State:
        fleet = jnp.zeros(self.layout.kinds * self.layout.pool_cars.max(), jnp.float32)
        return self._wait(jnp.int32(0), Clock.after(0), fleet, draws, params, is_empty=True)

    def advance(
        self, key: Array, state: State, price: Array, params: Params
    ) -> tuple[State, Outcome]:
        draws, (segment, offer, has_car, _) = draws_of(key), state.request
        price = jnp.where(jnp.isnan(self._fixed_price[segment]), price, self._fixed_price[segment])
        acceptance = params.response.acceptance(segment, price + self._bother[offer])
        hires = state.goes_on & has_car & (draws.willingness < acceptance)
        hours = -params.hires[segment] * jnp.log(draws.length)
        reward = hires * self.pay(price, segment, hours, params.hires[segment])
        fleet = with_hire(state.fleet, hires * hours, self._kind_of[offer], self.layout.kinds)
        outcome = Outcome(reward, state.goes_on, hires, state.goes_on & ~has_car)
        return self._wait(state.time, state.clock, fleet, draws, params), outcome

    def get_obs(
        self, state: State, params: Params | None = None, key: Array | None = None
    ) -> Array:
        layout, (segment, offer, has_car, on_hire) = self.layout, state.request
        parts = (
            on_hire / jnp.float32(layout.pool_cars[layout.kind_pool]),
            jnp.arange(layout.segments) == segment,
            (jnp.arange(layout.pools) == self._pool_of[offer]) & has_car,
            self.position(state.clock)[None],
        )
        return jnp.concatenate(parts, dtype=jnp.float32)

    def _wait(
        self,
        time: Array,
        clock: Clock,
        fleet: Array,
        draws: Draws,
        params: Params,
        is_empty: bool = False,
    ) -> State:
        """Move on to the next request, and offer it the first pool on its list with a free car."""
        layout, hazards = self.layout, params.rates.sum(axis=1) * self.period_hours
        clock, waited, came = next_arrival(clock, self.end, hazards, draws.gap)
        if not is_empty:  # gymnax resets every lane at every step, so a start must be cheap
            fleet = aged(fleet, waited * self.period_hours)
        on_hire = busy = count_out(fleet, layout.kinds)
        if layout.kinds > layout.pools:
            busy = jnp.zeros(layout.pools, jnp.int32).at[layout.kind_pool].add(on_hire)
        segment = pick(params.rates, clock.period % len(hazards), draws.kind)
        offers, is_free = self._listed[segment], busy < np.int32(layout.pool_cars)
        is_open = is_free[self._pool_of[offers]]
        offer = jnp.where(is_open, offers, offers[-1]).min()
        request = Request(segment, offer, is_open.any(), on_hire)
        return State(time, clock, came, on_hire.sum(dtype=jnp.int32), fleet, request)
