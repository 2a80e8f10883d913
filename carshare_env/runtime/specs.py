"""Keeping `env.spec` fit for JSON, and whole on another machine."""

import dataclasses
from enum import Enum
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from carshare_env.runtime.task import Task
from carshare_env.support.types import Json
from carshare_env.worlds import PRESETS


class PortableSpec:
    """Rewrites the keywords that `gym.make` records, which may hold objects and local paths."""

    task: Task
    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            plain: Json = {**self.task.scenario.to_dict(), **self.task.keywords()}
            source = spec.kwargs.get("scenario")
            if isinstance(source, str) and source.lower() in PRESETS:
                plain["scenario"] = source
            keywords = {key: plain.get(key, _plain(value)) for key, value in spec.kwargs.items()}
            spec = dataclasses.replace(spec, kwargs=keywords)
        self._spec = spec


def _plain(value: Any) -> Any:
    if isinstance(value, Enum):
        return value.value
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value
