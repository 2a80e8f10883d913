"""Settings for PPO."""

from carshare_training.hyperparams import (
    CENTRED_REWARD,
    SCALED_REWARD,
    UNBROKEN,
    beyond_station,
    by_env_id,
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
hyperparams |= beyond_station(
    {
        **CENTRED_REWARD,
        **UNBROKEN,
        "normalize": {"norm_obs": False, "norm_reward": True, "gamma": 0.98},
        "policy": "carshare_agents.networks.RequestActorCriticPolicy",
        "policy_kwargs": {"log_std_init": -1.9, "net_arch": [24, 16]},
        "n_timesteps": 2_000_000,
        "n_envs": 512,
        "n_steps": 4,
        "batch_size": 1024,
        "n_epochs": 1,
        "gamma": 0.9999,
        "gae_lambda": 0.5,
        # The gradient's noise grows as the exploration shrinks, so this keeps it wide.
        "ent_coef": 0.03,
        "learning_rate": "lin_3e-3",
    },
    vans={"n_timesteps": 1_000_000, "gamma": 0.99},
    city={"gae_lambda": 0.3, "vec_env_wrapper": "carshare_training.learning.centring.SettledStart"},
    diary={
        "n_timesteps": 1_500_000,
        "n_envs": 256,
        "n_steps": 16,
        "gamma": 0.999,
        "gae_lambda": 0.9,
    },
)
