"""Learning the mean length of a hire from rewards, which are price × hours + fee."""

import numpy as np
from numpy.typing import ArrayLike

from carshare_env.support.types import Floats


def mean_hire_hours(revenue: Floats, hires: Floats, prices: Floats, fees: ArrayLike) -> Floats:
    """The mean length in each group of hires, or NaN where they were all free or there was none.

    Args:
        revenue: The summed rewards of each group.
        hires: How many hires it has.
        prices: The sum of their hourly prices.
        fees: The fee of each of its hires.
    """
    time_charges = np.maximum(revenue - hires * np.asarray(fees), 0.0)
    return np.divide(time_charges, prices, out=np.full(len(prices), np.nan), where=prices > 0)
