"""Telling a person who is waiting what is going on. Logs and pipes are told nothing."""

import contextlib
import functools
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

QUIET_SECONDS = 2.0
_REFRESH_SECONDS = 0.5


@dataclass(eq=False)
class _Stage:
    label: str
    share: float | None = None


_stages: list[_Stage] = []  # under way, the outermost first


def is_watched() -> bool:
    """Whether standard error goes to a terminal or a notebook."""
    stream = getattr(sys.stderr, "rich_proxied_file", sys.stderr)
    is_notebook = type(stream).__module__.startswith("ipykernel")
    return is_notebook or (hasattr(stream, "isatty") and stream.isatty())


def is_command() -> bool:
    """Whether this process is the `carshare` command."""
    return Path(sys.argv[0] if sys.argv else "").stem == "carshare"


@contextlib.contextmanager
def working(label: str) -> Iterator[Callable[[float], None]]:
    """Show `label` and the time while a block lasts beyond two seconds, and then wipe it.

    Yields a function that takes the share done. Of nested blocks the innermost is shown, and
    under a command's own bar none is.
    """
    stage, done, teller = _Stage(label), threading.Event(), None
    has_bar = hasattr(sys.stderr, "rich_proxied_file")
    if not (_stages or has_bar) and is_watched():
        teller = threading.Thread(target=_keep_telling, args=(done,), daemon=True)
        teller.start()
    _stages.append(stage)
    try:
        yield functools.partial(setattr, stage, "share")
    finally:
        _stages.remove(stage)
        done.set()
        if teller is not None:
            teller.join()


def _keep_telling(done: threading.Event) -> None:
    start, line = time.monotonic(), ""
    while not done.wait(_REFRESH_SECONDS if line else QUIET_SECONDS):
        for stage in _stages[-1:]:
            share = "" if stage.share is None else f"{stage.share:.0%}, "
            line = f"{stage.label}: {share}{time.monotonic() - start:.0f} s".ljust(len(line))
            print(f"\r{line}", end="", file=sys.stderr, flush=True)
    if line:
        print(f"\r{' ' * len(line)}\r", end="", file=sys.stderr, flush=True)
