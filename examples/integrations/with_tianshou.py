"""Train Tianshou's PPO on single envs in its own vector env."""

import gymnasium as gym
import numpy as np
import torch
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import ProbabilisticActorPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory, LRSchedulerFactoryLinear
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.continuous import ContinuousActorProbabilistic, ContinuousCritic
from torch.distributions import Independent, Normal
from verdict import conclude

from carshare_agents import score

ENV_ID = "CarShare/Day-v0"
ENVS, STEPS_A_DAY, UPDATES = 32, 72, 25
BATCH = ENVS * STEPS_A_DAY

torch.manual_seed(0)
np.random.seed(0)


def make_env() -> gym.Env:
    # Tianshou's own return_scaling overshoots on rewards of this size, and then learns little.
    env = gym.make(ENV_ID, reward="expected")
    return gym.wrappers.TransformReward(env, lambda reward: 0.02 * reward)


def body() -> Net:
    return Net(state_shape=2, hidden_sizes=[64, 64])


envs = DummyVectorEnv([make_env] * ENVS)
envs.seed(0)
actor = ContinuousActorProbabilistic(preprocess_net=body(), action_shape=1, unbounded=True)
torch.nn.init.constant_(actor.sigma_param, -1.0)  # the default explores the whole price range
policy = ProbabilisticActorPolicy(
    actor=actor,
    dist_fn=lambda mean_and_spread: Independent(Normal(*mean_and_spread), 1),
    action_space=envs.action_space[0],
    action_scaling=False,  # the actions already run from -1 to 1
    deterministic_eval=True,
)
decay = LRSchedulerFactoryLinear(1, UPDATES * BATCH, BATCH)
algorithm = PPO(
    policy=policy,
    critic=ContinuousCritic(preprocess_net=body()),
    optim=AdamOptimizerFactory(lr=3e-3).with_lr_scheduler_factory(decay),
    gamma=0.9,
    gae_lambda=0.8,
    ent_coef=0.0,
)


def act(observations: np.ndarray) -> torch.Tensor:
    return policy(Batch(obs=observations, info={})).act


untrained = score(act, ENV_ID)
algorithm.run_training(
    OnPolicyTrainerParams(
        training_collector=Collector(algorithm, envs, VectorReplayBuffer(BATCH, ENVS)),
        max_epochs=1,
        epoch_num_steps=UPDATES * BATCH,
        collection_step_num_env_steps=BATCH,
        update_step_num_repetitions=4,
        batch_size=256,
        show_progress=False,
    )
)
conclude("Tianshou", untrained, score(act, ENV_ID))
