"""A class that only pickles of earlier releases name."""

from functools import cache

import numpy as np

from carshare_agents.saved import SHIPPED_FOLDER, load_agent
from carshare_env.support.types import Floats, Observations

_load_once = cache(load_agent)


class LearntPrices:
    """The policy in a pickled `optimal` of Diary, which now ships as `search-diary`."""

    def __call__(self, observations: Observations) -> Floats:
        return np.asarray(_load_once(SHIPPED_FOLDER / "search-diary.json").prices(observations))
