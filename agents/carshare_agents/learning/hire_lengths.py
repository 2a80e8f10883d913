"""Learning the mean length of a hire from rewards, price × hours + fee, or from returns."""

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


class ReturnCounts:
    """Each mean length, from the cars that come back. Those still out are censored."""

    def __init__(self, lengths: int) -> None:
        self._car_hours, self._returns = np.zeros((2, lengths))

    def add(self, still_out: Floats, returned: Floats, gaps: Floats) -> None:
        """Count the cars, as (steps, lengths), that stayed out or came back in each step's gap.

        A return's time within its gap is not seen, so it counts at its mean (an EM step).
        """
        self._car_hours += (still_out * gaps).sum(axis=0)
        self._returns += returned.sum(axis=0)
        ended = (returned * gaps).sum(axis=0) / 2
        for _ in range(3):
            lengths = (gaps / self._mean_hours(ended)).clip(1e-4, 50)
            ended = (returned * gaps * (1 / lengths - 1 / np.expm1(lengths))).sum(axis=0)
        self._car_hours += ended

    def _mean_hours(self, more_hours: Floats | float = 0.0) -> Floats:
        """Each length starts as one hire of the mean length of all."""
        hours = self._car_hours + more_hours
        usual = (hours.sum() + 1) / (self._returns.sum() + 1)
        return ((hours + usual) / (self._returns + 1)).clip(1e-4, 5e4)

    def rising_hours(self) -> Floats:
        """The lengths must rise strictly, or the observation would be laid out another way."""
        hours = np.maximum.accumulate(self._mean_hours())
        return hours * (1 + 1e-6 * np.arange(len(hours)))
