"""Looking inside the wrappers that Gymnasium and Stable-Baselines3 put around an env."""

from collections.abc import Iterator
from typing import Any


def layers_of(env: Any) -> Iterator[Any]:
    """The env and each one inside it, outermost first. A batch of envs leads to its first."""
    while env is not None:
        yield env
        own = getattr(env, "__dict__", {})
        env = own.get("env") or own.get("venv") or (own.get("envs") or [None])[0]
