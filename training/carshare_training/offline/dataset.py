"""Writing episodes as a Minari dataset, whole or not at all."""

import dataclasses
import errno
import math
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import gymnasium
from gymnasium.envs.registration import EnvSpec

from carshare_env import ENV_IDS, CarShareError
from carshare_env.runtime.task import Task, preset_id_of
from carshare_env.support.errors import require_extra
from carshare_env.support.file_sets import finish_publishing, publish
from carshare_env.support.files import is_vacant, refuse_existing, writing
from carshare_env.support.types import Json
from carshare_training.locks import locked

FORMAT_VERSION = 1
_SPARE_BYTES, _BYTES_A_STEP = 20_000_000, 200


@contextmanager
def held_dataset_path(dataset_id: str, overwrite: bool) -> Iterator[Path]:
    """Where Minari will look for the dataset, if it may be written there. No other command may."""
    require_extra("minari", "minari")
    require_extra("h5py", "minari")
    from minari.dataset.minari_dataset import parse_dataset_id
    from minari.storage import get_dataset_path

    try:
        parse_dataset_id(dataset_id)
    except (ValueError, TypeError):
        raise CarShareError(
            f"{dataset_id!r} is not a Minari dataset id; write one like carshare/day-optimal-v0"
        ) from None
    path = Path(get_dataset_path(dataset_id)).absolute()
    with locked(path):
        finish_publishing(path)
        if not (is_vacant(path) or (path / "data" / "metadata.json").is_file()):
            raise CarShareError(f"{path} exists and is not a dataset; choose another name")
        refuse_existing(path, overwrite)
        yield path


def write_dataset(
    dataset_id: str,
    path: Path,
    task: Task,
    episodes: Iterable[Json],
    metadata: Json,
    entry_point: str | None = None,
) -> int:
    """Store the episodes as they come, and return the number of steps.

    Minari can make the env again from the task's keywords: ours, or else that of `entry_point`.
    """
    import minari
    from minari.data_collector import EpisodeBuffer
    from minari.dataset.minari_storage import MinariStorage
    from minari.namespace import create_namespace, list_local_namespaces
    from minari.storage import get_dataset_path

    # Minari passes over hidden folders, so it never lists a draft.
    scratch = tempfile.TemporaryDirectory(prefix=".part", dir=get_dataset_path())
    draft = Path(scratch.name).absolute() / "new"
    with writing(path, draft), scratch:
        draft.mkdir()
        spec = _spec_of(task)
        if entry_point:
            spec = dataclasses.replace(spec, entry_point=entry_point, vector_entry_point=None)
        storage = MinariStorage.new(
            draft / "data", task.observation_space(), task.action_space(), spec
        )
        versions = {"minari_version": minari.__version__, "carshare_format_version": FORMAT_VERSION}
        storage.update_metadata({"dataset_id": dataset_id, **versions, **metadata})
        storage.update_episodes(EpisodeBuffer(**episode) for episode in _with_room(episodes, draft))
        steps = int(storage.total_steps)

        namespace = dataset_id.rpartition("/")[0]
        if namespace and namespace not in list_local_namespaces():
            create_namespace(namespace)
        if (path / "data").exists():
            publish(draft, path, [path / "data"])
        else:
            (draft / "data").rename(path / "data")
    return steps


def _with_room(episodes: Iterable[Json], folder: Path) -> Iterator[Json]:
    """HDF5 crashes the process when a write fails, so stop before the disk is full."""
    for episode in episodes:
        if shutil.disk_usage(folder).free < _SPARE_BYTES + _BYTES_A_STEP * len(episode["rewards"]):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        yield episode


def _spec_of(task: Task) -> EnvSpec:
    """A spec that holds the whole scenario, under a registered id only if it is that very env."""
    name = preset_id_of(task) or "CarShare/Custom-v0"
    # d3rlpy needs a limit of steps. No episode comes near this one, so each ends by its hours.
    limit = 2 * math.ceil(task.mean_episode_steps) + 100
    return dataclasses.replace(
        gymnasium.spec(ENV_IDS[0]), id=name, kwargs=task.keywords(), max_episode_steps=limit
    )
