"""Commands as users run them: a new process, default threads, and a cold or a warm cache."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from timing import Row, print_rows

from carshare_training.threads import ONE_THREAD

CARSHARE = str(Path(sys.executable).with_name("carshare"))
USUAL = {key: value for key, value in os.environ.items() if key not in ONE_THREAD}
FROM_PYTHON = "from carshare_agents import *; score(load_agent('ppo-city'), 'city')"
COMMANDS = {
    "`carshare solve hubs`": [CARSHARE, "solve", "hubs"],
    "`carshare solve city`": [CARSHARE, "solve", "city"],
    "`carshare evaluate ppo-diary`": [CARSHARE, "evaluate", "ppo-diary"],
    "`score` of ppo-city from Python": [sys.executable, "-c", FROM_PYTHON],
}
FIRST_STEP = "import gymnasium as gym; e = gym.make('{}'); e.reset(); e.step(0.0)"


def seconds(command: list[str], **variables: str) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, env=USUAL | variables, capture_output=True)
    return time.perf_counter() - start


@contextlib.contextmanager
def one_busy_core() -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
        try:
            yield
        finally:
            busy.kill()


def against_one_thread(command: list[str]) -> tuple[float, float]:
    """The seconds with default threads and no cache, and their ratio to those with one thread."""
    usual, pinned = (seconds(command, CARSHARE_CACHE="off", **each) for each in ({}, ONE_THREAD))
    return usual, usual / pinned


def measure() -> Iterator[Row]:
    for name, command in COMMANDS.items():
        with tempfile.TemporaryDirectory() as cache:
            seconds(command, CARSHARE_CACHE=cache)  # which also compiles
            warm = seconds(command, CARSHARE_CACHE=cache)
        cold, idle_ratio = against_one_thread(command)
        with one_busy_core():
            busy, busy_ratio = against_one_thread(command)
        yield (
            f"{name}: cold cache / warm cache / cold beside a busy core",
            f"{cold:.1f} / {warm:.1f} / {busy:.1f} s; against one thread, "
            f"{idle_ratio:.2f}x idle and {busy_ratio:.2f}x busy",
        )
    for preset in ("Day", "Steady"):
        command = [sys.executable, "-c", FIRST_STEP.format(f"carshare_env:CarShare/{preset}-v0")]
        with tempfile.TemporaryDirectory() as cache:
            first, later = (seconds(command, NUMBA_CACHE_DIR=cache) for _ in range(2))
        yield (
            f"A new process's first step on {preset}: after an install / later",
            f"{first:.1f} / {later:.1f} s",
        )


if __name__ == "__main__":
    print_rows(measure())
