"""Settings for DQN."""

from carshare_training.hyperparams import Settings, by_env_id

_HELD: Settings = {
    "policy": "carshare_agents.networks.FleetDQNPolicy",
    "policy_kwargs": {"net_arch": [64, 64]},
    "env_kwargs": {"reward": "expected"},
    "normalize": {"norm_obs": False, "norm_reward": True},
    "n_timesteps": 600_000,
    "n_envs": 256,
    "buffer_size": 300_000,
    "learning_starts": 20_000,
    "batch_size": 512,
    "train_freq": 1,
    "gradient_steps": 1,
    "gamma": 0.9,
    "learning_rate": "lin_3e-3",
    "target_update_interval": 10_000,
    "exploration_fraction": 0.3,
    "exploration_final_eps": 0.2,
}
_PER_REQUEST: Settings = {
    **_HELD,
    "vec_env_wrapper": "carshare_training.centring.CentredReward",
    "gamma": 0.99,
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
