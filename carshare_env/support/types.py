"""Names for the kinds of value that all four packages pass around."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
# The env's own observations, as (count, observation size).
Observations = NDArray[np.float32]
# As (count, 1) floats from -1 to 1, or as (count,) price levels.
Actions = NDArray[np.float32] | NDArray[np.int64]
Frame = NDArray[np.uint8]  # as (height, width, 3)
# A JSON object: a scenario's keys, a learner's settings, an info dict or a stored record.
Json = dict[str, Any]
JsonView = Mapping[str, Any]  # the same, where it is only read
# Observations, rewards, terminations, truncations and info, as a Gymnasium vector env gives them.
VectorStep = tuple[Observations, Floats, Flags, Flags, Json]
Space = gymnasium.Space[Any]
GymEnv = gymnasium.Env[Any, Any]
