"""Settings for Thompson sampling. A station's hire length comes from the realized reward."""

from carshare_training.hyperparams import UNBROKEN, beyond_station, by_env_id

hyperparams = by_env_id(
    held={"n_timesteps": 200_000, "n_envs": 64, "n_steps": 24, "growth": 0.25},
    per_request={"n_timesteps": 4_000_000, "n_envs": 128, "n_steps": 200},
) | beyond_station(
    {**UNBROKEN, "n_timesteps": 2_000_000, "n_envs": 64, "n_steps": 500, "growth": 0.5}
)
optional = ("curves",)
