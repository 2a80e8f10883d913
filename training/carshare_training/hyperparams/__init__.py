"""Tuned settings: a module for each algorithm, whose `hyperparams` maps env ids to settings.

rl-zoo3 reads the Stable-Baselines3 ones with `--conf-file carshare_training.hyperparams.ppo`.
"""

from typing import Any

from carshare_env.registration import env_id
from carshare_env.worlds import PRESETS, WORLDS

Settings = dict[str, Any]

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
    "n_timesteps": 150_000,
    "gamma": 0.98,
    "batch_size": 256,
    "learning_starts": 10_000,
}


def by_env_id(held: Settings, per_request: Settings, **changes: Settings) -> dict[str, Settings]:
    """Settings for a station's ids. `per_request` changes `held`, and a preset may change them."""
    return {
        env_id(preset, discrete): {
            **held,
            **({} if "reprice_minutes" in keys else per_request),
            **changes.get(preset, {}),
        }
        for preset, keys in WORLDS["station"].presets.PRESETS.items()
        for discrete in (False, True)
    }


def beyond_station(shared: Settings, **changes: Settings) -> dict[str, Settings]:
    """Settings for the other ids, which a preset may change. A policy is told the layout."""
    found: dict[str, Settings] = {}
    for preset in (name for name, keys in PRESETS.items() if "world" in keys):
        settings = {**shared, **changes.get(preset, {})}
        if "policy" in settings:
            layout = {"features_extractor_kwargs": {"layout": preset}}
            settings["policy_kwargs"] = {**settings["policy_kwargs"], **layout}
        found |= {env_id(preset, discrete): settings for discrete in (False, True)}
    return found
