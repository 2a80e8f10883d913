"""Checking the observations that a user hands to the oracle or to one of our agents."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from carshare_env import CarShareError
from carshare_env.runtime.task import Task
from carshare_env.support.types import Observations


def as_observations(observations: Any, size: int) -> Observations:
    """One observation or a batch of them, as a checked batch."""
    if hasattr(observations, "detach"):
        observations = observations.detach().cpu()
    try:
        seen = np.asarray(observations, np.float32)
    except (TypeError, ValueError):
        seen = np.zeros(0, np.float32)
    if seen.shape[-1:] != (size,) or seen.ndim > 2 or not np.isfinite(seen).all():
        raise CarShareError(
            f"observations must be finite, of shape ({size},) or (n, {size}): {observations!r:.60}"
        )
    return np.ascontiguousarray(seen.reshape(-1, size))


def own_observations(observations: Any, task: Task, size: int | None = None) -> Observations:
    """The same, refused unless they can be the env's own."""
    seen = as_observations(observations, size or task.observation_size)
    if seen.size and not 0 <= seen.min() <= seen.max() <= 1:
        raise CarShareError(
            "the oracle takes the env's own observations, from 0 to 1; "
            "pass them as they were before any wrapper"
        )
    return task.with_exact_times(seen)


def like(observations: ArrayLike, answers: Any) -> Any:
    """The answers for a batch, or the only one for a single observation."""
    return answers if np.ndim(observations) == 2 else answers[0]
