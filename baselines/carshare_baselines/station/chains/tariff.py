"""A tariff of a few bands, and what a chain says that it is worth."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from carshare_env.support.types import Floats, Ints


class Tariff(NamedTuple):
    """`fares[k]` is posted from `edges[k]` cars on hire up to, but not at, `edges[k + 1]`."""

    edges: Ints
    fares: Floats

    def prices(self) -> Floats:
        """The price for each number of cars on hire below the last edge."""
        return np.repeat(self.fares, np.diff(self.edges))


class Worth(NamedTuple):
    """Revenue and the chance of a full fleet, their slopes in each fare, and each band's chance."""

    revenue: float
    full: float
    revenue_slopes: Floats
    full_slopes: Floats
    chances: Floats


Model = Callable[[Tariff], Worth]
