"""Settings for A2C."""

from carshare_training.hyperparams import Settings, by_env_id

_HELD: Settings = {
    "policy": "carshare_agents.networks.FleetActorCriticPolicy",
    "policy_kwargs": {"log_std_init": -1.5},
    "env_kwargs": {"reward": "expected"},
    "normalize": {"norm_obs": False, "norm_reward": True},
    "n_timesteps": 2_000_000,
    "n_envs": 256,
    "n_steps": 8,
    "gamma": 0.9,
    "gae_lambda": 0.8,
    "learning_rate": "lin_3e-3",
    "use_rms_prop": False,
    "normalize_advantage": True,
}
_PER_REQUEST: Settings = {
    **_HELD,
    "vec_env_wrapper": "carshare_training.centring.CentredReward",
    "policy_kwargs": {"log_std_init": -1.5, "net_arch": [32, 32]},
    "n_timesteps": 4_000_000,
    "n_envs": 512,
    "gamma": 0.999,
    "gae_lambda": 0.5,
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
