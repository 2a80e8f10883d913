"""Letting Gymnasium's `np_random` decide the episodes, as it does in Gymnasium's own envs."""

import numpy as np
from gymnasium.utils import seeding

from carshare_env.support.types import Json


class FollowsGenerator:
    """The simulator has its own generator, which is seeded again whenever `np_random` is new."""

    _np_random: np.random.Generator | None
    _np_random_seed: int | None
    _followed: np.random.Generator | None  # the one that the simulator was last seeded for

    def _episode_seed(self, asked: int | None) -> int | None:
        """The seed for the simulator at a reset, or None if it is to go on as it was."""
        if asked is not None or self._np_random is None:
            self._np_random, self._np_random_seed = seeding.np_random(asked)
            asked = self._np_random_seed
        elif self._np_random is not self._followed:
            # Gymnasium gives a generator that was set from outside the seed -1.
            asked = getattr(self, "_np_random_seed", None)
            if asked in (None, -1) or not hasattr(type(self), "np_random_seed"):
                asked = int(self._np_random.integers(2**63))
        self._followed = self._np_random
        return asked

    def __setstate__(self, state: Json) -> None:
        # An older pickle has no `_followed`, and goes on with its own seed.
        self.__dict__.update({"_followed": state.get("_np_random"), **state})
