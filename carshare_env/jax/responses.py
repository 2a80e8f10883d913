"""The twin in JAX of `carshare_env.responses`: the share who accept a price."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from carshare_env import responses
from carshare_env.responses import always, curve, logit

_POINTS_AT_ONCE = 32  # curves are padded to a multiple, so that the params of draws stack


class Response(NamedTuple):
    """By segment. `kind` is 0 if all accept, 1 for a line, 2 for a logit and 3 for a curve.

    A line has its `centre` halfway from low to high, and their distance as its `spread`. A logit
    has its mean and its scale. If any segment has a curve, `points` holds each one's prices and
    shares, as (segments, 2, points).
    """

    kind: Array
    centre: Array
    spread: Array
    points: Array | None = None

    @classmethod
    def of(cls, listed: Sequence[responses.Response]) -> "Response":
        centre, spread, _ = np.array([each.draw_terms() for each in listed], np.float32).T
        kinds = jnp.array([each.code for each in listed], jnp.int32)
        tables = [np.reshape(each.numbers or (0, 0), (2, -1)) for each in listed]
        width = -(-max(each.shape[1] for each in tables) // _POINTS_AT_ONCE) * _POINTS_AT_ONCE
        padded = [np.pad(each, ((0, 0), (0, width - each.shape[1])), "edge") for each in tables]
        points = jnp.array(padded, jnp.float32) if any(each.numbers for each in listed) else None
        return cls(kinds, jnp.array(centre), jnp.array(spread), points)

    def acceptance(self, segment: Array | int, price: Array) -> Array:
        kind, centre, spread = self.kind[segment], self.centre[segment], self.spread[segment]
        excess = (price - centre) / spread
        of_logit = jax.nn.sigmoid(-excess) / jax.nn.sigmoid(self.centre / self.spread)[segment]
        share = jnp.where(kind == logit.CODE, of_logit, 0.5 - excess)
        if self.points is not None:
            share = jnp.where(kind == curve.CODE, jnp.interp(price, *self.points[segment]), share)
        return jnp.where(kind == always.CODE, 1.0, share)
