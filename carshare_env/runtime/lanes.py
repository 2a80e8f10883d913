"""Stepping and restarting a batch of episodes: what the envs have in common."""

import functools
import secrets
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from carshare_env.engine.actions import read_actions
from carshare_env.engine.batch import Batch
from carshare_env.engine.stepping import SingleResult, actions_are_valid
from carshare_env.engine.threads import run_on_threads, thread_count
from carshare_env.runtime.task import Task, load_task
from carshare_env.support.errors import CarShareError, unknown_name, whole_number
from carshare_env.support.types import Flags, JsonView, Observations
from carshare_env.worlds import world_of

# Takes a valid action and fills in the observation.
SingleStep = Callable[[float, Observations], SingleResult]

_OPTIONS = ("cars_on_hire", "scenario")
_COMPILED_TYPES = frozenset(map(np.dtype, (np.float32, np.float64, np.int64)))


class Lanes:
    """`count` fleets of one task, each in its own episode. A lane is one of them."""

    _asked_threads: int | None = None

    def __init__(self, task: Task, count: int, threads: int | None = None) -> None:
        self.task, self._asked_threads = task, threads
        self.fleets = world_of(task.scenario).fleets_type(task, count)
        self.count = self.fleets.lanes
        self.threads = thread_count(threads, self.count, self.fleets.requests_per_step)
        first_seed = secrets.randbits(96)
        self.fleets.seed(range(first_seed, first_seed + self.count))
        self._action_shapes = ((self.count, 1), (self.count,))

    def read_options(self, options: JsonView | None) -> tuple[Task, int]:
        """The task and the cars on hire that the options of `reset` ask for."""
        options, task = options or {}, self.task
        for key in options:
            if key not in _OPTIONS:
                raise unknown_name("reset option", key, _OPTIONS)
        if (keys := options.get("scenario")) is not None:
            if not isinstance(keys, Mapping):
                raise CarShareError(f"the scenario option is a dict of keys, not {keys!r:.60}")
            task = load_task(task, **{str(key): value for key, value in keys.items()})
            for space in (Task.observation_space, Task.action_space):
                if space(task) != space(self.task):
                    raise CarShareError(
                        f"this change would turn {space(self.task)} into {space(task)}; "
                        "make a new env for it"
                    )
        asked, most = options.get("cars_on_hire", 0), task.scenario.max_starting_cars
        if asked and not most:
            raise CarShareError("only a station can start with cars on hire")
        return task, whole_number("cars_on_hire", asked, 0, most)

    def with_task(self, task: Task) -> "Lanes":
        """Lanes for `task` that go on with these seeds. All of them need a restart."""
        if task == self.task:
            return self
        lanes = type(self)(task, self.count, self._asked_threads)
        lanes.fleets.seed_keys[:] = self.fleets.seed_keys
        return lanes

    def seed(self, seeds: Sequence[int | None], chosen: bool | Flags = True) -> None:
        """Seed the chosen lanes whose seed is not None. One bad seed changes none."""
        if len(seeds) != self.count:
            raise CarShareError(f"expected {self.count} seeds, one a lane, but got {len(seeds)}")
        checked = [
            whole_number("seed", seed, 0) if wanted and seed is not None else None
            for seed, wanted in zip(seeds, np.broadcast_to(chosen, self.count), strict=True)
        ]
        self.fleets.seed(checked)

    def restart(self, chosen: bool | Flags = True, on_hire: ArrayLike = 0) -> Batch:
        """Start new episodes in the chosen lanes. The others report their last step again."""
        batch = Batch(self.count, self.task.observation_size)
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

    def single_step(self) -> SingleStep:
        """The quickest way to step a single lane. It is valid only while these lanes are."""
        return functools.partial(self.fleets.kernels.step_single, self.fleets.address)

    def step(self, actions: ArrayLike) -> Batch:
        """Step every lane; one whose episode is over stands still. Bad actions change nothing."""
        address = self.fleets.address
        if not (
            type(actions) is np.ndarray
            and actions.dtype in _COMPILED_TYPES
            and actions.shape in self._action_shapes
            and actions_are_valid(self.task.price_levels or 0, values := actions.ravel())
        ):
            values = read_actions(actions, self.count, self.task.price_levels)
        batch = Batch(self.count, self.task.observation_size)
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

    def run(self, now: Batch, act: Callable[[Observations], float], steps: int) -> Batch:
        """Step a single lane from `now`, `steps` times or until its episode ends.

        `act` takes a batch of one observation, and gives a valid action. The result has a row for
        each step, and takes a fraction of the time that a `Batch` for each would.
        """
        step, end, seen = self.single_step(), self.task.episode_hours, now.observations
        batch, results = Batch(steps, self.task.observation_size), []
        for row in batch.observations[:, None]:
            results.append(result := step(act(seen), row[0]))
            seen = row
            if result[1] >= end:
                batch = batch.of_lanes(slice(len(results)))
                batch.ended = 1
                break
        columns = np.array(results).T
        batch.amounts[:], batch.counts[:] = np.split(columns, [len(batch.amounts)])
        batch.terminated[:], batch.truncated[:], batch.all_true[:] = False, False, True
        (batch.terminated if self.task.ends_at_closing else batch.truncated)[-1] = batch.ended
        return batch
