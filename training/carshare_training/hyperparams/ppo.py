"""Settings for PPO."""

from carshare_env.worlds import env_id
from carshare_training.hyperparams import (
    AVERAGE_REWARD,
    CENTRED_REWARD,
    SCALED_REWARD,
    UNBROKEN,
    beyond_station,
    by_env_id,
    in_world,
    with_layout,
)

hyperparams = by_env_id(
    held={
        **SCALED_REWARD,
        "policy": "carshare_agents.networks.FleetActorCriticPolicy",
        "policy_kwargs": {"log_std_init": -1.5},
        "n_timesteps": 1_000_000,
        "n_envs": 128,
        "n_steps": 72,
        "batch_size": 1024,
        "n_epochs": 4,
        "gamma": 0.9,
        "gae_lambda": 0.8,
        "learning_rate": "lin_2e-3",
    },
    per_request={
        **CENTRED_REWARD,
        "policy_kwargs": {"log_std_init": -1.5, "net_arch": [32, 32]},
        "n_timesteps": 8_000_000,
        "n_envs": 512,
        "n_steps": 32,
        "batch_size": 4096,
        "n_epochs": 2,
        "gamma": 0.999,
        "gae_lambda": 0.5,
    },
    club={**CENTRED_REWARD, "n_envs": 384, "n_steps": 24, "gamma": 0.98, "gae_lambda": 0.5},
    small={"n_timesteps": 3_000_000},
    elastic={"n_timesteps": 3_000_000, "gae_lambda": 0.95},
)

# A few weights find a station's small prize better than hidden layers do, but not among levels.
_LINEAR = {
    **SCALED_REWARD,
    **AVERAGE_REWARD,
    "policy_kwargs": {"log_std_init": -1.5, "net_arch": []},
    "n_timesteps": 5_000_000,
    "n_envs": 512,
    "n_steps": 8,
    "batch_size": 2048,
    "n_epochs": 1,
    "gae_lambda": 0.7,
}
# A cheap hire keeps its car longer, which no observation shows: only whole returns are unbiased.
_WHOLE_RETURNS = {
    **_LINEAR,
    "policy_kwargs": {"log_std_init": -1.8, "net_arch": []},
    "n_timesteps": 8_000_000,
    "n_envs": 256,
    "n_steps": 256,
    "batch_size": 8192,
    "gamma": 0.999,
    "gae_lambda": 1.0,
}
hyperparams |= {
    env_id(preset, False): with_layout(_WHOLE_RETURNS if preset == "elastic" else _LINEAR, preset)
    for preset in ("steady", "members", "logit", "elastic")
}
hyperparams |= beyond_station(
    {
        **AVERAGE_REWARD,
        **UNBROKEN,
        "n_timesteps": 2_500_000,
        "n_envs": 512,
        "n_steps": 4,
        "batch_size": 1024,
        "n_epochs": 1,
        # The gradient's noise grows as the exploration shrinks, so this keeps it wide.
        "ent_coef": 0.03,
    },
    vans={"gamma": 0.99},
    city={
        "n_timesteps": 3_500_000,
        "batch_size": 2048,
        "gae_lambda": 0.3,
        "vec_env_wrapper": "carshare_training.learning.centring.SettledStart",
    },
    diary={
        "n_timesteps": 3_000_000,
        "n_envs": 256,
        "n_steps": 16,
        "gamma": 0.999,
        "gae_lambda": 0.75,
    },
    # All fleets pass through the week together, so a rollout must span a good part of it.
    shuttle={
        "n_timesteps": 3_000_000,
        "n_envs": 128,
        "n_steps": 128,
        "batch_size": 1024,
        "n_epochs": 2,
        "gae_lambda": 0.9,
        "ent_coef": 0.005,
    },
    metro={"n_timesteps": 2_000_000, "n_envs": 256, "n_steps": 8},
)
hyperparams |= in_world(
    "regimes",
    {
        **AVERAGE_REWARD,
        **UNBROKEN,
        "policy_kwargs": {"log_std_init": -1.0, "net_arch": [32, 32]},
        "n_timesteps": 1_000_000,
        "n_envs": 256,
        "n_steps": 16,
        "batch_size": 1024,
        "n_epochs": 4,
        # A long horizon buries a price's worth under the luck of the regime.
        "gamma": 0.85,
        "gae_lambda": 0.9,
        "ent_coef": 0.02,
        "learning_rate": "lin_6e-3",
    },
)

# By preset. A run with a start has fewer steps, so it needs more updates, or larger ones.
with_a_start = {
    "hubs": {
        "n_timesteps": 1_000_000,  # with fewer, the gradient's noise leaves a regret of about 1%
        "n_envs": 256,
        "batch_size": 512,
        "gae_lambda": 0.2,
        "learning_rate": "lin_5e-3",
    },
    "city": {"batch_size": 1024},
}

# By preset, for a suite's budget. The steps in which City's fleets first fill count against it.
in_suite = {
    "city": {"n_timesteps": 840_000, "n_envs": 64, "n_steps": 16, "batch_size": 1024},
}

# For a task with `min_service`. learning/multiplier.py explains the keys.
with_a_promise = {"multiplier_rate": 8, "multiplier_damping": 4, "service_envs": 256}
