"""Settings for estimate-then-optimise. It learns hire length from the realized reward."""

from carshare_training.hyperparams import by_env_id

hyperparams = by_env_id(
    held={"n_timesteps": 1_000_000, "n_envs": 256, "n_steps": 168},
    per_request={"n_timesteps": 20_000_000, "n_envs": 512, "n_steps": 512},
)
