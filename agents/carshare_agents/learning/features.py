"""The form of a neural network's features, which are computed in NumPy and in torch alike."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

ArrayModule = ModuleType  # numpy or torch
Array = Any  # an array of that module
# From a batch of float32 observations to the features that decide the price, and further ones
# that only the critic needs. Each has a row for each observation.
Features = Callable[[Array], tuple[Array, Array]]


def constant(xp: ArrayModule, numbers: ArrayLike) -> Array:
    """The numbers as a float32 array of the module `xp`."""
    return xp.asarray(np.array(numbers, np.float32))
