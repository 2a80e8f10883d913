"""Stable-Baselines3 policies that scale their own inputs, so the scaling is saved with them.

Saved models name these classes and rely on these exact features: add new ones, never change them.
"""

import math
from typing import Any

import gymnasium
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.dqn.policies import DQNPolicy
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy

# The best prices change most in the last few cars, a sliver of the observation's range.
_FREE_SHARES = (0.02, 0.06, 0.2)
_HARMONICS = (1, 2, 3)


class FleetFeatures(BaseFeaturesExtractor):
    """The observation centred on 0, nearness to a full fleet at three scales, and daily waves."""

    def __init__(self, observation_space: gymnasium.Space[Any]) -> None:
        super().__init__(observation_space, 2 + len(_FREE_SHARES) + 2 * len(_HARMONICS))
        self._decays = torch.nn.Parameter(1 / torch.tensor(_FREE_SHARES), requires_grad=False)
        self._angles = torch.nn.Parameter(math.tau * torch.tensor(_HARMONICS), requires_grad=False)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        nearness = torch.exp((observations[:, :1] - 1) * self._decays)
        angles = observations[:, 1:] * self._angles
        waves = (0.5 * torch.sin(angles), 0.5 * torch.cos(angles))
        return torch.cat((2 * observations - 1, 2 * nearness - 0.5, *waves), dim=1)


class _WithFleetFeatures:
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        defaults = {"features_extractor_class": FleetFeatures, "activation_fn": torch.nn.ReLU}
        super().__init__(*arguments, **{**defaults, **keywords})


class FleetActorCriticPolicy(_WithFleetFeatures, ActorCriticPolicy):
    """For PPO and A2C."""


class FleetSACPolicy(_WithFleetFeatures, SACPolicy):
    """For SAC."""


class FleetTD3Policy(_WithFleetFeatures, TD3Policy):
    """For TD3."""


class FleetDQNPolicy(_WithFleetFeatures, DQNPolicy):
    """For DQN."""
