"""Estimate-then-optimise: fit a scenario to what random prices showed, and solve it."""

from collections.abc import Iterator

import numpy as np

from carshare_agents.learning.experience import Experience
from carshare_agents.station.sufficient_statistics import StationStatistics
from carshare_agents.table_agent import TableAgent
from carshare_baselines import optimal
from carshare_env.runtime.task import Task
from carshare_env.support.types import Floats, Ints


def learn_estimate(
    experience: Experience, seed: int, *, n_timesteps: int, n_steps: int
) -> Iterator[TableAgent]:
    """Yield the optimal policy of the fitted scenario each time the data has doubled."""
    random = np.random.default_rng(seed)
    statistics = StationStatistics(experience)
    # Each lane keeps near a price of its own, so that between them they see all occupancies.
    levels = len(statistics.prices)
    home = np.linspace(0, levels - 1, experience.lanes) if experience.lanes > 1 else levels / 2
    reach = 0.2 if experience.lanes > 1 else 0.5

    def choose(_step: int, _on_hire: Ints, _hours: Floats) -> Floats:
        level = np.rint(home + random.uniform(-reach, reach, experience.lanes) * levels)
        return level.clip(0, levels - 1) * (2 / (levels - 1)) - 1

    batches = max(1, round(n_timesteps / (n_steps * experience.lanes)))
    for batch in range(1, batches + 1):
        statistics.add(experience.run(n_steps, choose))
        if batch == batches or batch in {batches >> halvings for halvings in range(1, 5)}:
            fitted = Task.build(statistics.scenario(), experience.rules.price_levels)
            best = optimal(fitted.scenario, price_levels=fitted.price_levels)
            yield TableAgent(fitted, best.table, best.times)
