"""`Log`: one unbroken run of one fleet, as plain arrays."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from carshare_baselines.simulation.monte_carlo import Steps
from carshare_env import CarShareError
from carshare_env.engine.batch import Batch
from carshare_env.runtime.task import Task
from carshare_env.support.types import Floats, Ints, Observations

_COUNTS = ("actions", "requests", "hires", "lost")
_TABLES = ("observations", "next_observations", "probabilities")


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """Each field has a row for each step, and is read-only. `log[:168]` is a part of it.

    Attributes:
        observations: What the policy saw, as (steps, observation size), like `next_observations`.
        actions: The price level that it posted.
        rewards: What the step earned.
        hours: How long the step took.
        probabilities: Its chance of each action, as (steps, levels), for `importance`.
        hires: How many hires the step had, like `requests` and the `lost` ones that found no car.
            `model` and `estimate` need these three.
    """

    observations: Observations
    actions: Ints
    rewards: Floats
    next_observations: Observations
    hours: Floats
    probabilities: Floats = None  # type: ignore[assignment]
    requests: Ints = None  # type: ignore[assignment]
    hires: Ints = None  # type: ignore[assignment]
    lost: Ints = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        for name, values in self._fields().items():
            object.__setattr__(self, name, _column(name, values, np.size(self.actions)))
        if not self.hours.sum() > 0:
            raise CarShareError("the log is empty, or its steps take no hours")
        if self.next_observations.shape != self.observations.shape:
            raise CarShareError("the log's next_observations must be shaped as its observations")

    def __len__(self) -> int:
        return len(self.actions)

    def __getitem__(self, steps: slice) -> "Log":
        if not isinstance(steps, slice) or steps.step not in (None, 1):
            raise CarShareError("a log is one unbroken run, so take a plain slice, as in log[:168]")
        return Log(**{name: values[steps] for name, values in self._fields().items()})

    def require(self, *names: str) -> None:
        """Refuse a log that lacks any of these fields."""
        if missing := [name for name in names if getattr(self, name) is None]:
            raise CarShareError(f"this needs the log's {' and '.join(missing)}; pass them to Log")

    def under(self, rules: Task) -> "Log":
        """The log, checked against the rules of its env, and with any rounded times mended."""
        levels, seen = rules.price_levels, self.observations
        if seen.shape[1] != rules.observation_size or not 0 <= seen.min() <= seen.max() <= 1:
            raise CarShareError(
                f"the log needs the env's own observations, {rules.observation_size} numbers from "
                "0 to 1; pass them as they were before any wrapper"
            )
        chances = self.probabilities
        if not levels or self.actions.max() >= levels:
            raise CarShareError(f"the log's actions must be price levels, but the env has {levels}")
        if chances is not None and not (
            chances.shape[1] == levels
            and np.allclose(chances.sum(axis=1), 1, atol=0.02)
            and chances[np.arange(len(self)), self.actions].all()
        ):
            raise CarShareError(
                f"each row of the log's probabilities must hold {levels} chances that sum to 1, "
                "with one above 0 for the action taken"
            )
        return replace(
            self,
            observations=rules.with_exact_times(seen),
            next_observations=rules.with_exact_times(self.next_observations),
        )

    def as_steps(self, rules: Task) -> Steps:
        """The log as the live learners meet their steps. Cars on hire are in the observations."""
        self.require("requests", "hires", "lost")
        if not np.allclose(self.observations[1:], self.next_observations[:-1], atol=0.01):
            raise CarShareError("a model needs one unbroken run; this log has gaps or is shuffled")
        start = float(self.observations[0, -1]) * rules.scenario.cycle_hours
        clock, zeros = np.cumsum([start, *self.hours]), np.zeros(len(self), int)
        batch = Batch(len(self), 0)
        batch.observations, batch.flags[:] = self.next_observations, False
        batch.reward[:], batch.hours[:] = self.rewards, clock[1:]
        batch.price[:], batch.cars_on_hire[:] = rules.prices_of(self.actions, len(self)), 0
        batch.requests[:], batch.hires[:], batch.lost[:] = self.requests, self.hires, self.lost
        return Steps(zeros, self.observations, clock[:-1], batch)

    def _fields(self) -> dict[str, Any]:
        return {name: values for name, values in vars(self).items() if values is not None}


def _column(name: str, values: Any, steps: int) -> Any:
    """A read-only view of `values`, refused unless it has a valid row for each step."""
    try:
        array = np.asarray(values, np.float32 if "observations" in name else float)
    except (TypeError, ValueError):
        raise CarShareError(f"the log's {name} must be numbers, not {values!r:.60}") from None
    if name not in _TABLES and array.shape[1:] == (1,):
        array = array[:, 0]
    if array.ndim != (2 if name in _TABLES else 1) or len(array) != steps:
        raise CarShareError(
            f"the log's {name} must have a row for each of {steps:,} actions, not {array.shape}"
        )
    if not np.isfinite(array).all() or (name != "rewards" and (array < 0).any()):
        raise CarShareError(f"the log's {name} hold NaN, infinity or a number that is too low")
    if name in _COUNTS and (array % 1).any():
        raise CarShareError(f"the log's {name} must be whole numbers")
    array = array.astype(np.int64) if name in _COUNTS else array.view()
    array.setflags(write=False)
    return array
