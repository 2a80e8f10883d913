"""The tuning of Stable-Baselines3's entries: the same four settings for each, on seed 0.

Name any of ppo, sac and dqn. It prints the regrets on one task of each world, and their geometric
mean. Run it from the root of the project.
"""

import sys
from itertools import product

import gymnasium as gym
import torch

from carshare_agents import score
from carshare_baselines import solve
from carshare_training.benchmark.factories import load_function
from carshare_training.benchmark.suites import SUITES
from carshare_training.ranking.statistics import geometric_mean

SUITE, SEED = SUITES["core-v1"], 0
TASKS = ("Club", "Hubs", "Vans", "Strike", "Oneway")
RATES, DISCOUNTS = (1e-3, 3e-3), (0.9, 0.99)


def regret_of(name: str, task: str, rate: float, gamma: float) -> float:
    entry = load_function(f"examples.sb3_entries:{name}")
    *_, model = entry(gym.make(f"CarShare/{task}-v0"), SEED, SUITE.budget, rate, gamma)
    optimum = solve("optimal", task.lower()).revenue_per_hour  # of continuous prices, for DQN too
    return 1 - score(model, model.get_env()).revenue_per_hour / optimum


if __name__ == "__main__":
    torch.set_num_threads(1)
    for name, rate, gamma in product(sys.argv[1:], RATES, DISCOUNTS):
        regrets = [regret_of(name, task, rate, gamma) for task in TASKS]
        cells = [f"{each:.2%}" for each in (*regrets, geometric_mean(regrets, SUITE.least_regret))]
        print(f"| {name} | {rate} | {gamma} | {' | '.join(cells)} |", flush=True)
