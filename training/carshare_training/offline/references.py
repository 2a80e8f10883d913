"""The mean episode returns against which a dataset's returns are normalised."""

import numpy as np

from carshare_agents.references import references
from carshare_baselines import Solution
from carshare_env.lanes import Lanes
from carshare_env.station.simulation import simulate
from carshare_env.task import Task, load_task
from carshare_training.offline.episodes import expected_steps, random_actions

_REQUESTS = 20_000_000


def reference_returns(task: Task) -> dict[str, float]:
    """Of random prices, the best flat fare and the optimum, as Minari metadata."""
    flat, best = references(task.scenario, task.price_levels)
    work = max(expected_steps(task), task.scenario.mean_rate * task.episode_hours)
    episodes = int(np.clip(_REQUESTS / work, 8, 10_000))
    return {
        "ref_min_score": _random_return(task, episodes),
        "flat_fare_score": _tariff_return(task, flat, episodes),
        "ref_max_score": _tariff_return(task, best, episodes),
        "num_episodes_average_score": episodes,
    }


def _tariff_return(task: Task, tariff: Solution, episodes: int) -> float:
    if task.ends_at_closing:
        return float(tariff.revenue_per_hour * task.episode_hours)
    # Any other episode starts empty and is cut short, which a long-run average does not describe.
    totals = simulate(
        task.scenario, tariff.table, tariff.times,
        hours=task.episode_hours, lanes=episodes, reward="expected",
    )  # fmt: skip
    return float(totals.revenue.mean())


def _random_return(task: Task, episodes: int) -> float:
    lanes = Lanes(load_task(task, reward="expected"), episodes)
    lanes.seed(range(episodes))
    random = np.random.default_rng(0)
    batch, revenue = lanes.restart(), 0.0
    while not batch.done.all():
        running = ~batch.done
        batch = lanes.step(random_actions(task, episodes, random))
        revenue += batch.amounts[0][running].sum()
    return float(revenue / episodes)
