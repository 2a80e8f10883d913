"""Counting the hires that overlap."""

import numpy as np

from carshare_env.support.types import Floats


def most_at_once(starts: Floats, ends: Floats) -> int:
    """The most hires that were out at one time. `starts` are in ascending order."""
    returned = np.searchsorted(np.sort(ends), starts, "right")
    return int((np.arange(1, len(starts) + 1) - returned).max(initial=0))
