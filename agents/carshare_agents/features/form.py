"""The form of a learnt policy's features, which are computed in NumPy and in torch alike."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

MAX_FRAMES, _SPEEDS = 256, 5

ArrayModule = ModuleType  # numpy or torch
Array = Any  # an array of that module
# From a batch of float32 observations to the features that decide the price, and further ones
# that only the critic needs, which NumPy may leave out. Each has a row for each observation.
Features = Callable[[Array], tuple[Array, Array]]


def constant(xp: ArrayModule, numbers: ArrayLike) -> Array:
    """The numbers as a float32 array of the module `xp`."""
    return xp.asarray(np.array(numbers, np.float32))


def count_of(features: Features, size: int) -> int:
    """How many of NumPy's `features` decide the price, for observations of this `size`."""
    return features(np.zeros((1, size), np.float32))[0].shape[1]


def of_frames(features: Features, size: int, frames: int, xp: ArrayModule) -> Features:
    """For `frames` observations of this `size`, laid end to end with the latest last.

    Beside the latest one's features stand means of all of them, which forget at several speeds.
    """
    if frames == 1:
        return features
    weights = np.exp(-np.arange(frames)[::-1, None] / np.geomspace(1, frames / 2, _SPEEDS))
    means = constant(xp, np.kron(weights / weights.sum(axis=0), np.eye(size)))

    def stacked(seen: Array) -> tuple[Array, Array]:
        own, more = features(seen[:, -size:])
        return xp.concatenate((own, 4 * (seen @ means) - 2), 1), more

    return stacked


def with_start(features: Features, xp: ArrayModule) -> Features:
    """For observations that end in another agent's price, from 0 to 1."""

    def adjusted(seen: Array) -> tuple[Array, Array]:
        own, more = features(seen[:, :-1])
        return xp.concatenate((own, 4 * seen[:, -1:] - 2), 1), more

    return adjusted
