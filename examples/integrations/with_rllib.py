"""Train RLlib's PPO on a local Ray, with the env made in a worker from one config dict."""

import numpy as np
import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig
from verdict import conclude

from carshare_agents import score
from carshare_env.rllib import CarShareRLlibEnv
from carshare_training.local_ray import start_local_ray

ENV_CONFIG = {"scenario": "day", "reward": "expected"}

start_local_ray(num_cpus=2)  # or your own ray.init()
algorithm = (
    PPOConfig()
    .environment(CarShareRLlibEnv, env_config=ENV_CONFIG)
    .env_runners(num_env_runners=1, num_envs_per_env_runner=16)
    .rl_module(model_config=DefaultModelConfig(fcnet_hiddens=[64, 64], vf_share_layers=False))
    .training(
        gamma=0.8,
        lambda_=0.8,
        lr=3e-3,
        train_batch_size_per_learner=1152,
        minibatch_size=128,
        num_epochs=4,
        vf_clip_param=1e4,
        use_kl_loss=False,
    )
    .debugging(seed=0)
    .build_algo()
)


def act(observations: np.ndarray) -> torch.Tensor:
    """The mean of the Gaussian. RLlib's own scale for actions is also -1 to 1."""
    module = algorithm.get_module()
    outputs = module.forward_inference({"obs": torch.as_tensor(observations)})
    return outputs["action_dist_inputs"][:, 0]


env = CarShareRLlibEnv(ENV_CONFIG)
untrained = score(act, env)
for _ in range(30):
    algorithm.train()
trained = score(act, env)
algorithm.stop()
ray.shutdown()
conclude("RLlib", untrained, trained)
