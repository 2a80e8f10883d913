"""PPO in one file, in the manner of CleanRL: Gymnasium 0.29.1, and nothing but an env id.

The project is not imported until the env has been made, so the id alone has to find it.
"""

import argparse

import gymnasium as gym
import numpy as np
import torch
from torch import nn
from torch.distributions import Categorical

ENVS, STEPS, UPDATES, EPOCHS, MINIBATCH = 32, 72, 60, 4, 256
GAMMA, LAMBDA, CLIP, LEARNING_RATE = 0.9, 0.8, 0.2, 3e-3

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--env-id", default="carshare_env:CarShare/DayDiscrete-v0")
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()


def make_env() -> gym.Env:
    return gym.wrappers.RecordEpisodeStatistics(gym.make(args.env_id))


def network(outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(2, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    )


torch.manual_seed(args.seed)
envs = gym.wrappers.NormalizeReward(gym.vector.SyncVectorEnv([make_env] * ENVS), gamma=GAMMA)
actor, critic = network(envs.unwrapped.single_action_space.n), network(1)
optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], LEARNING_RATE)


@torch.no_grad()
def collect(observation: torch.Tensor) -> tuple[torch.Tensor, list[torch.Tensor], list[float]]:
    """Step every env. Return the next observation, what PPO learns from, and episode returns."""
    steps, returns = [], []
    for _ in range(STEPS):
        choices = Categorical(logits=actor(observation))
        action = choices.sample()
        following, reward, terminated, truncated, info = envs.step(action.numpy())
        going_on = torch.tensor(~(terminated | truncated))
        steps.append(
            (observation, action, choices.log_prob(action), torch.tensor(reward), going_on)
        )
        returns += [end["episode"]["r"].item() for end in info.get("final_info", ()) if end]
        observation = torch.tensor(following)
    seen, actions, log_odds, rewards, going_on = map(torch.stack, zip(*steps, strict=True))

    values = critic(torch.cat([seen, observation[None]]))[..., 0]
    errors = rewards.float() + GAMMA * going_on * values[1:] - values[:-1]
    advantages = errors.clone()
    for step in reversed(range(STEPS - 1)):
        advantages[step] += GAMMA * LAMBDA * going_on[step] * advantages[step + 1]
    columns = (seen, actions, log_odds, advantages, advantages + values[:-1])
    return observation, [column.flatten(0, 1) for column in columns], returns


def improve(columns: list[torch.Tensor]) -> None:
    for _ in range(EPOCHS):
        for chosen in torch.randperm(ENVS * STEPS).split(MINIBATCH):
            seen, action, log_odds, advantage, target = (column[chosen] for column in columns)
            advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
            ratio = (Categorical(logits=actor(seen)).log_prob(action) - log_odds).exp()
            gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
            optimiser.zero_grad()
            ((critic(seen)[:, 0] - target).square().mean() - gain.mean()).backward()
            optimiser.step()


def act(observations: np.ndarray) -> torch.Tensor:
    return actor(torch.tensor(observations)).argmax(dim=1)


def main() -> None:
    from verdict import conclude

    from carshare_agents import score

    untrained = score(act, args.env_id)
    observation = torch.tensor(envs.reset(seed=args.seed)[0])
    for update in range(UPDATES):
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - update / UPDATES)
        observation, columns, returns = collect(observation)
        improve(columns)
        if returns and update % 20 == 0:
            print(f"update {update}: mean return {np.mean(returns):.0f}")
    conclude(f"CleanRL style, Gymnasium {gym.__version__}", untrained, score(act, args.env_id))


main()
