"""Settings for DQN."""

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
        "policy": "carshare_agents.networks.FleetDQNPolicy",
        "gamma": 0.9,
        "target_update_interval": 10_000,
        "exploration_fraction": 0.3,
        "exploration_final_eps": 0.2,
    },
    per_request=REPLAY_PER_REQUEST,
)
hyperparams |= beyond_station(
    {
        **hyperparams["CarShare/Steady-v0"],
        **REPLAY_BEYOND_STATION,
        "policy": "carshare_agents.networks.RequestDQNPolicy",
        "target_update_interval": 3000,
    }
)
