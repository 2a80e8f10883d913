"""The relocation world in JAX. Hires are counted by route, since each segment has its `hires`."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from carshare_env.jax.clock import next_arrival
from carshare_env.jax.draws import Draws, draws_of, pick
from carshare_env.jax.env import JaxEnv, Outcome, Params, State
from carshare_env.jax.hires import still_out, summed
from carshare_env.relocation.layout import Layout
from carshare_env.runtime.task import Task


class Fleet(NamedTuple):
    """The bays taken or promised at each station, and the cars out on each route."""

    held: Array
    out: Array


class Request(NamedTuple):
    """The waiting request, and the cars in each slot as it finds them."""

    route: Array
    can_serve: Array
    counts: Array


class RelocationEnv(JaxEnv):
    """A step is a request. The weights of the destinations are the scenario's, in every lane."""

    def __init__(self, task: Task) -> None:
        scenario = task.scenario
        self.layout = layout = Layout(scenario)
        segments = list(scenario.segments.values())
        super().__init__(task, scenario.segment_rates, layout.hours[layout.first_route], segments)
        self._segment, self._origin = jnp.int32(layout.segment), jnp.int32(layout.origin)
        self._destination, self._bays = jnp.int32(layout.destination), jnp.int32(layout.bays)
        self._fixed_price = jnp.float32(layout.fixed_price)

    def start(self, draws: Draws, params: Params) -> State:
        layout = self.layout
        held, out = jnp.int32(layout.start[: layout.stations]), jnp.zeros(layout.routes, jnp.int32)
        return self._wait(State.empty(Fleet(held, out)), draws, params, is_empty=True)

    def advance(
        self, key: Array, state: State, price: Array, params: Params
    ) -> tuple[State, Outcome]:
        draws, (route, can_serve, _) = draws_of(key), state.request
        segment, stations = self._segment[route], jnp.arange(self.layout.stations)
        price = jnp.where(jnp.isnan(self._fixed_price[route]), price, self._fixed_price[route])
        accepts = draws.willingness < params.response.acceptance(segment, price)
        hires = state.goes_on & can_serve & accepts
        hours = -params.hires[segment] * jnp.log(draws.length)
        reward = hires * self.pay(price, segment, hours, params.hires[segment])
        moved = jnp.int32(stations == self._destination[route]) - (stations == self._origin[route])
        fleet = Fleet(
            held=state.fleet.held + hires * moved,
            out=state.fleet.out + (hires & (jnp.arange(self.layout.routes) == route)),
        )
        outcome = Outcome(reward, state.goes_on, hires, state.goes_on & ~can_serve)
        return self._wait(state.replace(fleet=fleet), draws, params), outcome

    def is_customer(self, state: State) -> Array:
        return ~jnp.asarray(self.layout.is_move)[state.request.route]

    def get_obs(
        self, state: State, params: Params | None = None, key: Array | None = None
    ) -> Array:
        layout, (route, can_serve, counts) = self.layout, state.request
        parts = (
            counts * np.float32(1 / layout.slot_bays),
            jnp.arange(layout.segments) == self._segment[route],
            jnp.arange(layout.stations) == self._destination[route],
            can_serve,
            self.position(state.clock),
        )
        return jnp.hstack([jnp.float32(part) for part in parts])

    def _wait(self, state: State, draws: Draws, params: Params, is_empty: bool = False) -> State:
        """Move on to the next request, and park the cars that arrive before it."""
        layout, hazards = self.layout, params.rates.sum(axis=1) * self.period_hours
        clock, waited, came = next_arrival(state.clock, self.end, hazards, draws.gap)
        (held, out), kinds = state.fleet, layout.slots - layout.stations
        parked, on_hire = held, jnp.zeros(kinds, jnp.int32)
        if not is_empty:  # gymnax resets every lane at every step, so a start must be cheap
            lengths = waited * (self.period_hours / params.hires[layout.segment])
            out = still_out(out, lengths, draws.bits, int(layout.bays.max()))
            on_hire = summed(out, layout.route_slot - layout.stations)
            coming = summed(on_hire, layout.slot_station[layout.stations :])
            parked = held - jnp.pad(coming, (0, layout.stations - len(coming)))
        rates = params.rates[:, layout.segment] * np.float32(layout.share)
        route = pick(rates, clock.period % len(hazards), draws.kind)
        origin, destination = self._origin[route], self._destination[route]
        has_bay = (origin == destination) | (held[destination] < self._bays[destination])
        return state.replace(
            clock=clock,
            goes_on=came,
            cars_on_hire=on_hire.sum(dtype=jnp.int32),
            fleet=Fleet(held, out),
            request=Request(route, has_bay & (parked[origin] > 0), jnp.append(parked, on_hire)),
        )
