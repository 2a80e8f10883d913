"""A suite's results in the shapes that rliable takes."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from carshare_env import CarShareError
from carshare_env.support.errors import warn_user
from carshare_env.support.types import Floats, Json
from carshare_training.benchmark.folder import read_records, stated_classes, suite_of
from carshare_training.benchmark.suites import Suite, suite_named
from carshare_training.ranking.entries import Entry, entries_from, published_entries

Folder = str | os.PathLike[str]


def regrets(suite: str, folder: Folder | None = None) -> dict[str, Floats]:
    """The final regrets of each ranked entry, with a row for each seed and a column for each task.

    They are shares of the optimum, as measured and with no floor.

    Args:
        suite: Its name, such as "core-v1".
        folder: The `--out` of a benchmark, whose ranked entries then join the published ones.
    """
    rules = suite_named(suite)
    return {entry.label: entry.regrets(rules) for entry in _ranked(rules, folder)}


def learning_curves(
    suite: str, steps: Sequence[float], folder: Folder | None = None
) -> dict[str, Floats]:
    """The same regrets after each number of `steps`, with the shape (seeds, tasks, steps).

    They are interpolated between the points at which a run was scored. Before its first point they
    are NaN, and after its last they stay the same.
    """
    rules = suite_named(suite)

    def of_run(run: Json) -> Floats:
        points = run["curve"] or [run]
        at, values = ([point[key] for point in points] for key in ("steps", "regret"))
        return np.interp(steps, at, values, left=np.nan)

    def of_entry(entry: Entry) -> Floats:
        return np.stack([list(map(of_run, entry.runs_on(task))) for task in rules.tasks], axis=1)

    return {entry.label: of_entry(entry) for entry in _ranked(rules, folder)}


def _ranked(suite: Suite, folder: Folder | None) -> list[Entry]:
    if folder is None:
        return published_entries(suite)
    path = Path(folder).expanduser()
    if suite_of(path) != suite.name:
        raise CarShareError(f"{path} holds no runs of {suite.name}; make them with --suite")
    own = entries_from(suite, read_records(path), stated_classes(path))
    for entry in own:
        if entry.why_unranked:
            warn_user(f"{entry.agent} is left out: {entry.why_unranked}")
    return [*published_entries(suite), *(entry for entry in own if not entry.why_unranked)]
