"""The cache of references on disk: one NumPy archive for each answer.

An entry's name is a digest of the question, the project's code and the libraries' versions, so
none is ever stale. Entries are renamed into place whole, and the archive's checksums show damage.
Whatever goes wrong here costs only the time to solve again.
"""

import contextlib
import functools
import hashlib
import json
import os
import re
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numba
import numpy as np
import platformdirs
import scipy
from numpy.typing import NDArray

import carshare_env
from carshare_baselines.cache.encoding import decode, encode
from carshare_env.support.files import atomic_path, is_scratch

Answer = TypeVar("Answer")
Question = ParamSpec("Question")

VARIABLE = "CARSHARE_CACHE"
MAX_BYTES = 2**30
WORTH_KEEPING_SECONDS = 0.1
_ABANDONED_SECONDS = 3600  # a draft this old was left by a killed process
_ENTRY = re.compile(r"[0-9a-f]{64}\.npz")
_is_bypassed = ContextVar("is_bypassed", default=False)


def source_digest(*packages: Path) -> str:
    """A digest of all the source and data in these folders."""
    digest = hashlib.sha256()
    for package in packages:
        for path in sorted([*package.rglob("*.py"), *package.rglob("*.json")]):
            digest.update(path.read_bytes())
    return digest.hexdigest()


# Taken on import, since the files may be edited while this process runs.
_CODE = source_digest(Path(carshare_env.__file__).parent, Path(__file__).parents[1])
_VERSIONS = [each.__version__ for each in (np, scipy, numba)]


def cache_folder() -> Path | None:
    """Where the entries are, or None if the cache is off or has no place."""
    chosen = os.environ.get(VARIABLE, "").strip()
    if chosen.lower() in ("off", "0", "false", "no", "none") or _is_bypassed.get():
        return None
    try:
        own = chosen or platformdirs.user_cache_dir("carshare-env", appauthor=False)
        return Path(own).expanduser() / "references"
    except (RuntimeError, KeyError, OSError):  # this user has no home folder
        return None


@contextlib.contextmanager
def without_cache() -> Iterator[None]:
    """For solving that is being timed, or whose scenario will never come again."""
    token = _is_bypassed.set(True)
    try:
        yield
    finally:
        _is_bypassed.reset(token)


def kept(function: Callable[Question, Answer]) -> Callable[Question, Answer]:
    """Keep a function's slow answers. They must follow from its arguments and our code alone."""

    @functools.wraps(function)
    def keeping(*arguments: Question.args, **keywords: Question.kwargs) -> Answer:
        path = _entry_for([function.__module__, function.__qualname__, arguments, keywords])
        if path is not None:
            with contextlib.suppress(Exception):  # a damaged archive can raise anything
                return _read(path)
        start = time.perf_counter()
        answer = function(*arguments, **keywords)
        if path is not None and time.perf_counter() - start >= WORTH_KEEPING_SECONDS:
            with contextlib.suppress(TypeError, OSError, carshare_env.CarShareError):
                _write(path, answer)
        return answer

    return keeping


def _entry_for(question: list[Any]) -> Path | None:
    if (folder := cache_folder()) is None:
        return None
    arrays: list[NDArray[Any]] = []
    try:
        described = [_CODE, _VERSIONS, encode(question, arrays)]
        text = json.dumps([described, [each.tolist() for each in arrays]])
    except TypeError:
        return None
    return folder / f"{hashlib.sha256(text.encode()).hexdigest()}.npz"


def _read(path: Path) -> Any:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        header, *arrays = (archive[f"arr_{place}"] for place in range(len(archive.files)))
    name, content = json.loads(header.tobytes())
    if name != path.name:
        raise ValueError("this entry answers another question")
    with contextlib.suppress(OSError):
        os.utime(path)  # the least recently used go first
    return decode(content, arrays)


def _write(path: Path, answer: Any) -> None:
    arrays: list[NDArray[Any]] = []
    header = json.dumps([path.name, encode(answer, arrays)]).encode()
    if sum(each.nbytes for each in arrays) <= MAX_BYTES // 4:
        with atomic_path(path) as draft:
            np.savez(draft, np.frombuffer(header, np.uint8), *arrays)
        _trim(path.parent)


def _trim(folder: Path) -> None:
    """Keep within MAX_BYTES. Files that we did not write are left alone."""
    entries = []
    for path in folder.iterdir():
        with contextlib.suppress(OSError):  # another process may be trimming too
            status = path.stat()
            if _ENTRY.fullmatch(path.name):
                entries.append((status.st_mtime, status.st_size, path))
            elif is_scratch(path) and time.time() - status.st_mtime > _ABANDONED_SECONDS:
                path.unlink()
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > MAX_BYTES:
            path.unlink(missing_ok=True)
