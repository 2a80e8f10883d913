"""A general learner in one file of plain torch, for you to copy and change.

    carshare benchmark --suite core-v1 --agents examples.reference_learner:learn --class general

It is PPO for an action from -1 to 1 and observations from 0 to 1, with four changes:

- It maximises the average reward, and has no discount.
- A short observation is stretched, so that a small neural network can see fine detail in it.
- A short observation may also hide something, so it comes with running averages as memory.
- Its exploration and its learning rate fall as the budget is spent.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import torch
from torch import nn

SHORT_OBSERVATION = 8  # entries
STRETCHES = np.float32([5, 15, 45])[:, None]
HARMONICS = np.float32([1, 2, 3])[:, None] * np.float32(2 * np.pi)
FORGETTING = np.float32([1 / 3, 1 / 10, 1 / 30])[:, None]  # of each running average, in a step
CURVE_POINTS = 4


@dataclass(frozen=True)
class Settings:
    """One setting serves all tasks."""

    lanes: int = 64
    rollout: int = 64  # steps of each lane between two updates
    minibatch: int = 512
    epochs: int = 2
    learning_rate: float = 3e-3  # at first; it falls to 0
    gae_lambda: float = 0.7
    first_noise: float = 0.4  # the standard deviation of an action
    last_noise: float = 0.15
    clip: float = 0.2
    width: int = 64


@dataclass(frozen=True)
class Memory:
    """What each lane remembers: its averages as (lanes, speeds, entries), and its last action."""

    averages: np.ndarray
    action: np.ndarray

    @classmethod
    def blank(cls, observations: np.ndarray) -> "Memory | None":
        """None for a long observation, which gets no memory."""
        lanes, size = observations.shape
        if size > SHORT_OBSERVATION:
            return None
        averages = np.zeros((lanes, len(FORGETTING), 2 * size + 1), np.float32)
        return cls(averages, np.zeros((lanes, 1), np.float32))

    def after_seeing(self, observations: np.ndarray) -> "Memory":
        """What an observation means depends on the action before it, so their product is kept."""
        centred = 2 * observations - 1
        latest = np.hstack((centred, self.action, self.action * centred))[:, None]
        return Memory(self.averages + FORGETTING * (latest - self.averages), self.action)

    def after_acting(self, actions: np.ndarray) -> "Memory":
        return Memory(self.averages, actions.clip(-1, 1))

    def cleared(self, lanes: np.ndarray) -> "Memory":
        """For the lanes, marked by booleans, that begin an episode."""
        return Memory(self.averages * ~lanes[:, None, None], self.action * ~lanes[:, None])


def inputs_of(observations: np.ndarray, memory: Memory | None) -> torch.Tensor:
    """What the neural networks are shown, with a row for each lane."""
    if memory is None:
        # Most entries of a long observation are 0, and then leave their weights alone.
        return torch.from_numpy(np.hstack((observations, observations**4)))
    seen = observations[:, None]
    near_the_top = 2 * np.exp(STRETCHES * (seen - 1)) - 0.5
    waves = np.sin(HARMONICS * seen) / 2, np.cos(HARMONICS * seen) / 2
    parts = (2 * seen - 1, near_the_top, *waves, memory.averages)
    return torch.from_numpy(np.hstack([part.reshape(len(seen), -1) for part in parts]))


def network(inputs: int, width: int) -> nn.Module:
    """One number for each row, which starts at 0."""
    last = nn.Linear(width, 1)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    return nn.Sequential(
        nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU(), last
    )


class Agent:
    """The actor without its noise, in the form that `score` takes."""

    def __init__(self, actor: nn.Module) -> None:
        self.actor = actor

    @torch.no_grad()
    def predict(
        self, observations: np.ndarray, state: Memory | None, episode_start: np.ndarray
    ) -> tuple[np.ndarray, Memory | None]:
        memory = state or Memory.blank(observations)
        memory = memory and memory.cleared(episode_start).after_seeing(observations)
        actions = self.actor(inputs_of(observations, memory)).clamp(-1, 1).numpy()
        return actions, memory and memory.after_acting(actions)


@dataclass(frozen=True)
class Rollout:
    """Each is (steps, lanes, entries). `following` is the last input of an episode that ends."""

    inputs: torch.Tensor
    means: torch.Tensor
    actions: torch.Tensor
    rewards: torch.Tensor
    following: torch.Tensor
    terminated: torch.Tensor
    ended: torch.Tensor


class Player:
    """Steps the lanes with the actor and its noise."""

    def __init__(self, env: gym.Env, lanes: int, seed: int) -> None:
        self.envs = gym.make_vec(env.spec, lanes, autoreset_mode="same_step")
        # Lanes take consecutive seeds, so runs must start far apart to share no customers.
        observations, _ = self.envs.reset(seed=seed * lanes)
        blank = Memory.blank(observations)
        self.memory = blank and blank.after_seeing(observations)
        self.inputs = inputs_of(observations, self.memory)

    @torch.no_grad()
    def play(self, actor: nn.Module, steps: int, noise: float) -> Rollout:
        rows = []
        for draws in noise * torch.randn(steps, self.envs.num_envs, 1):
            inputs, means = self.inputs, actor(self.inputs)
            actions = means + draws
            observations, rewards, terminated, truncated, info = self.envs.step(actions.numpy())
            ended = terminated | truncated
            memory = self.memory and self.memory.after_acting(actions.numpy())
            following = None
            if ended.any():
                last = observations.copy()
                last[ended] = np.stack(info["final_obs"][ended])
                following = inputs_of(last, memory and memory.after_seeing(last))
                memory = memory and memory.cleared(ended)
            self.memory = memory and memory.after_seeing(observations)
            self.inputs = inputs_of(observations, self.memory)
            following = self.inputs if following is None else following
            rows.append((inputs, means, actions, np.float32(rewards), following, terminated, ended))
        columns = (torch.from_numpy(np.stack(column)) for column in zip(*rows, strict=True))
        return Rollout(*map(torch.atleast_3d, columns))


@torch.no_grad()
def advantages_of(
    rollout: Rollout, critic: nn.Module, rewards: torch.Tensor, gae_lambda: float
) -> tuple[torch.Tensor, torch.Tensor]:
    """Generalised advantage estimates with no discount, and the critic's targets."""
    values = critic(rollout.inputs)
    errors = rewards + critic(rollout.following) * ~rollout.terminated - values
    # Lanes that fill up together share an error, which says nothing of any action or state.
    advantages, carried = errors - errors.mean(), gae_lambda * ~rollout.ended
    for step in reversed(range(len(advantages) - 1)):
        advantages[step] += carried[step] * advantages[step + 1]
    return advantages / (advantages.std() + 1e-8), values + advantages


def learn(
    env: gym.Env, seed: int, steps: int = 1_000_000, settings: Settings | None = None
) -> Iterator[Agent]:
    """Yield the agent at each point of its learning curve."""
    settings = settings or Settings()
    torch.manual_seed(seed)
    player = Player(env, settings.lanes, seed)
    actor, critic = (network(player.inputs.shape[1], settings.width) for _ in range(2))
    optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], fused=True)
    updates = steps // (settings.lanes * settings.rollout)
    points = {updates * point // CURVE_POINTS for point in range(1, CURVE_POINTS + 1)}
    mean_reward = reward_scale = 0.0

    for update in range(1, updates + 1):
        left = 1 - (update - 1) / updates
        noise = settings.last_noise + left * (settings.first_noise - settings.last_noise)
        optimiser.param_groups[0]["lr"] = left * settings.learning_rate

        rollout = player.play(actor, settings.rollout, noise)
        reward_scale = reward_scale or rollout.rewards.std().item() or 1.0
        mean_reward += (rollout.rewards.mean().item() - mean_reward) / min(update, 10)
        rewards = (rollout.rewards - mean_reward) / reward_scale
        advantages, targets = advantages_of(rollout, critic, rewards, settings.gae_lambda)

        columns = (rollout.inputs, rollout.means, rollout.actions, advantages, targets)
        rows = [column.flatten(0, 1) for column in columns]
        for _ in range(settings.epochs):
            for chosen in torch.randperm(len(rows[0])).split(settings.minibatch):
                inputs, old_means, actions, advantage, target = (each[chosen] for each in rows)
                means = actor(inputs)
                closer = (actions - old_means).square() - (actions - means).square()
                ratio = torch.exp(closer / (2 * noise**2))
                clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip)
                gain = torch.min(ratio * advantage, clipped * advantage)
                # Beyond its ends all actions are the same, so nothing else would bring one back.
                overshoot = means - means.detach().clamp(-1, 1)
                loss = (critic(inputs) - target).square() + overshoot.square() - gain
                optimiser.zero_grad()
                loss.mean().backward()
                optimiser.step()
        if update in points:
            yield Agent(actor)
