"""Settings for estimate-then-optimise. A station's hire length comes from the realized reward."""

from carshare_training.hyperparams import UNBROKEN, beyond_station, by_env_id, in_world

hyperparams = by_env_id(
    held={"n_timesteps": 1_000_000, "n_envs": 256, "n_steps": 168},
    per_request={"n_timesteps": 20_000_000, "n_envs": 512, "n_steps": 512},
) | beyond_station({**UNBROKEN, "n_timesteps": 4_000_000, "n_envs": 128, "n_steps": 2000})
hyperparams |= in_world(
    "regimes", {**UNBROKEN, "n_timesteps": 500_000, "n_envs": 128, "n_steps": 500}
)
# These may be set too. By default the data doubles between fits, and the noise is 0.2.
optional = ("growth", "noise", "curves")
