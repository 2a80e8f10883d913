"""Settings for estimate-then-optimise. It learns hire length from the realized reward."""

from carshare_training.hyperparams import Settings, by_env_id

_PER_REQUEST: Settings = {"n_timesteps": 20_000_000, "n_envs": 512, "n_steps": 512}
_HELD: Settings = {"n_timesteps": 1_000_000, "n_envs": 256, "n_steps": 168}

hyperparams = by_env_id(
    day=_HELD,
    club=_HELD,
    small=_PER_REQUEST,
    elastic=_PER_REQUEST,
    steady=_PER_REQUEST,
    members=_PER_REQUEST,
    logit=_PER_REQUEST,
)
