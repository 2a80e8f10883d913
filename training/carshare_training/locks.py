"""Keeping two commands from working in one folder at once.

The operating system holds the lock, so it ends with its process, however that dies.
"""

import os
import shlex
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from carshare_env import CarShareError
from carshare_env.support.files import HOLDER_FILE, LOCK_FILE


class FolderInUseError(CarShareError):
    """Another command holds the folder."""


@contextmanager
def locked(folder: Path) -> Iterator[Path]:
    """Hold `folder` for this command alone. If it is new and stays empty, it is removed again."""
    if folder.exists() and not folder.is_dir():
        raise CarShareError(f"{folder} is a file; name a folder")
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    lock = FileLock(folder / LOCK_FILE, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
        (folder / HOLDER_FILE).write_text(_this_command(), encoding="utf-8", errors="replace")
    except Timeout:
        raise FolderInUseError(
            f"{folder} is in use by {_holder_of(folder)}; wait for it, or choose another place"
        ) from None
    except OSError as error:
        lock.release()
        raise CarShareError(
            f"{folder}: cannot be written ({error.strerror}); choose another place"
        ) from None
    try:
        yield folder
    finally:
        # Before the release, so that the files removed are never those of the next holder.
        for name in (HOLDER_FILE, LOCK_FILE):
            with suppress(OSError):
                (folder / name).unlink()
        lock.release()
        for path in made:
            with suppress(OSError):
                path.rmdir()


@contextmanager
def locked_or_new(folder: Path | None, stem: str) -> Iterator[Path]:
    """Hold `folder`, or else the first of runs/STEM, runs/STEM-2, ... that nobody has taken."""
    with ExitStack() as held:
        yield held.enter_context(locked(folder)) if folder else _first_free(stem, held)


def _first_free(stem: str, held: ExitStack) -> Path:
    number = 0
    while True:
        number += 1
        folder = Path("runs", stem if number == 1 else f"{stem}-{number}")
        if not folder.exists():
            with suppress(FolderInUseError):
                return held.enter_context(locked(folder))


def _this_command() -> str:
    words = shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]])
    since = time.strftime("%Y-%m-%d %H:%M")
    return f"`{words}` (process {os.getpid()} on {socket.gethostname()}, since {since})"


def _holder_of(folder: Path) -> str:
    for _ in range(10):  # it may have taken the lock only a moment ago
        with suppress(OSError):
            if holder := (folder / HOLDER_FILE).read_text(encoding="utf-8", errors="replace"):
                return holder
        time.sleep(0.05)
    return "another command"
