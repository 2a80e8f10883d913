"""Random numbers for one step, and the choices that customers make with them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from carshare_env.engine.draws import ALWAYS, LOGIT


class Draws(NamedTuple):
    """Independent uniforms on (0, 1), for one customer and the gap to the next."""

    gap: Array
    willingness: Array
    length: Array
    kind: Array


class Response(NamedTuple):
    """By segment. `kind` is 0 if all accept, 1 for a linear response and 2 for a logit.

    A line has its `centre` halfway from low to high, and their distance as its `spread`. A logit
    has its mean and its scale.
    """

    kind: Array
    centre: Array
    spread: Array

    def acceptance(self, segment: Array | int, price: Array) -> Array:
        kind, centre, spread = (terms[segment] for terms in self)
        excess = (price - centre) / spread
        logit = jax.nn.sigmoid(-excess) / jax.nn.sigmoid(centre / spread)
        return jnp.where(kind == ALWAYS, 1.0, jnp.where(kind == LOGIT, logit, 0.5 - excess))


def draws_of(key: Array, customer: Array | int = 0) -> Draws:
    """A hash of the key and a count. `jax.random.uniform` would cost more than the whole step."""
    words, count = jax.random.key_data(key), len(Draws._fields)

    def uniform(place: int) -> Array:
        hashed = jnp.uint32(0x9E3779B9) * jnp.uint32(count * customer + place + 1)
        for word in words:
            hashed = _mix(hashed ^ word)
        return ((_mix(hashed) >> 9).astype(jnp.float32) + 0.5) * 2.0**-23

    return Draws(*map(uniform, range(count)))


def _mix(bits: Array) -> Array:
    """Hash 32 bits, by the finaliser of MurmurHash3."""
    bits = (bits ^ (bits >> 16)) * jnp.uint32(0x85EBCA6B)
    bits = (bits ^ (bits >> 13)) * jnp.uint32(0xC2B2AE35)
    return bits ^ (bits >> 16)


def pick(weights: Array, row: Array, uniform: Array) -> Array:
    """Draw an entry from a row of `weights`, in proportion to them."""
    ends = jnp.cumsum(weights, axis=1)[row]
    return jnp.sum(ends[:-1] < uniform * ends[-1], dtype=jnp.int32)
