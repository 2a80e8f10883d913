"""A log as a Minari dataset, and back."""

from pathlib import Path
from typing import Any

import numpy as np

from carshare_agents import Log, OfflineData
from carshare_env import CarShareError
from carshare_env.support.errors import require_extra, whole_number
from carshare_training.offline.dataset import held_dataset_path, write_dataset

_INFOS = ("probabilities", "hours", "requests", "hires", "lost")
_RULES_ENV = "carshare_env.runtime.rules_env:RulesEnv"


def save_log(task: OfflineData, dataset_id: str, overwrite: bool = False) -> Path:
    """Save the task's log as one episode, where Minari looks for datasets, and give that folder.

    Row i + 1 of each of `infos` is of step i, as Minari has it. The dataset's env has only the
    rules, since a whole one would give the demand away.
    """
    log = task.log
    is_last = np.arange(len(log)) == len(log) - 1
    infos = {key: getattr(log, key) for key in _INFOS if getattr(log, key) is not None}
    episode = {
        "observations": np.concatenate((log.observations[:1], log.next_observations)),
        "actions": log.actions,
        "rewards": log.rewards,
        "terminations": np.zeros(len(log), bool),
        "truncations": is_last,
        "infos": {key: np.concatenate((0 * rows[:1], rows)) for key, rows in infos.items()},
    }
    about = {"description": "A log of car-sharing prices, and what they earned."}
    with held_dataset_path(dataset_id, overwrite) as path:
        write_dataset(dataset_id, path, task.rules, [episode], about, _RULES_ENV)
    return path


def load_log(dataset: Any, episode: int = 0) -> Log:
    """One episode of a Minari dataset, or of the one with this id, as a log.

    `save_log`, `carshare record` and Minari's `DataCollector` with `record_infos` all write such.
    """
    if isinstance(dataset, str):
        try:
            dataset = require_extra("minari", "minari").load_dataset(dataset)
        except FileNotFoundError:
            raise CarShareError(f"Minari has no dataset {dataset!r}; check its id") from None
    steps = dataset[whole_number("episode", episode, 0, len(dataset) - 1)]
    stored = steps.infos or {}
    if "hours" not in stored:
        raise CarShareError("the dataset's infos have no hours; record it with the env's infos")
    infos = {key: stored[key][1:] for key in _INFOS if key in stored}
    if "cars_on_hire" in stored:  # these are the env's own infos, whose hours are its clock
        infos["hours"] = np.diff(stored["hours"])
    return Log(
        observations=steps.observations[:-1],
        actions=steps.actions,
        rewards=steps.rewards,
        next_observations=steps.observations[1:],
        **infos,
    )
