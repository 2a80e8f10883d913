"""Settings for the paired search. Its tail must outlast most hires."""

from carshare_training.hyperparams import UNBROKEN, beyond_station, by_env_id

_SHARED = {
    "n_timesteps": 30_000_000,
    "n_envs": 1024,
    "n_steps": 1000,
    "tail_steps": 250,
    "directions": 20,
    "learning_rate": 0.2,
    "noise": 0.08,
}
_BUSY = {"n_envs": 256, "n_steps": 5000, "tail_steps": 2500, "directions": 10}

hyperparams = by_env_id(
    held={
        **_SHARED,
        "env_kwargs": {"reward": "expected"},
        "n_timesteps": 5_000_000,
        "n_steps": 200,
        "tail_steps": 50,
    },
    per_request={**UNBROKEN, **_SHARED, **_BUSY},
) | beyond_station(
    {**UNBROKEN, **_SHARED},
    mixed={"n_envs": 512, "n_steps": 2500, "tail_steps": 1000},
    city=_BUSY,
    diary={"n_timesteps": 60_000_000, "directions": 50, "noise": 0.06},
    shuttle=_BUSY,
    metro=_BUSY,
)
