"""Stepping and restarting a batch of episodes: what the envs have in common."""

import secrets
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carshare_env.actions import read_actions
from carshare_env.errors import CarShareError, unknown_name, whole_number
from carshare_env.simulator import stepping
from carshare_env.simulator.fleets import Fleets
from carshare_env.simulator.threads import run_on_threads, thread_count
from carshare_env.task import Task

INFO_KEYS = ("hours", "cars_on_hire", "price", "requests", "hires", "lost")
_COMPILED_TYPES = frozenset(map(np.dtype, (np.float32, np.float64, np.int64)))


class Batch:
    """One step's results, in new memory, so that nothing handed out ever changes."""

    __slots__ = ("amounts", "counts", "ended", "flags", "observations")

    def __init__(self, lanes: int) -> None:
        self.observations = np.empty((lanes, 2), np.float32)
        self.amounts = np.empty((3, lanes))  # reward, hours, price
        self.counts = np.empty((4, lanes), np.int64)  # cars on hire, requests, hires, lost
        self.flags = np.empty((3, lanes), np.bool_)  # terminated, truncated, all true
        self.ended = 0

    @property
    def done(self) -> NDArray[np.bool_]:
        return self.flags[0] | self.flags[1]

    def info_columns(self) -> tuple[NDArray[Any], ...]:
        """The values of INFO_KEYS."""
        amounts, counts = self.amounts, self.counts
        return amounts[1], counts[0], amounts[2], counts[1], counts[2], counts[3]

    def info_dicts(self) -> list[dict[str, Any]]:
        columns = (column.tolist() for column in self.info_columns())
        return [dict(zip(INFO_KEYS, row, strict=True)) for row in zip(*columns, strict=True)]


class Lanes:
    def __init__(self, task: Task, count: int, threads: int | None = None) -> None:
        self.task = task
        self.fleets = Fleets(task, count)
        self.count = self.fleets.lanes
        self.threads = thread_count(threads, self.count, self.fleets.requests_per_step)
        first_seed = secrets.randbits(96)
        self.fleets.seed(range(first_seed, first_seed + self.count))
        self._action_shapes = ((self.count, 1), (self.count,))

    def starting_cars(self, options: Mapping[str, Any] | None) -> int:
        """The cars on hire that the options of `reset` ask for."""
        for key in options or ():
            if key != "cars_on_hire":
                raise unknown_name("reset option", key, ["cars_on_hire"])
        asked = (options or {}).get("cars_on_hire", 0)
        return whole_number("cars_on_hire", asked, 0, self.task.scenario.max_on_hire)

    def seed(self, seeds: Sequence[int | None], chosen: Any = True) -> None:
        """Seed the chosen lanes whose seed is not None. One bad seed changes none."""
        if len(seeds) != self.count:
            raise CarShareError(f"expected {self.count} seeds, one a lane, but got {len(seeds)}")
        checked = [
            whole_number("seed", seed, 0) if wanted and seed is not None else None
            for seed, wanted in zip(seeds, np.broadcast_to(chosen, self.count), strict=True)
        ]
        self.fleets.seed(checked)

    def restart(self, chosen: Any = True, on_hire: Any = 0) -> Batch:
        """Start new episodes in the chosen lanes. The others report their last step again."""
        batch = Batch(self.count)
        starts = np.where(chosen, on_hire, np.full(self.count, -1, np.int64))
        stepping.restart_lanes(
            self.fleets.address,
            starts,
            batch.observations.ravel(),
            batch.amounts,
            batch.counts,
            batch.flags,
        )
        return batch

    def step(self, actions: Any) -> Batch:
        """Step every lane; one whose episode is over stands still. Bad actions change nothing."""
        address = self.fleets.address
        if not (
            type(actions) is np.ndarray
            and actions.dtype in _COMPILED_TYPES
            and actions.shape in self._action_shapes
            and stepping.actions_are_valid(address, values := actions.ravel())
        ):
            values = read_actions(actions, self.count, self.task.price_levels)
        batch = Batch(self.count)
        batch.ended = run_on_threads(
            stepping.step_lanes,
            address,
            self.count,
            self.threads,
            values,
            batch.observations.ravel(),
            batch.amounts,
            batch.counts,
            batch.flags,
        )
        return batch
