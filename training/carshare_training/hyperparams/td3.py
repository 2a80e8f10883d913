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
    }
)
