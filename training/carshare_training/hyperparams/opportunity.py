"""Settings for the opportunity-cost learner. It learns hire length from the reward."""

from carshare_training.hyperparams import UNBROKEN, beyond_station

_SLOTS = {
    "n_timesteps": 4_000_000,
    "n_envs": 256,
    "rounds": 16,
    "learning_rate": 0.9,
    "noise": 0.02,
}

hyperparams = beyond_station(
    {
        **UNBROKEN,
        "n_timesteps": 30_000_000,
        "n_envs": 1024,
        "rounds": 32,
        "learning_rate": 0.05,
        "noise": 0.05,
    },
    vans=_SLOTS,
    diary={**_SLOTS, "n_timesteps": 8_000_000},
)
