"""Cars on hire, as counts. An exponential hire has no age, so no return time need be kept."""

from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from carshare_env.jax.draws import uniform_of
from carshare_env.support.types import Ints

_CARS_AT_ONCE = 100  # so that the chance that none returns, at least 2⁻¹⁰⁰, fits a float32
_TERMS_AT_ONCE = 8
_LARGEST_PRODUCT = 20_000


def still_out(out: Array, mean_lengths: Array, bits: Array, most: int) -> Array:
    """How many of `out` cars are still out after a time of `mean_lengths`: a binomial draw.

    `out` and `mean_lengths` have an entry for each group of hires, or none. `bits` is a random
    uint32, and `most` the largest that a count can be.
    """
    batches = -(-most // _CARS_AT_ONCE)
    if batches > 1:
        out = jnp.clip(out[..., None] - _CARS_AT_ONCE * jnp.arange(batches), 0, _CARS_AT_ONCE)
        mean_lengths = mean_lengths[..., None]
    uniform = uniform_of(bits, jnp.arange(out.size, dtype=jnp.uint32).reshape(out.shape))
    # Count whichever is rarer, returns or stays, by inverting its distribution.
    stays = jnp.exp(-mean_lengths)
    rare = jnp.minimum(stays, -jnp.expm1(-mean_lengths))
    count = _binomial(jnp.float32(out), rare, uniform, most)
    left = jnp.where(stays < 0.5, count, out - count)
    return left.sum(axis=-1, dtype=jnp.int32) if batches > 1 else left


def _binomial(trials: Array, chance: Array, uniform: Array, most: int) -> Array:
    """Take the chances of 0, 1, 2, … successes off `uniform`, until none of it is left."""
    odds = chance / (1 - chance)

    def more_terms(walk: tuple[Array, ...]) -> tuple[Array, ...]:
        first, count, term, left = walk
        for place in range(min(most, _TERMS_AT_ONCE)):
            left -= term
            count += (left > 0) & (first + place < trials)
            term *= odds * (trials - (first + place)) * (1 / (first + place + 1))
        return first + _TERMS_AT_ONCE, count, term, left

    def goes_on(walk: tuple[Array, ...]) -> Array:
        _, _, term, left = walk
        return ((left > term) & (term > 0)).any()

    none = jnp.exp(trials * jnp.log1p(-chance))
    first = cast(Array, np.float32(0))  # a constant, which folds into the first terms
    walk = more_terms((first, jnp.zeros(trials.shape, jnp.int32), none, uniform))
    if most > _TERMS_AT_ONCE:
        walk = jax.lax.while_loop(goes_on, more_terms, walk)
    return walk[1]


def summed(counts: Array, groups: Ints) -> Array:
    """The total of each group. A product is quicker than a scatter, unless it is large."""
    total = groups.max() + 1
    if len(groups) * total > _LARGEST_PRODUCT:
        return jnp.zeros(total, jnp.int32).at[groups].add(counts)
    return jnp.int32(jnp.float32(counts) @ np.float32(groups[:, None] == np.arange(total)))
