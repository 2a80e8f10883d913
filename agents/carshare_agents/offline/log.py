"""The log of an offline task: one fleet's steps at prices that ignore its state."""

import math

import numpy as np

from carshare_baselines.simulation.monte_carlo import Steps
from carshare_env import CarShareError
from carshare_env.runtime.lanes import Lanes
from carshare_env.runtime.task import Task
from carshare_env.support.types import Floats, Ints

MAX_BYTES = 4 * 2**30
_BYTES_A_STEP = 400  # while it is made, besides its two observations
# The logging policy is a bell of this share of the price range, and this often picks at random.
_SPREAD, _AT_RANDOM = 0.15, 0.1


class Log:
    """One unbroken run of one fleet. Each field has a row for each step, and is read-only.

    Attributes:
        observations: What the policy saw, like `next_observations`.
        actions: The price level that it posted.
        probabilities: Its chance of each action, as (steps, levels). None is 0.
        rewards: What the step earned.
        hours: How long the step took.
        hires: How many hires it had, like `requests` and the `lost` ones that found no car.
    """

    def __init__(self, steps: Steps, actions: Ints, chances: Floats) -> None:
        self.steps, batch = steps, steps.batch
        self.observations, self.next_observations = steps.observations, batch.observations
        self.actions, self.rewards, self.hours = actions, batch.reward, batch.hours - steps.hours
        self.hires, self.requests, self.lost = batch.hires, batch.requests, batch.lost
        self.probabilities = np.broadcast_to(chances, (len(actions), len(chances)))
        for field in vars(self).values():
            if isinstance(field, np.ndarray):
                field.setflags(write=False)

    def __len__(self) -> int:
        return len(self.actions)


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
    return Log(steps, actions[: len(steps.hours)], chances)
