"""Counting the steps of every env that a learner makes, in its own process and in its workers.

A variable of the environment holds the terms of the count, so that workers inherit them. Each
process keeps its count in a small mapped file, which lasts even if the process is killed.
"""

import functools
import hashlib
import json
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
from carshare_env.support.errors import CarShareError
from carshare_env.support.types import Observations

_VARIABLE = "CARSHARE_STEP_COUNTS"
_NO_TERMS = json.dumps(["", None, ""])  # the folder, the budget and the task's digest
_STEPS, _STEPS_ELSEWHERE, _STEPS_ON_LEVELS, _UNCOUNTED_ENVS = _ENTRIES = range(4)
# Between two looks at what the other processes have spent.
_STEPS_UNCHECKED = 16_384


class OverBudgetError(CarShareError):
    """A learner has taken more steps than it may."""


def over_budget(budget: int) -> OverBudgetError:
    """The error, with its commonest cause."""
    return OverBudgetError(
        f"it went over the budget of {budget:,} steps; Stable-Baselines3 and others finish their "
        "last rollout, so round the steps down"
    )


class StepCount(NamedTuple):
    """What a learner has spent.

    Attributes:
        steps: Those of all lanes.
        elsewhere: How many of them had another scenario, reward or episode than the task's.
        on_levels: How many of them had price levels.
        is_whole: False if an env was used that cannot count its own steps.
    """

    steps: int
    elsewhere: int
    on_levels: int
    is_whole: bool


@contextmanager
def counting_steps(task: Task, budget: int | None = None) -> Iterator[Callable[[], StepCount]]:
    """Count the steps of the envs that are made meanwhile. Yields a function for the count.

    Raises:
        OverBudgetError: From a step beyond `budget`, and again at the end, whatever the learner
            made of it.
    """
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        os.environ[_VARIABLE] = json.dumps([folder, budget, _digest_of(task)])
        try:
            yield lambda: _count_in(folder)
        finally:
            os.environ.pop(_VARIABLE, None)
            if budget is not None and _count_in(folder).steps > budget:
                raise over_budget(budget)


def lanes_for_env(task: Task, count: int, threads: int | None = None) -> Lanes:
    """The lanes of a new env. They count their steps only if asked, since that takes time."""
    return (CountedLanes if _VARIABLE in os.environ else Lanes)(task, count, threads)


def note_uncounted_env() -> None:
    """For an env that cannot count its steps, such as one that runs as compiled JAX."""
    _tally_of(os.environ.get(_VARIABLE, _NO_TERMS), os.getpid()).counts[_UNCOUNTED_ENVS] += 1


class CountedLanes(Lanes):
    """Copies of these lanes add to the same count, in any process."""

    _terms, _digest = _NO_TERMS, ""  # for older pickles

    def __init__(self, task: Task, count: int, threads: int | None = None) -> None:
        super().__init__(task, count, threads)
        self._terms, self._digest = os.environ.get(_VARIABLE, _NO_TERMS), _digest_of(task)

    def step(self, actions: ArrayLike) -> Batch:
        batch = super().step(actions)
        _tally_of(self._terms, os.getpid()).add(self.count, self._digest, self.task.price_levels)
        return batch

    def single_step(self) -> SingleStep:
        uncounted = super().single_step()

        def step(action: float, observation: Observations) -> SingleResult:
            _tally_of(self._terms, os.getpid()).add(1, self._digest, self.task.price_levels)
            return uncounted(action, observation)

        return step


class _Tally:
    """The counts of one process. Those of an env that has outlived its folder go nowhere."""

    def __init__(self, terms: str) -> None:
        self._folder, self._budget, self._digest = json.loads(terms)
        self._next_look, blank = 0, bytes(8 * len(_ENTRIES))
        if not os.path.isdir(self._folder):
            self.counts = memoryview(bytearray(blank)).cast("q")
            return
        with tempfile.NamedTemporaryFile(dir=self._folder, buffering=0, delete=False) as file:
            file.write(blank)
            self.counts = memoryview(mmap.mmap(file.fileno(), len(blank))).cast("q")

    def add(self, steps: int, digest: str, price_levels: int | None) -> None:
        """Count steps on the task that has this digest."""
        self.counts[_STEPS] += steps
        if digest != self._digest:
            self.counts[_STEPS_ELSEWHERE] += steps
        if price_levels:
            self.counts[_STEPS_ON_LEVELS] += steps
        if self._budget is not None and self.counts[_STEPS] > self._next_look:
            left = self._budget - _count_in(self._folder).steps
            if left < 0:
                raise over_budget(self._budget)
            self._next_look = self.counts[_STEPS] + min(left, _STEPS_UNCHECKED)


@functools.cache
def _tally_of(terms: str, process: int) -> _Tally:
    return _Tally(terms)


def _count_in(folder: str) -> StepCount:
    counts = [np.fromfile(file, np.int64) for file in Path(folder).glob("*")]
    totals = sum(filter(len, counts), np.zeros(len(_ENTRIES), np.int64))
    steps, elsewhere, on_levels, uncounted_envs = totals.tolist()
    return StepCount(steps, elsewhere, on_levels, is_whole=not uncounted_envs)


def _digest_of(task: Task) -> str:
    """The same for a task and its discrete twin."""
    keywords = {**task.keywords(), "price_levels": None}
    return hashlib.sha256(json.dumps(keywords).encode()).hexdigest()
