"""Recording the log of an offline task, at prices that ignore the state of the fleet."""

import math

import numpy as np

from carshare_agents.offline.log import Log
from carshare_baselines.simulation.monte_carlo import Steps
from carshare_env import CarShareError
from carshare_env.runtime.lanes import Lanes
from carshare_env.runtime.task import Task

MAX_BYTES = 4 * 2**30
_BYTES_A_STEP = 400  # while it is made, besides its two observations
# The logging policy is a bell of this share of the price range, and this often picks at random.
_SPREAD, _AT_RANDOM = 0.15, 0.1


def most_steps(task: Task) -> int:
    """More steps than the task's episode will have.

    Raises:
        CarShareError: If a log of that many would not fit in memory.
    """
    steps = task.mean_episode_steps
    needed = steps * (8 * task.observation_size + _BYTES_A_STEP)
    if needed > MAX_BYTES:
        raise CarShareError(
            f"a log of {steps:,.0f} steps would take {needed / 2**30:,.1f} GiB of memory, above "
            f"the limit of {MAX_BYTES >> 30}; ask for at most "
            f"{math.floor(0.99 * task.episode_hours * MAX_BYTES / needed):,} hours"
        )
    return math.ceil(steps + 10 * math.sqrt(steps) + 100)


def record_log(task: Task, usual_price: float, seed: int) -> Log:
    """Run one episode of a discrete task, at prices scattered about `usual_price`."""
    prices = task.scenario.price_grid(task.price_levels)
    gaps = (prices - usual_price) / (_SPREAD * np.ptp(prices) or 1.0)
    bell = np.exp(-0.5 * gaps**2)
    chances = (1 - _AT_RANDOM) * bell / bell.sum() + _AT_RANDOM / len(prices)
    actions = np.random.default_rng(seed).choice(len(prices), most_steps(task), p=chances)
    fleet, each_action = Lanes(task, 1), iter(actions.astype(float).tolist())
    fleet.seed([seed])
    start = fleet.restart()
    steps = Steps.of_run(start, fleet.run(start, lambda _: next(each_action), len(actions)))
    batch, count = steps.batch, len(steps.hours)
    return Log(
        observations=steps.observations,
        actions=actions[:count],
        rewards=batch.reward,
        next_observations=batch.observations,
        hours=batch.hours - steps.hours,
        probabilities=np.broadcast_to(chances, (count, len(chances))),
        requests=batch.requests,
        hires=batch.hires,
        lost=batch.lost,
    )
