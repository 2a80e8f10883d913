"""Tuned settings: a module for each algorithm, whose `hyperparams` maps env ids to settings.

rl-zoo3 reads the Stable-Baselines3 ones with `--conf-file carshare_training.hyperparams.ppo`.
"""

from carshare_env.support.types import Json
from carshare_env.worlds import PRESETS, WORLDS, env_id

Settings = Json

SCALED_REWARD: Settings = {
    "env_kwargs": {"reward": "expected"},
    "normalize": {"norm_obs": False, "norm_reward": True},
}
CENTRED_REWARD: Settings = {"vec_env_wrapper": "carshare_training.centring.CentredReward"}
# Fleets that all start empty together would show the learner one phase of an episode at a time.
UNBROKEN: Settings = {"env_kwargs": {"reward": "expected", "episode_hours": 1_000_000}}
# Steps cost next to nothing, so each update has a whole batch of new ones.
REPLAY: Settings = {
    **SCALED_REWARD,
    "policy_kwargs": {"net_arch": [64, 64]},
    "n_timesteps": 600_000,
    "n_envs": 256,
    "buffer_size": 300_000,
    "learning_starts": 20_000,
    "batch_size": 512,
    "train_freq": 1,
    "gradient_steps": 1,
    "gamma": 0.95,
    "learning_rate": "lin_3e-3",
}
REPLAY_PER_REQUEST: Settings = {**CENTRED_REWARD, "gamma": 0.99}
REPLAY_BEYOND_STATION: Settings = {
    **UNBROKEN,
    "gamma": 0.95,
    "learning_rate": "lin_2e-3",
    "learning_starts": 10_000,
}
# For PPO and A2C: a discount near 1, and short returns that leave far-off costs to the critic.
AVERAGE_REWARD: Settings = {
    **CENTRED_REWARD,
    "normalize": {"norm_obs": False, "norm_reward": True, "gamma": 0.98},
    "policy": "carshare_agents.networks.RequestActorCriticPolicy",
    "policy_kwargs": {"log_std_init": -1.9, "net_arch": [24, 16]},
    "gamma": 0.9999,
    "gae_lambda": 0.5,
    "learning_rate": "lin_3e-3",
}


def by_env_id(held: Settings, per_request: Settings, **changes: Settings) -> dict[str, Settings]:
    """Settings for a station's ids. `per_request` changes `held`, and a preset may change them."""
    return {
        env_id(preset, discrete): {
            **held,
            **({} if "reprice_minutes" in keys else per_request),
            **changes.get(preset, {}),
        }
        for preset, keys in WORLDS["station"].presets.items()
        for discrete in (False, True)
    }


def with_layout(settings: Settings, layout: str | Json) -> Settings:
    """Settings whose policy, if they have one, is told the layout of the observation."""
    if "policy" not in settings:
        return settings
    told = {"features_extractor_kwargs": {"layout": layout}}
    return {**settings, "policy_kwargs": {**told, **(settings.get("policy_kwargs") or {})}}


def beyond_station(shared: Settings, **changes: Settings) -> dict[str, Settings]:
    """Settings for the other ids, which a preset may change."""
    return {
        env_id(preset, discrete): with_layout({**shared, **changes.get(preset, {})}, preset)
        for preset, keys in PRESETS.items()
        if "world" in keys
        for discrete in (False, True)
    }


def in_world(world: str, settings: Settings) -> dict[str, Settings]:
    """The same settings for all ids of one world."""
    return {
        env_id(preset, discrete): with_layout(settings, preset)
        for preset in WORLDS[world].presets
        for discrete in (False, True)
    }
