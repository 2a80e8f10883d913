"""Settings for PPO."""

from carshare_training.hyperparams import Settings, by_env_id

_HELD: Settings = {
    "policy": "carshare_agents.networks.FleetActorCriticPolicy",
    "policy_kwargs": {"log_std_init": -1.5},
    "env_kwargs": {"reward": "expected"},
    "normalize": {"norm_obs": False, "norm_reward": True},
    "n_timesteps": 1_000_000,
    "n_envs": 128,
    "n_steps": 72,
    "batch_size": 1024,
    "n_epochs": 4,
    "gamma": 0.9,
    "gae_lambda": 0.8,
    "learning_rate": "lin_2e-3",
}
_PER_REQUEST: Settings = {
    **_HELD,
    "vec_env_wrapper": "carshare_training.centring.CentredReward",
    "n_timesteps": 8_000_000,
    "n_envs": 512,
    "n_steps": 32,
    "batch_size": 4096,
    "n_epochs": 2,
    "gamma": 0.999,
    "gae_lambda": 0.5,
    "policy_kwargs": {"log_std_init": -1.5, "net_arch": [32, 32]},
}

hyperparams = by_env_id(
    day=_HELD,
    club=_HELD,
    small=_PER_REQUEST,
    elastic=_PER_REQUEST,
    steady=_PER_REQUEST,
    members=_PER_REQUEST,
    logit=_PER_REQUEST,
)
