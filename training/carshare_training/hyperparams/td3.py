"""Settings for TD3."""

from carshare_training.hyperparams import (
    REPLAY,
    REPLAY_BEYOND_STATION,
    REPLAY_PER_REQUEST,
    beyond_station,
    by_env_id,
)

hyperparams = by_env_id(
    held={
        **REPLAY,
        "policy": "carshare_agents.networks.FleetTD3Policy",
        "noise_type": "normal",
        "noise_std": 0.2,
        "target_policy_noise": 0.05,
        "tau": 0.05,
    },
    per_request=REPLAY_PER_REQUEST,
)
hyperparams |= beyond_station(
    {
        **hyperparams["CarShare/Steady-v0"],
        **REPLAY_BEYOND_STATION,
        "policy": "carshare_agents.networks.RequestTD3Policy",
        # Without decay the actor runs to one end of its tanh, and has no gradient to come back by.
        "policy_kwargs": {"net_arch": [64, 64], "optimizer_kwargs": {"weight_decay": 1e-4}},
    }
)
