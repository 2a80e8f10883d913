"""Cars on hire, as the hours that each has left: longest first, and 0 for a free car.

Each kind of hire has a row, and the rows lie end to end, since short loops do not vectorise.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array


def with_hire(hours_left: Array, hours: Array, kind: Array | int = 0, kinds: int = 1) -> Array:
    """Insert a hire into its row, which pushes out a free car. One of 0 hours changes nothing."""
    row, place = np.divmod(np.arange(len(hours_left), dtype=np.int32), len(hours_left) // kinds)
    longer = jnp.where(place == 0, jnp.inf, jnp.pad(hours_left[:-1], (1, 0)))
    return jnp.maximum(hours_left, jnp.minimum(longer, jnp.where(row == kind, hours, 0.0)))


def aged(hours_left: Array, hours: Array) -> Array:
    return jnp.maximum(hours_left - hours, 0.0)


def count_out(hours_left: Array, kinds: int = 1) -> Array:
    """The cars out on each kind of hire."""
    is_out = jnp.float32(hours_left > 0).reshape(kinds, -1)
    return jnp.int32(is_out @ jnp.ones(is_out.shape[1], jnp.float32))  # quicker than a sum
