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
    """The prices of `start`, moved by features × weights halves of the price range."""

    def __init__(self, start: SlotPrices) -> None:
        self.start = start

    def __call__(self, observations: Observations) -> Floats:
        task, features, weights = _correction()
        low, width = task.scenario.min_price, task.scenario.max_price - task.scenario.min_price
        shares = (self.start(observations) - low) / width
        seen = features(np.column_stack((observations, shares.astype(np.float32))))[0]
        return low + width * (shares + (seen @ weights[:-1] + weights[-1]) / 2).clip(0, 1)


def learnt_prices(decomposed: SlotPrices, price_levels: int | None) -> LearntPrices | None:
    """The corrected prices, if these are for the very task that the correction was learnt on."""
    task = _correction()[0]
    applies = (task.scenario, task.price_levels) == (decomposed.requests.scenario, price_levels)
    return LearntPrices(decomposed) if applies else None


@functools.cache
def _correction() -> tuple[Task, Features, Floats]:
    agent = json.loads(AGENT_FILE.read_text(encoding="utf-8"))
    task = Task.from_stored(agent["env"])
    assert isinstance(task.scenario, BookingsScenario)
    return task, with_start(features_of(task.scenario, np), np), np.ravel(agent["layers"])
