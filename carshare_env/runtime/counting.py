"""Counting the steps of every env that a learner makes, in its own process and in its workers.

A variable of the environment names a folder, so that workers inherit it. Each process keeps its
count there in a small mapped file, which lasts even if the process is killed.
"""

import functools
import mmap
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from carshare_env.engine.batch import Batch
from carshare_env.engine.stepping import SingleResult
from carshare_env.runtime.lanes import Lanes, SingleStep
from carshare_env.runtime.task import Task
from carshare_env.support.types import Observations

_VARIABLE = "CARSHARE_STEP_COUNTS"
_STEPS, _UNCOUNTED_ENVS = _ENTRIES = range(2)


class StepCount(NamedTuple):
    """The steps of all lanes. `is_whole` is false if an env was used that cannot count its own."""

    steps: int
    is_whole: bool


@contextmanager
def counting_steps() -> Iterator[Callable[[], StepCount]]:
    """Count the steps of the envs that are made meanwhile. Yields a function for the count."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:

        def so_far() -> StepCount:
            counts = [np.fromfile(file, np.int64) for file in Path(folder).iterdir()]
            totals = sum(filter(len, counts), np.zeros(len(_ENTRIES), np.int64))
            return StepCount(int(totals[_STEPS]), is_whole=not totals[_UNCOUNTED_ENVS])

        os.environ[_VARIABLE] = folder
        try:
            yield so_far
        finally:
            os.environ.pop(_VARIABLE, None)


def lanes_for_env(task: Task, count: int, threads: int | None = None) -> Lanes:
    """The lanes of a new env. They count their steps only if asked, since that takes time."""
    return (CountedLanes if _VARIABLE in os.environ else Lanes)(task, count, threads)


def note_uncounted_env() -> None:
    """For an env that cannot count its steps, such as one that runs as compiled JAX."""
    if folder := os.environ.get(_VARIABLE):
        _counts_of(folder, os.getpid())[_UNCOUNTED_ENVS] += 1


class CountedLanes(Lanes):
    """Copies of these lanes add to the same count, in any process."""

    def __init__(self, task: Task, count: int, threads: int | None = None) -> None:
        super().__init__(task, count, threads)
        self._folder = os.environ.get(_VARIABLE, "")

    def step(self, actions: ArrayLike) -> Batch:
        batch = super().step(actions)
        _counts_of(self._folder, os.getpid())[_STEPS] += self.count
        return batch

    def single_step(self) -> SingleStep:
        uncounted = super().single_step()

        def step(action: float, observation: Observations) -> SingleResult:
            _counts_of(self._folder, os.getpid())[_STEPS] += 1
            return uncounted(action, observation)

        return step


@functools.cache
def _counts_of(folder: str, process: int) -> memoryview:
    """The counts of one process. Those of an env that has outlived its folder go nowhere."""
    blank = bytes(8 * len(_ENTRIES))
    if not os.path.isdir(folder):
        return memoryview(bytearray(blank)).cast("q")
    with tempfile.NamedTemporaryFile(dir=folder, buffering=0, delete=False) as file:
        file.write(blank)
        return memoryview(mmap.mmap(file.fileno(), len(blank))).cast("q")
