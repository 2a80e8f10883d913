"""What the learners of a value by tables share: their step sizes, and their mean weights."""

from carshare_env.support.types import Floats

GAIN_STEP = 0.002  # as a share of the tables' learning rate
WAIT_STEP = 0.01  # so the mean wait is that of about the last hundred
_NEW_WEIGHT = 0.4  # of a round's mean tables, in those that the agent gets


class RecentMean:
    """The mean of recent weights, which is steadier than the last."""

    def __init__(self, weights: Floats) -> None:
        self._mean, self._summed, self._steps = weights, 0 * weights, 0

    def add(self, weights: Floats) -> None:
        self._summed += weights
        self._steps += 1

    def end_round(self) -> Floats:
        self._mean = (1 - _NEW_WEIGHT) * self._mean + _NEW_WEIGHT * self._summed / self._steps
        self._summed, self._steps = 0 * self._summed, 0
        return self._mean
