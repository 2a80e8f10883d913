"""Train Tianshou's PPO on single envs in its own vector env."""

import gymnasium as gym
import numpy as np
import torch
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import ProbabilisticActorPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.continuous import ContinuousActorProbabilistic, ContinuousCritic
from torch.distributions import Independent, Normal
from verdict import conclude

from carshare_agents import score

ENV_ID = "CarShare/Day-v0"
ENVS, STEPS_A_DAY = 32, 72

torch.manual_seed(0)
np.random.seed(0)
envs = DummyVectorEnv([lambda: gym.make(ENV_ID, reward="expected")] * ENVS)
envs.seed(0)


def body() -> Net:
    return Net(state_shape=2, hidden_sizes=[64, 64], activation=torch.nn.Tanh)


policy = ProbabilisticActorPolicy(
    actor=ContinuousActorProbabilistic(preprocess_net=body(), action_shape=1, unbounded=True),
    dist_fn=lambda mean_and_spread: Independent(Normal(*mean_and_spread), 1),
    action_space=envs.action_space[0],
    deterministic_eval=True,
)
algorithm = PPO(
    policy=policy,
    critic=ContinuousCritic(preprocess_net=body()),
    optim=AdamOptimizerFactory(lr=3e-3),
    gamma=0.9,
    gae_lambda=0.8,
    ent_coef=0.0,
    return_scaling=True,
)


def act(observations: np.ndarray) -> torch.Tensor:
    return policy(Batch(obs=observations, info={})).act


untrained = score(act, ENV_ID)
steps = ENVS * STEPS_A_DAY
algorithm.run_training(
    OnPolicyTrainerParams(
        training_collector=Collector(algorithm, envs, VectorReplayBuffer(steps, ENVS)),
        max_epochs=1,
        epoch_num_steps=30 * steps,
        collection_step_num_env_steps=steps,
        update_step_num_repetitions=4,
        batch_size=256,
        show_progress=False,
    )
)
conclude("Tianshou", untrained, score(act, ENV_ID))
