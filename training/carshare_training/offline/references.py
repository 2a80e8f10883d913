"""The mean episode returns against which a dataset's returns are normalised."""

from collections.abc import Callable

import numpy as np

from carshare_agents.references import references
from carshare_baselines import Solution
from carshare_baselines.simulation.monte_carlo import Meter, rewards, run_bare
from carshare_baselines.simulation.planning import Plan
from carshare_baselines.solution import PriceTable
from carshare_env.runtime.task import Task
from carshare_env.station.simulation import simulate
from carshare_env.support.types import Actions, Observations
from carshare_training.offline.episodes import random_actions

_REQUESTS = 20_000_000


def reference_returns(task: Task) -> dict[str, float]:
    """The mean returns of random prices, the best flat fare and the optimum, for Minari."""
    flat, best = references(task.scenario.without_promise(), task.price_levels)
    work = max(task.mean_episode_steps, task.scenario.mean_rate * task.episode_hours)
    episodes = int(np.clip(2 * _REQUESTS / work / task.observation_size, 8, 10_000))
    random = np.random.default_rng(0)
    return {
        "ref_min_score": _mean_return(
            task, episodes, lambda seen: random_actions(task, len(seen), random)
        ),
        "flat_fare_score": _tariff_return(task, flat, episodes),
        "ref_max_score": _tariff_return(task, best, episodes),
        "num_episodes_average_score": episodes,
    }


def _tariff_return(task: Task, tariff: Solution, episodes: int) -> float:
    if task.ends_at_closing:
        return float(tariff.revenue_per_hour * task.episode_hours)
    # Any other episode starts empty and is cut short, which a long-run average does not describe.
    if not isinstance(policy := tariff.policy, PriceTable):
        return _mean_return(task, episodes, lambda seen: task.actions_for(policy(seen)))
    totals = simulate(
        task.scenario,
        prices=tariff.table,
        times=tariff.times,
        hours=task.episode_hours,
        lanes=episodes,
        reward="expected",
    )
    return float(totals.revenue.mean())


def _mean_return(task: Task, episodes: int, act: Callable[[Observations], Actions]) -> float:
    meter = Meter(task.scenario, Plan(0.0, task.episode_hours, episodes, 1, 0), rewards)
    return float(
        run_bare(task, meter, lambda seen, _: act(seen)).per_hour.mean() * task.episode_hours
    )
