"""What our own agents share: they work in prices, and are stored as plain JSON."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.observations import as_observations
from carshare_baselines.solution import Pricing
from carshare_env import CarShareError
from carshare_env.runtime.task import Task
from carshare_env.support.errors import warn_user
from carshare_env.support.files import write_text
from carshare_env.support.types import Actions, Flags, Floats, Json, JsonView, Observations

FORMAT_VERSION = 1
_ROUNDING = 1e-3


class PricedAgent:
    """On another scenario its actions, like any agent's, are places in that one's price range.

    `about` says where the agent came from.
    """

    def __init__(self, task: Task, about: JsonView | None = None) -> None:
        self.task, self.about = task, dict(about or {})
        self.observation_space = task.observation_space()
        self.action_space = task.action_space()

    def prices(self, observations: Observations) -> ArrayLike:
        """The price per hour to post for each observation."""
        assert self.pricing is not None
        return self.pricing(observations)

    @property
    def pricing(self) -> Pricing | None:
        """The solver's policy that it posts the prices of, if any."""
        return None

    def stored(self) -> Json:
        """What its file holds beside the task."""
        raise CarShareError("this agent is not stored, but solved again by baseline_agent")

    def recall(
        self, observations: Observations, memory: Any, starts: Flags
    ) -> tuple[ArrayLike, Any]:
        """The prices, and the memory to pass with the next observations. Most agents have none."""
        recall = getattr(self.pricing, "recall", None)
        return recall(observations, memory, starts) if recall else (self.prices(observations), None)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Actions, Any]:
        """Act on one observation or a batch, as a Stable-Baselines3 model does.

        An agent with memory must be given back the `state` that it returned, like `RecurrentPPO`.
        """
        given = as_observations(observation, self.task.observation_size)
        seen = given.clip(0, 1)
        if np.abs(given - seen).max(initial=0) > _ROUNDING:
            warn_user(
                "this agent takes the env's own observations, from 0 to 1, and these were clipped; "
                "give cars as a share of the fleet, and time as a share of the cycle"
            )
        starts = np.zeros(1, bool) if episode_start is None else np.asarray(episode_start, bool)
        prices, state = self.recall(self.task.with_exact_times(seen), state, starts)
        actions = self.task.actions_for(prices)
        return (actions if np.ndim(observation) == 2 else actions[0, ...]), state

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write plain JSON, which `load_agent` reads without torch or pickle."""
        write_text(Path(path), json.dumps(self.content(), separators=(",", ":")) + "\n")

    def content(self) -> Json:
        """All that its file holds."""
        head = {"format_version": FORMAT_VERSION, "about": self.about, "env": self.task.keywords()}
        return head | self.stored()


def rounded(numbers: Any, digits: int = 8) -> Any:
    """Nested lists of numbers that print briefly."""
    if np.ndim(numbers):
        return [rounded(part, digits) for part in numbers]
    return float(f"{numbers:.{digits}g}")


def checked_array(name: str, numbers: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """Compiled code trusts the shape, so a file's word for it is not enough."""
    array = np.array(numbers, dtype=float)
    if array.shape != shape or not np.isfinite(array).all():
        raise CarShareError(f"its {name} must hold {' by '.join(map(str, shape))} finite numbers")
    return array
