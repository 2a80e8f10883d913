"""The best policy known for Diary, which was learnt: `decomposed`, with a linear correction.

`diary.json` is the agent.json of `carshare train diary --algo search --start-from decomposed`.
"""

import functools
import json
from pathlib import Path

import numpy as np

from carshare_baselines.bookings.features import features_of
from carshare_baselines.bookings.pricing import SlotPrices
from carshare_baselines.features import Features, with_start
from carshare_env import BookingsScenario
from carshare_env.runtime.task import Task
from carshare_env.support.types import Floats, Observations

AGENT_FILE = Path(__file__).with_name("diary.json")


class LearntPrices:
    """The prices of `start`, moved by features × `weights` halves of the price range."""

    def __init__(self, start: SlotPrices, weights: Floats) -> None:
        self.start, self.weights = start, weights

    def __call__(self, observations: Observations) -> Floats:
        scenario = self.start.requests.scenario
        low, width = scenario.min_price, scenario.max_price - scenario.min_price
        shares = (self.start(observations) - low) / width
        seen = _features(scenario)(np.column_stack((observations, shares)).astype(np.float32))[0]
        return low + width * (shares + (seen @ self.weights[:-1] + self.weights[-1]) / 2).clip(0, 1)


def learnt_prices(decomposed: SlotPrices, price_levels: int | None) -> LearntPrices | None:
    """The corrected prices, if these are for the very task that the correction was learnt on."""
    agent = json.loads(AGENT_FILE.read_text(encoding="utf-8"))
    task = Task.from_stored(agent["env"])
    if (task.scenario, task.price_levels) != (decomposed.requests.scenario, price_levels):
        return None
    return LearntPrices(decomposed, np.array(agent["layers"]).ravel())


@functools.lru_cache(maxsize=1)
def _features(scenario: BookingsScenario) -> Features:
    return with_start(features_of(scenario, np), np)
