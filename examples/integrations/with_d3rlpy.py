"""Learn from the log of an offline task with d3rlpy's discrete CQL, beside our own `estimate`."""

import sys

import d3rlpy
import numpy as np

from carshare_agents import offline_task, score
from carshare_agents.offline.estimators import estimate

ENV_ID = "CarShare/ClubDiscrete-v0"

task = offline_task(ENV_ID, seed=0)
log = task.log
# Less the mean reward for the time taken, the differences between prices are not buried.
rewards = log.rewards - log.hours * log.rewards.sum() / log.hours.sum()
dataset = d3rlpy.dataset.MDPDataset(
    observations=log.observations,
    actions=log.actions,
    rewards=rewards / rewards.std(),
    terminals=np.zeros(len(log)),
    timeouts=np.arange(len(log)) == len(log) - 1,
    action_size=log.probabilities.shape[1],
)
d3rlpy.seed(0)
cql = d3rlpy.algos.DiscreteCQLConfig(
    observation_scaler=d3rlpy.preprocessing.StandardObservationScaler(),
    encoder_factory=d3rlpy.models.VectorEncoderFactory([64, 64]),
    batch_size=256,
    learning_rate=5e-4,
    gamma=0.8,
    alpha=0.1,
    target_update_interval=200,
).create()
cql.fit(
    dataset,
    n_steps=3000,
    n_steps_per_epoch=3000,
    logger_adapter=d3rlpy.logging.NoopAdapterFactory(),
    show_progress=False,
)

learnt, modelled = score(cql, ENV_ID), score(estimate(task), ENV_ID)
logged = 1 - log.rewards.sum() / log.hours.sum() / learnt.optimum
print(
    f"d3rlpy: regret {learnt.regret:.1%} ({learnt.method}), from a log whose own is {logged:.1%}; "
    f"the best flat fare has {1 - learnt.flat_fare / learnt.optimum:.1%}, "
    f"and estimate {modelled.regret:.2%}"
)
if not learnt.regret < logged:
    sys.exit("d3rlpy: the learnt policy should earn more than the log's")
