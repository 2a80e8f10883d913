"""An agent that looks its price up by occupancy and time, and its file format."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from carshare_env import CarShareError
from carshare_env.files import read_text, write_text
from carshare_env.task import Task

FORMAT_VERSION = 1
MAX_FILE_BYTES = 500_000_000
# Positions are observed in float32, which can fall just short of a row's start.
_POSITION_SLACK = 2e-7


class TableAgent:
    """Posts `table[row, cars on hire]`, where each row takes over at one of `times`.

    On another scenario it goes by the share of the fleet on hire and the position in the cycle,
    and like any agent's its actions are places in that scenario's price range.
    `about` says where the table came from.
    """

    def __init__(
        self,
        task: Task,
        table: ArrayLike,
        times: ArrayLike | None = None,
        about: Mapping[str, Any] | None = None,
    ) -> None:
        self.task = task
        self.table = np.atleast_2d(np.array(table, dtype=float))
        self.times = np.array([0.0] if times is None else times, dtype=float)
        self.about = dict(about or {})
        shape = (self.times.size, task.scenario.cars + 1)
        if self.table.shape != shape or not np.isfinite(self.table).all():
            raise CarShareError(f"the price table must hold {shape[0]} by {shape[1]} numbers")
        if self.times.ndim != 1 or self.times[0] != 0 or not (np.diff(self.times) > 0).all():
            raise CarShareError("the table's times must rise from 0")
        self.observation_space = task.observation_space()
        self.action_space = task.action_space()

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], None]:
        """Act on one observation or a batch, as a Stable-Baselines3 model does."""
        given = np.asarray(observation, dtype=float)
        if given.shape[-1:] != (2,) or given.ndim > 2 or not np.isfinite(given).all():
            raise CarShareError(
                f"observations must be finite, of shape (2,) or (n, 2): {given!r:.60}"
            )
        share, position = given.reshape(-1, 2).clip(0, 1).T
        scenario = self.task.scenario
        hours = (position + _POSITION_SLACK) * scenario.cycle_hours
        rows = self.times.searchsorted(hours, side="right") - 1
        on_hire = np.rint(share * scenario.cars).astype(np.intp)
        actions = self.task.actions_for(self.table[rows, on_hire])
        return (actions if given.ndim == 2 else actions[0, ...]), None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write plain JSON, which `load_agent` reads without torch or pickle."""
        content = {
            "format_version": FORMAT_VERSION,
            "about": self.about,
            "env": self.task.keywords(),
            "times": self.times.tolist(),
            "table": [[float(f"{price:.8g}") for price in row] for row in self.table.tolist()],
        }
        write_text(Path(path), json.dumps(content, separators=(",", ":")) + "\n")

    @classmethod
    def load(cls, path: Path) -> "TableAgent":
        text = read_text(path, MAX_FILE_BYTES)
        try:
            content = json.loads(text)
            if content["format_version"] != FORMAT_VERSION:
                raise CarShareError(
                    f"its format_version is {content['format_version']!r}; upgrade carshare-env"
                )
            task = Task.build(**content["env"])
            return cls(task, content["table"], content["times"], content["about"])
        except (
            ValueError,
            KeyError,
            TypeError,
            IndexError,
            OverflowError,
            RecursionError,
        ) as error:
            cause = f"it has no {error}" if isinstance(error, KeyError) else error
            raise CarShareError(f"{path}: not a saved agent that can be read: {cause}") from None
