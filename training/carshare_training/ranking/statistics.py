"""A suite's number, and the chance that one entry beats another.

Each takes regrets of the shape (seeds, tasks). The intervals are percentiles of a bootstrap that
resamples the seeds within each task, after Agarwal et al. (NeurIPS 2021).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from carshare_env.support.types import Floats
from carshare_training.benchmark.summary import RESAMPLES


class Estimate(NamedTuple):
    """A figure with its 95% interval."""

    value: float
    interval: list[float]


def geometric_mean(regrets: ArrayLike, least: float) -> float:
    """Of regrets that each count as at least `least`."""
    return float(np.exp(np.log(np.maximum(regrets, least)).mean()))


def number_of(regrets: Floats, least: float) -> Estimate:
    """The geometric mean of all runs."""
    logs = _resampled(np.log(np.maximum(regrets, least)), np.random.default_rng(0))
    return Estimate(geometric_mean(regrets, least), _interval(np.exp(logs.mean(axis=(1, 2)))))


def chance_to_beat(own: Floats, other: Floats, least: float) -> Estimate:
    """That a run of `own` has less regret than one of `other`, on a task picked at random.

    A tie counts as half, and regrets below `least` all tie.
    """

    def chance(first: Floats, second: Floats) -> Floats:
        signs = np.sign(second[..., None, :, :] - first[..., :, None, :])
        return (1 + signs.mean(axis=(-3, -2, -1))) / 2

    random, pair = np.random.default_rng(0), np.maximum([own, other], least)
    resampled = (_resampled(each, random) for each in pair)
    return Estimate(float(chance(*pair)), _interval(chance(*resampled)))


def _resampled(values: Floats, random: np.random.Generator) -> Floats:
    """With the shape (resamples, seeds, tasks)."""
    seeds, tasks = values.shape
    return values[random.integers(seeds, size=(RESAMPLES, seeds, tasks)), np.arange(tasks)]


def _interval(resampled: Floats) -> list[float]:
    return np.percentile(resampled, [2.5, 97.5]).tolist()
