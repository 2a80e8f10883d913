"""Stable-Baselines3 policies that scale their own inputs, so the scaling is saved with them.

Saved models name these classes and rely on these exact features: add new ones, never change them.
"""

import math
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor, create_mlp
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from stable_baselines3.dqn.policies import DQNPolicy
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy

from carshare_agents.features.form import Features
from carshare_agents.kinds.corrections import level_changes
from carshare_agents.kinds.neural_agent import NeuralAgent
from carshare_agents.kinds.priced_agent import PricedAgent
from carshare_agents.learning.worlds import features_of, rules_of
from carshare_env import CarShareError, load_scenario
from carshare_env.runtime.loading import ScenarioSource
from carshare_env.runtime.task import Task
from carshare_env.support.types import Json, Space

# The best prices change most in the last few cars, a sliver of the observation's range.
_FREE_SHARES = (0.02, 0.06, 0.2)
_HARMONICS = (1, 2, 3)
_FEW_FEATURES = 150


class FleetFeatures(BaseFeaturesExtractor):
    """The observation centred on 0, nearness to a full fleet at three scales, and daily waves."""

    def __init__(self, observation_space: Space) -> None:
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
    """The policy of PPO and A2C with `FleetFeatures`."""


class FleetSACPolicy(_WithFleetFeatures, SACPolicy):
    """The policy of SAC with `FleetFeatures`."""


class FleetTD3Policy(_WithFleetFeatures, TD3Policy):
    """The policy of TD3 with `FleetFeatures`."""


class FleetDQNPolicy(_WithFleetFeatures, DQNPolicy):
    """The policy of DQN with `FleetFeatures`."""


class RequestFeatures(BaseFeaturesExtractor):
    """The features of a request in any world. `layout` is any scenario with its layout.

    `frames` is the number of observations that are stacked. With `has_start`, `AdjustPrice` has
    added another agent's price to the observation.
    """

    frames, has_start = 1, False  # for older pickles

    def __init__(
        self,
        observation_space: Space,
        layout: ScenarioSource,
        frames: int = 1,
        has_start: bool = False,
    ) -> None:
        scenario = load_scenario(layout)
        size = frames * (scenario.observation_size + has_start)
        if observation_space.shape != (size,):
            raise CarShareError(f"the policy's layout does not fit {observation_space}")
        own, more = features_of(scenario, torch, frames, has_start)(torch.zeros(1, size))
        super().__init__(observation_space, own.shape[1] + more.shape[1])
        self.actor_dim, self.scenario = own.shape[1], scenario
        self.frames, self.has_start = frames, has_start
        self._features: Features | None = None

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        if self._features is None:
            self._features = features_of(self.scenario, torch, self.frames, self.has_start)
        return torch.cat(self._features(observations.cpu()), dim=1).to(observations.device)

    def __getstate__(self) -> Json:
        return {**vars(self), "_features": None}


class _SplitLayers(torch.nn.Module):
    """The actor sees only its own features. The critic also adds the others up directly, since
    most of a fleet's value is a sum over its pools or slots.
    """

    def __init__(self, actor_dim: int, features_dim: int, sizes: list[int]) -> None:
        super().__init__()
        self.actor_dim = actor_dim
        self.critic_dim = features_dim if features_dim <= _FEW_FEATURES else actor_dim
        self.actor, self.critic = (
            torch.nn.Sequential(*create_mlp(width, -1, sizes))
            for width in (actor_dim, self.critic_dim)
        )
        self.latent_dim_pi = sizes[-1] if sizes else actor_dim
        self.latent_dim_vf = (sizes[-1] if sizes else self.critic_dim) + features_dim - actor_dim

    def forward(self, features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(features), self.forward_critic(features)

    def forward_actor(self, features: torch.Tensor) -> torch.Tensor:
        return self.actor(features[:, : self.actor_dim])

    def forward_critic(self, features: torch.Tensor) -> torch.Tensor:
        deep = self.critic(features[:, : self.critic_dim])
        return torch.cat((deep, features[:, self.actor_dim :]), dim=1)


class _WithRequestFeatures:
    takes_layout = True

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        defaults = {"features_extractor_class": RequestFeatures, "activation_fn": torch.nn.ReLU}
        super().__init__(*arguments, **{**defaults, **keywords})


class RequestActorCriticPolicy(_WithRequestFeatures, ActorCriticPolicy):
    """The policy of PPO and A2C with `RequestFeatures`."""

    def _build_mlp_extractor(self) -> None:
        sizes: Any = self.net_arch["pi"] if isinstance(self.net_arch, dict) else self.net_arch
        actor_dim: Any = self.features_extractor.actor_dim
        self.mlp_extractor = _SplitLayers(actor_dim, self.features_dim, sizes)  # type: ignore[assignment]

    def _build(self, lr_schedule: Schedule) -> None:
        super()._build(lr_schedule)
        # A random first slope would tell the actor that a hire frees cars, or costs a fortune.
        torch.nn.init.zeros_(self.value_net.weight)
        if self.features_extractor.has_start:  # it begins with no correction, and tries small ones
            last: Any = self.action_net
            torch.nn.init.zeros_(last.weight)
            last.bias.data -= torch.tensor(
                np.abs(level_changes(len(last.bias))), dtype=torch.float32
            )

    def evaluate_actions(
        self, obs: PyTorchObs, actions: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor | None]:
        """The critic learns only how states differ, and not the level that they share.

        When all fleets fill or empty together, an error in the level would bend the slopes, and
        the prices that follow them would run away.
        """
        values, log_probability, entropy = super().evaluate_actions(obs, actions)
        level = values.mean()
        return values - level + level.detach(), log_probability, entropy

    def as_plain_agent(self, task: Task, start: PricedAgent | None = None) -> NeuralAgent | None:
        """The deterministic policy, in a form that needs no torch. None for another layout.

        One that has learnt corrections needs the agent that they `start` from.
        """
        if self.features_extractor.has_start != (start is not None):
            return None
        actor: Any = self.mlp_extractor.actor
        linear: list[Any] = [*actor[::2], self.action_net]
        layers = [
            torch.vstack((each.weight.T, each.bias)).detach().cpu().numpy() for each in linear
        ]
        own: Any = self.features_extractor.scenario
        if rules_of(task).scenario != rules_of(Task.build(own)).scenario:
            return None
        frames: Any = self.features_extractor.frames
        return NeuralAgent(task, layers, frames=frames, start=start)


class RequestSACPolicy(_WithRequestFeatures, SACPolicy):
    """The policy of SAC with `RequestFeatures`."""


class RequestTD3Policy(_WithRequestFeatures, TD3Policy):
    """The policy of TD3 with `RequestFeatures`."""


class RequestDQNPolicy(_WithRequestFeatures, DQNPolicy):
    """The policy of DQN with `RequestFeatures`."""
