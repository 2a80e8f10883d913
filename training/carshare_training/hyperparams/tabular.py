"""Settings for the tabular actor-critic."""

from carshare_training.hyperparams import Settings, by_env_id

_PER_REQUEST: Settings = {
    "env_kwargs": {"reward": "expected"},
    "n_timesteps": 100_000_000,
    "n_envs": 1024,
    "n_steps": 512,
    "learning_rate": 0.3,
    "noise": 0.15,
    "gae_lambda": 0.0,
}
_HELD: Settings = {**_PER_REQUEST, "n_timesteps": 8_000_000, "n_steps": 72}

hyperparams = by_env_id(
    day=_HELD,
    club=_HELD,
    small=_PER_REQUEST,
    # A cheap hire keeps its car longer, which the next observation does not show.
    elastic={**_PER_REQUEST, "gae_lambda": 0.98},
    steady=_PER_REQUEST,
    members=_PER_REQUEST,
    logit=_PER_REQUEST,
)
