"""Train PPO from TorchRL's parts on the native vector env, for an id."""

import sys

import gymnasium as gym
import numpy as np
import torch
from tensordict import TensorDict
from tensordict.nn import NormalParamExtractor, TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import ExplorationType, GymWrapper, RewardScaling, set_exploration_type
from torchrl.modules import MLP, ProbabilisticActor, TanhNormal, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE
from verdict import conclude

from carshare_agents import score

ENV_ID = sys.argv[1] if len(sys.argv) > 1 else "CarShare/Day-v0"
LANES, STEPS = 64, 72

torch.manual_seed(0)
# TorchRL refuses Gymnasium's default, next-step autoreset.
lanes = gym.make_vec(ENV_ID, LANES, autoreset_mode="same_step", reward="expected")
env = GymWrapper(lanes).append_transform(RewardScaling(loc=0.0, scale=0.02))
env.set_seed(0)

(size,) = lanes.single_observation_space.shape
network = torch.nn.Sequential(MLP(size, 2, num_cells=[64, 64]), NormalParamExtractor())
actor = ProbabilisticActor(
    TensorDictModule(network, in_keys=["observation"], out_keys=["loc", "scale"]),
    in_keys=["loc", "scale"],
    distribution_class=TanhNormal,
    return_log_prob=True,
)
critic = ValueOperator(MLP(size, 1, num_cells=[64, 64]), in_keys=["observation"])
advantage = GAE(
    gamma=0.9 if "Day" in ENV_ID else 0.99, lmbda=0.8, value_network=critic, average_gae=True
)
objective = ClipPPOLoss(actor, critic, entropy_bonus=False)
optimiser = torch.optim.Adam(objective.parameters(), lr=3e-3)


def act(observations: np.ndarray) -> torch.Tensor:
    with set_exploration_type(ExplorationType.DETERMINISTIC):
        return actor(TensorDict({"observation": observations}, [len(observations)]))["action"]


untrained = score(act, ENV_ID)
frames = LANES * STEPS
for rollout in Collector(env, actor, frames_per_batch=frames, total_frames=30 * frames):
    with torch.no_grad():
        steps = advantage(rollout).reshape(-1)
    for _ in range(4):
        for chosen in torch.randperm(frames).split(512):
            losses = objective(steps[chosen])
            optimiser.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"]).backward()
            optimiser.step()
conclude(f"TorchRL on {ENV_ID}", untrained, score(act, ENV_ID))
