"""Stepping and restarting a batch of episodes: what the envs have in common."""

import secrets
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from carshare_env.actions import read_actions
from carshare_env.engine.batch import Batch
from carshare_env.engine.stepping import actions_are_valid
from carshare_env.engine.threads import run_on_threads, thread_count
from carshare_env.errors import CarShareError, unknown_name, whole_number
from carshare_env.task import Task
from carshare_env.worlds import world_of

_COMPILED_TYPES = frozenset(map(np.dtype, (np.float32, np.float64, np.int64)))


class Lanes:
    def __init__(self, task: Task, count: int, threads: int | None = None) -> None:
        self.task = task
        self.fleets = world_of(task.scenario).fleets(task, count)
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
        batch = Batch(self.count, self.task.scenario.observation_size)
        starts = np.where(chosen, on_hire, np.full(self.count, -1, np.int64))
        self.fleets.kernels.restart_lanes(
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
            and actions_are_valid(self.task.price_levels or 0, values := actions.ravel())
        ):
            values = read_actions(actions, self.count, self.task.price_levels)
        batch = Batch(self.count, self.task.scenario.observation_size)
        batch.ended = run_on_threads(
            self.fleets.kernels.step_lanes,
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
