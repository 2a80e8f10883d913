"""Settings for the tabular actor-critic."""

from carshare_training.hyperparams import by_env_id

hyperparams = by_env_id(
    held={
        "env_kwargs": {"reward": "expected"},
        "n_timesteps": 6_000_000,
        "n_envs": 1024,
        "n_steps": 72,
        "learning_rate": 0.3,
        "noise": 0.15,
        "gae_lambda": 0.0,
    },
    per_request={"n_timesteps": 100_000_000, "n_steps": 512},
    # A cheap hire keeps its car longer, which the next observation does not show.
    elastic={"gae_lambda": 0.98, "learning_rate": 0.1},
)
