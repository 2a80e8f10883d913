"""Saving the log of an offline task as a Minari dataset."""

from pathlib import Path

import numpy as np

from carshare_agents.offline.task import OfflineData
from carshare_training.offline.dataset import held_dataset_path, write_dataset

_INFOS = ("probabilities", "hours", "requests", "hires", "lost")


def save_log(task: OfflineData, dataset_id: str, overwrite: bool = False) -> Path:
    """Save the task's log as one episode, where Minari looks for datasets, and give that folder.

    Row i + 1 of each of `infos` is of step i, as Minari has it. The dataset names no env, since
    that would give the demand away.
    """
    log = task.log
    is_last = np.arange(len(log)) == len(log) - 1
    infos = {key: getattr(log, key) for key in _INFOS}
    episode = {
        "observations": np.concatenate((log.observations[:1], log.next_observations)),
        "actions": log.actions,
        "rewards": log.rewards,
        "terminations": np.zeros(len(log), bool),
        "truncations": is_last,
        "infos": {key: np.concatenate((0 * rows[:1], rows)) for key, rows in infos.items()},
    }
    about = {"description": "Car-sharing prices that ignore the state of the fleet, with noise."}
    with held_dataset_path(dataset_id, overwrite) as path:
        write_dataset(dataset_id, path, task.rules, [episode], about, with_env=False)
    return path
