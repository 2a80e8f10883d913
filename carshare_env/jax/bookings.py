"""Bookings in JAX. The fleet is the cars booked in each slot ahead, and the clock counts ticks."""

from typing import NamedTuple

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
        empty = State.empty(jnp.zeros(self.layout.window, jnp.int32))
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
        clock, came = self._next_tick(state.clock, draws, params)
        # The cars out in the present slot stand before those booked in the slots ahead.
        calendar = jnp.append(state.cars_on_hire, state.fleet)
        calendar = _turned(calendar, clock.period - state.clock.period)
        return state.replace(
            clock=clock,
            goes_on=came,
            cars_on_hire=calendar[0],
            fleet=calendar[1:],
            request=self._request(clock.period % self.layout.slots, draws, params),
        )

    def _next_tick(self, clock: Clock, draws: Draws, params: Params) -> tuple[Clock, Array]:
        """The next tick that has a request, and whether one comes before the episode's end.

        A tick whose chance of a request is p has the hazard −log(1 − p).
        """
        ticks = self.layout.ticks
        chances = jnp.minimum(params.rates.sum(axis=(1, 2)) * (self.period_hours / ticks), 1.0)
        hazards = jnp.minimum(-jnp.log1p(-chances), CERTAIN_HAZARD)
        clock, _, came = next_arrival(clock, self.end, hazards, draws.gap, ticks)
        return Clock(clock.period, jnp.minimum(jnp.floor(clock.part), ticks - 1)), came

    def _request(self, slot: Array, draws: Draws, params: Params) -> Request:
        """Draw a segment and a lead together, and then a length."""
        slots, _, leads = params.rates.shape
        segment, first = jnp.divmod(pick(params.rates.reshape(slots, -1), slot, draws.kind), leads)
        last, ahead = (
            first + pick(params.hires, segment, draws.length),
            jnp.arange(self.layout.window),
        )
        return Request(segment, asked=(ahead >= first) & (ahead <= last))


def _turned(calendar: Array, slots: Array) -> Array:
    """Drop the first `slots` entries, by powers of two, which is quicker than a gather."""
    slots = jnp.minimum(slots, len(calendar))
    for power in range(len(calendar).bit_length()):
        later = jnp.pad(calendar[1 << power :], (0, 1 << power))
        calendar = jnp.where(slots >> power & 1, later, calendar)
    return calendar
