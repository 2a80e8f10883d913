"""Bookings in JAX. The fleet is the cars booked in each slot ahead, and the clock counts ticks."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from carshare_env.bookings.fleets import CERTAIN_HAZARD, episode_ticks
from carshare_env.bookings.layout import Layout
from carshare_env.jax.clock import Clock, next_arrival
from carshare_env.jax.draws import Draws, draws_of, pick
from carshare_env.jax.env import JaxEnv, Outcome, Params, State
from carshare_env.runtime.task import Task


class Request(NamedTuple):
    """Who asks, and for each slot ahead whether they ask for it."""

    segment: Array
    asked: Array


class BookingsEnv(JaxEnv):
    """A step is a request."""

    def __init__(self, task: Task) -> None:
        scenario, segments = task.scenario, list(task.scenario.segments.values())
        super().__init__(task, scenario.start_rates, scenario.length_chances, segments)
        self.layout = Layout(scenario)
        slot, tick = divmod(episode_ticks(task), self.layout.ticks)
        self.end = Clock(jnp.int32(slot), jnp.float32(tick))

    def most_requests_a_period(self) -> float:
        return self.layout.ticks

    def start(self, draws: Draws, params: Params) -> State:
        booked = jnp.zeros(self.layout.window, jnp.int32)
        empty = State(jnp.int32(0), Clock.after(0), jnp.bool(True), jnp.int32(0), booked)
        return self._wait(empty, draws, params)

    def advance(
        self, key: Array, state: State, price: Array, params: Params
    ) -> tuple[State, Outcome]:
        draws, (segment, asked), clock = draws_of(key), state.request, state.clock
        has_car = ~(asked & (state.fleet >= self.layout.cars)).any()
        accepts = draws.willingness < params.response.acceptance(segment, price)
        hires = state.goes_on & has_car & accepts
        hours = asked.sum(dtype=jnp.float32) * self.period_hours
        reward = hires * self.pay(price, segment, hours, hours)
        # A tick has one request at most, so the wait starts with the next tick.
        next_tick = Clock(clock.period, clock.part + state.goes_on)
        booked = state.replace(fleet=state.fleet + (asked & hires), clock=next_tick)
        outcome = Outcome(reward, state.goes_on, hires, state.goes_on & ~has_car)
        return self._wait(booked, draws, params), outcome

    def get_obs(
        self, state: State, params: Params | None = None, key: Array | None = None
    ) -> Array:
        layout, clock = self.layout, state.clock
        parts = (
            state.fleet / layout.cars,
            state.request.asked,
            jnp.arange(layout.segments) == state.request.segment,
            jnp.stack((clock.part / layout.ticks, clock.period % layout.slots / layout.slots)),
        )
        return jnp.concatenate(parts, dtype=jnp.float32)

    def hours(self, state: State) -> Array:
        hours = (state.clock.period + state.clock.part / self.layout.ticks) * self.period_hours
        return jnp.minimum(hours, self.task.episode_hours)

    def _wait(self, state: State, draws: Draws, params: Params) -> State:
        """Move on to the next request, turning the calendar as slots pass."""
        layout, rates = self.layout, params.rates.reshape(len(params.rates), -1)
        chances = jnp.minimum(rates.sum(axis=1) * (self.period_hours / layout.ticks), 1.0)
        hazards = jnp.minimum(-jnp.log1p(-chances), CERTAIN_HAZARD)
        clock, _, came = next_arrival(state.clock, self.end, hazards, draws.gap, layout.ticks)
        clock = Clock(clock.period, jnp.minimum(jnp.floor(clock.part), layout.ticks - 1))
        passed, ahead = clock.period - state.clock.period, jnp.arange(-1, layout.window)
        calendar = jnp.pad(jnp.append(state.cars_on_hire, state.fleet), (0, len(ahead)))
        turned = jax.lax.dynamic_slice_in_dim(calendar, passed, len(ahead))
        origin = pick(rates, clock.period % layout.slots, draws.kind)
        segment, first = jnp.divmod(origin, params.rates.shape[-1])
        last = first + pick(params.hires, segment, draws.length)
        request = Request(segment, (ahead[1:] >= first) & (ahead[1:] <= last))
        return State(state.time, clock, came, turned[0], turned[1:], request)
