"""Settings for SAC."""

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
        "policy": "carshare_agents.networks.FleetSACPolicy",
        "ent_coef": "auto_0.01",
        "target_entropy": -1.5,
        "tau": 0.05,
    },
    per_request=REPLAY_PER_REQUEST,
)
hyperparams |= beyond_station(
    {
        **hyperparams["CarShare/Steady-v0"],
        **REPLAY_BEYOND_STATION,
        "policy": "carshare_agents.networks.RequestSACPolicy",
        "gamma": 0.98,
        "learning_rate": "lin_3e-3",
    }
)
