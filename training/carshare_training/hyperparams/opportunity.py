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
        "n_timesteps": 15_000_000,
        "n_envs": 1024,
        "rounds": 32,
        "learning_rate": 0.1,
        "noise": 0.05,
    },
    # A 40-hour hire's cost lies hundreds of steps ahead, and only large steps bring it back.
    mixed={"n_timesteps": 25_000_000, "learning_rate": 0.5, "noise": 0.1},
    city={"n_timesteps": 12_000_000, "n_envs": 512},
    vans={**_SLOTS, "n_timesteps": 3_000_000},
    diary={**_SLOTS, "n_timesteps": 8_000_000},
    shuttle={"n_timesteps": 8_000_000, "n_envs": 512, "learning_rate": 0.3},
    oneway={"n_timesteps": 5_000_000},
    # Each correction is shared among the tables of 41 stations.
    metro={"n_timesteps": 8_000_000, "n_envs": 256, "learning_rate": 0.9},
)
