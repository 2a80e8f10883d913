"""Time as whole periods and a part of one, so that float32 keeps its precision for years."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array


class Clock(NamedTuple):
    """The periods since the episode began, and how far the present one has gone."""

    period: Array
    part: Array

    @classmethod
    def after(cls, periods: float) -> "Clock":
        whole = math.floor(periods + 1e-9)
        return cls(jnp.int32(whole), jnp.float32(max(periods - whole, 0.0)))


class Arrival(NamedTuple):
    """Where a wait ended, how long it took in the units of `part`, and whether a request came."""

    clock: Clock
    waited: Array
    has_request: Array


def next_arrival(
    clock: Clock, until: Clock, hazards: Array, uniform: Array, width: int = 1
) -> Arrival:
    """Invert the cumulative hazard, up to `until`. A period is `width` units of `part` long.

    `hazards` has the requests to be expected in one unit, for each period of the cycle.
    """
    wanted = -jnp.log(uniform)
    if len(hazards) == 1:  # the same result without a loop, which would hold up all lanes
        room = (until.period - clock.period).astype(jnp.float32) * width + until.part - clock.part
        came, waited = wanted < hazards[0] * room, jnp.minimum(wanted / hazards[0], room)
        crossed = jnp.floor((clock.part + waited) / width)
        later = Clock(clock.period + jnp.int32(crossed), clock.part + waited - crossed * width)
        return Arrival(
            jax.tree.map(lambda *each: jnp.where(came, *each), later, until), waited, came
        )

    def through_period(walk: tuple[Arrival, Array, Array]) -> tuple[Arrival, Array, Array]:
        (now, waited, _), left, _ = walk
        is_last, hazard = now.period >= until.period, hazards[now.period % len(hazards)]
        room = jnp.where(is_last, until.part, width) - now.part
        came = left < hazard * room
        moved, stops = jnp.where(came, left / hazard, room), came | is_last
        later = Clock(now.period + ~stops, jnp.where(stops, now.part + moved, 0.0))
        return Arrival(later, waited + moved, came), left - hazard * room, ~stops

    start = (Arrival(clock, jnp.float32(0), jnp.bool(False)), wanted, jnp.bool(True))
    return jax.lax.while_loop(lambda walk: walk[2], through_period, start)[0]
