"""A log as a Minari dataset, and back."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np

from carshare_agents import Log, OfflineData
from carshare_env import CarShareError
from carshare_env.support.errors import require_extra, whole_number
from carshare_env.support.types import Json
from carshare_training.offline.dataset import held_dataset_path, write_dataset

_INFOS = ("probabilities", "hours", "requests", "hires", "lost")
_RULES_ENV = "carshare_env.runtime.rules_env:RulesEnv"


def save_log(task: OfflineData, dataset_id: str, overwrite: bool = False) -> Path:
    """Save the task's log where Minari looks for datasets, and give that folder.

    Each unbroken run of the log is an episode. Row i + 1 of each of `infos` is of step i, as Minari
    has it. The dataset's env has only the rules, since a whole one would give the demand away.
    """
    log = task.log
    is_gap = (log.observations[1:] != log.next_observations[:-1]).any(axis=1)
    starts = [0, *(np.flatnonzero(is_gap) + 1), len(log)]
    episodes = (_episode_of(log, slice(*ends)) for ends in itertools.pairwise(starts))
    about = {"description": "A log of car-sharing prices, and what they earned."}
    with held_dataset_path(dataset_id, overwrite) as path:
        write_dataset(dataset_id, path, task.rules, episodes, about, _RULES_ENV)
    return path


def _episode_of(log: Log, run: slice) -> Json:
    infos = {key: getattr(log, key)[run] for key in _INFOS if getattr(log, key) is not None}
    is_last = np.arange(run.start, run.stop) == run.stop - 1
    return {
        "observations": np.concatenate((log.observations[run][:1], log.next_observations[run])),
        "actions": log.actions[run],
        "rewards": log.rewards[run],
        "terminations": np.zeros_like(is_last),
        "truncations": is_last,
        "infos": {key: np.concatenate((0 * rows[:1], rows)) for key, rows in infos.items()},
    }


def load_log(dataset: Any, episode: int | None = None) -> Log:
    """One episode of a Minari dataset, or of the one with this id, as a log.

    `save_log`, `carshare record` and Minari's `DataCollector` with `record_infos` all write such.
    By default this gives the whole of a log that `save_log` wrote, and otherwise the first episode.
    """
    if isinstance(dataset, str):
        try:
            dataset = require_extra("minari", "minari").load_dataset(dataset)
        except FileNotFoundError:
            raise CarShareError(f"Minari has no dataset {dataset!r}; check its id") from None
    if episode is None and getattr(dataset.env_spec, "entry_point", None) == _RULES_ENV:
        runs = [_columns_of(steps) for steps in dataset]
        return Log(**{key: np.concatenate([run[key] for run in runs]) for key in runs[0]})
    return Log(**_columns_of(dataset[whole_number("episode", episode or 0, 0, len(dataset) - 1)]))


def _columns_of(steps: Any) -> Json:
    """The fields of a `Log`, from an episode of Minari's."""
    stored = steps.infos or {}
    if "hours" not in stored:
        raise CarShareError("the dataset's infos have no hours; record it with the env's infos")
    infos = {key: stored[key][1:] for key in _INFOS if key in stored}
    if "cars_on_hire" in stored:  # these are the env's own infos, whose hours are its clock
        infos["hours"] = np.diff(stored["hours"])
    return {
        "observations": steps.observations[:-1],
        "actions": steps.actions,
        "rewards": steps.rewards,
        "next_observations": steps.observations[1:],
        **infos,
    }
