"""The speed of the reference learner and of Stable-Baselines3's PPO, as they enter the suite."""

from collections import deque
from collections.abc import Iterator

import gymnasium as gym
import torch
from timing import Row, Work, print_rows, race, versus

from carshare_training.benchmark.factories import load_function

STEPS = 122_880  # whole rollouts of both


def learning(entry: str, task: str) -> Work:
    learn = load_function(f"examples.{entry}")

    def work() -> float:
        deque(learn(gym.make(f"CarShare/{task}-v0"), 0, STEPS), maxlen=0)
        return STEPS

    return work


def rows() -> Iterator[Row]:
    for task in ("Club", "Hubs", "City"):
        rivals = {"ours": "reference_learner:learn", "theirs": "sb3_entries:ppo"}
        speeds = race({name: learning(entry, task) for name, entry in rivals.items()}, rounds=3)
        what = f"The reference learner on {task}, against Stable-Baselines3's PPO"
        yield what, versus(speeds, "ours", "theirs")


if __name__ == "__main__":
    torch.set_num_threads(1)
    print_rows(rows())
