"""Settings for A2C."""

from carshare_training.hyperparams import (
    AVERAGE_REWARD,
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
        "n_envs": 256,
        "n_steps": 8,
        "gamma": 0.9,
        "gae_lambda": 0.8,
        "learning_rate": "lin_3e-3",
        "use_rms_prop": False,
        "normalize_advantage": True,
    },
    per_request={
        **CENTRED_REWARD,
        "policy_kwargs": {"log_std_init": -1.5, "net_arch": [32, 32]},
        "n_timesteps": 3_000_000,
        "n_envs": 512,
        "gamma": 0.999,
        "gae_lambda": 0.5,
    },
    club={**CENTRED_REWARD, "gamma": 0.98, "gae_lambda": 0.5},
)
hyperparams |= beyond_station(
    {
        **hyperparams["CarShare/Steady-v0"],
        **AVERAGE_REWARD,
        **UNBROKEN,
        "n_timesteps": 1_500_000,
        "ent_coef": 0.03,
        "n_envs": 256,
        "n_steps": 4,
    },
    vans={"gamma": 0.99},
)
