"""Train morl-baselines' CAPQL on revenue and lost requests, and set it beside the exact front."""

import os
import random
import sys

os.environ["WANDB_MODE"] = "disabled"

import gymnasium as gym
import mo_gymnasium as mo_gym
import numpy as np
import torch
from morl_baselines.common.performance_indicators import hypervolume
from morl_baselines.multi_policy.capql.capql import CAPQL

from carshare_agents import score

ENV_ID, STEPS = "carshare_env:mo-carshare-day-v0", 12_000
# CAPQL tries only weights near equal ones, so the scales decide which part of the front it learns.
SCALES = np.array([0.1, 0.03], np.float32)
WEIGHTS = [np.array([share, 1 - share], np.float32) for share in np.linspace(0.3, 0.7, 5)]

torch.manual_seed(0)
random.seed(0)
day = mo_gym.make(ENV_ID, reward="expected")
day.reset(seed=0)
day.action_space.seed(0)
env = gym.wrappers.TransformReward(day, lambda rewards: SCALES * rewards)
agent = CAPQL(env, 2e-3, gamma=0.9, tau=0.02, net_arch=[64, 64], alpha=0.01, log=False, seed=0)


def returns_of(policy) -> list[float]:
    """The exact revenue and lost requests of a day."""
    result, scenario = score(policy, day), day.unwrapped.scenario
    lost = (1 - result.service) * scenario.mean_rate
    return [result.revenue_per_hour * scenario.cycle_hours, -lost * scenario.cycle_hours]


front = day.unwrapped.pareto_front(gamma=1.0)
worst = np.min(front, axis=0)
agent.train(STEPS, eval_env=day, ref_point=worst)
learnt = [
    returns_of(lambda seen, w=w: agent.eval(seen, np.tile(w, (*seen.shape[:-1], 1))))
    for w in WEIGHTS
]
flat = [returns_of(lambda seen, a=a: np.full(len(seen), a)) for a in np.linspace(0, 1, 41)]
ours, flat_fares = (hypervolume(worst, each) / hypervolume(worst, front) for each in (learnt, flat))
print(f"CAPQL: {ours:.1%} of the exact front's hypervolume; all flat fares have {flat_fares:.1%}")
if not flat_fares < ours <= 1:
    sys.exit("CAPQL: its policies should cover more than the flat fares, and less than the front")
