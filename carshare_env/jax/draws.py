"""Random numbers for one step, and the choices that customers make with them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_GOLDEN = np.uint32(0x9E3779B9)


class Draws(NamedTuple):
    """Independent uniforms on (0, 1) for a customer and the gap to the next, and bits for more."""

    gap: Array
    willingness: Array
    length: Array
    kind: Array
    bits: Array


def draws_of(key: Array, customer: Array | int = 0) -> Draws:
    """A hash of the key and a count. `jax.random.uniform` would cost more than the whole step."""
    words, count = jax.random.key_data(key), len(Draws._fields)

    def hashed(place: int) -> Array:
        bits = _GOLDEN * jnp.uint32(count * customer + place + 1)
        for word in words:
            bits = _mix(bits ^ word)
        return bits

    return Draws._make(
        [*(uniform_of(hashed(place)) for place in range(count - 1)), hashed(count - 1)]
    )


def uniform_of(bits: Array, place: Array | int = 0) -> Array:
    """One of many uniforms on (0, 1) that follow from random `bits`."""
    return ((_mix(bits + _GOLDEN * jnp.uint32(place)) >> 9).astype(jnp.float32) + 0.5) * 2.0**-23


def _mix(bits: Array) -> Array:
    """Hash 32 bits, by the finaliser of MurmurHash3."""
    bits = (bits ^ (bits >> 16)) * jnp.uint32(0x85EBCA6B)
    bits = (bits ^ (bits >> 13)) * jnp.uint32(0xC2B2AE35)
    return bits ^ (bits >> 16)


def pick(weights: Array, row: Array, uniform: Array) -> Array:
    """Draw an entry from a row of `weights`, in proportion to them."""
    ends = jnp.cumsum(weights, axis=1)[row]
    return jnp.sum(ends[:-1] < uniform * ends[-1], dtype=jnp.int32)
