"""The single environment in the form that Ray RLlib constructs. It does not import Ray."""

from collections.abc import Mapping
from typing import Any

from carshare_env.env import CarShareEnv
from carshare_env.runtime.task import load_task

__all__ = ["CarShareRLlibEnv"]


class CarShareRLlibEnv(CarShareEnv):
    """`CarShareEnv` made from one dict of its arguments, in which `scenario` may be an env id."""

    def __init__(self, config: Mapping[str, Any] | None = None) -> None:
        keywords = dict(config or {})
        task = load_task(keywords.pop("scenario", {}), **keywords)
        super().__init__(**task.keywords(), render_mode=keywords.get("render_mode"))
