"""A command that replaces a result keeps the old one until the new one is whole."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from carshare_env.support.file_sets import finish_publishing

LOG = Path(__file__).parents[3] / "examples" / "club_trips.csv"
# A command, and what makes its second result differ from its first.
COMMANDS = {
    "train": ("train small --algo tabular --steps 1e3 --out out", "--set cars=5"),
    "paper": ("paper --out out --only table7", "fig11"),
    "fit": ("fit log.csv --price 7.5 --cars 12 --no-advice --out out/a.toml", "--cycle week"),
    "solve": ("solve small --method two --csv out/a.csv", "--set cars=5"),
    "size": ("size small --sizes 3,4 --plot out/a.png", "--cost 1"),
    "evaluate": ("evaluate two --env small --plot out/a.png", "--set cars=5"),
    "render": ("render two --env small --frames 2 --out out/a.gif", "--set cars=5"),
    "demo": ("demo --steps 1e3 --out out", "--seed 1"),
    "benchmark": ("benchmark --agents single,two --envs small --seeds 1 --out out", "--set cars=5"),
    "record": ("record two test-v0 --env small --episodes 2", "--seed 1"),
}
QUICK = ("train", "solve")
# Stops at the last moment before the first old file would go, when most is at stake.
STOPPED = """
import os, signal, sys
from carshare_training.cli import main

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"

def stop(source, target, replace=os.replace):
    hidden = any(part.startswith(".") for part in os.path.relpath(target, "out").split(os.sep))
    if not hidden or str(target).endswith(".whole") and ".next" not in str(target):
        os.kill(os.getpid(), {signal})
    replace(source, target)

os.replace = stop
sys.exit(main(sys.argv[1:]))
"""
NO_ROOM = """
import resource, sys
from carshare_training.cli import main

resource.setrlimit(resource.RLIMIT_FSIZE, ({size}, {size}))
sys.exit(main(sys.argv[1:]))
"""


def visible(folder="out"):
    files = (path.relative_to(folder) for path in Path(folder).rglob("*") if path.is_file())
    return {str(name): (folder / name).read_bytes() for name in files if "/." not in f"/{name}"}


@pytest.fixture
def replacing(carshare, monkeypatch, tmp_path, name):
    """Makes the first result, and gives the command that replaces it."""
    if name == "record":
        pytest.importorskip("minari")
        monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "out"))
    shutil.copy(LOG, "log.csv")
    first, change = COMMANDS[name]
    assert carshare(first).status == 0 and visible()
    return f"{first} {change} --overwrite"


def each(names, quick=()):
    marks = {name: () if name in quick else pytest.mark.slow for name in names}
    return pytest.mark.parametrize("name", [pytest.param(n, marks=marks[n]) for n in names])


@each([name for name in COMMANDS if name not in ("benchmark", "record")], QUICK)
@pytest.mark.parametrize(
    "fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space")], ids=repr
)
def test_a_fault_in_the_last_write_keeps_every_old_file(
    carshare, monkeypatch, replacing, name, fault
):
    old, writes = visible(), []
    shutil.copytree("out", "kept")
    monkeypatch.setattr(os, "fsync", writes.append)
    assert carshare(replacing).status == 0 and visible() != old
    shutil.rmtree("out")
    Path("kept").rename("out")

    def fail_at_last(file):
        if len(writes) == 1:
            raise fault
        writes.pop()

    monkeypatch.setattr(os, "fsync", fail_at_last)
    ran = carshare(replacing)
    assert ran.status == (2 if isinstance(fault, OSError) else 130) and ".part" not in ran.err
    assert visible() == old


@each(["train", "paper", "benchmark", "record"], ["train"])
def test_a_kill_between_any_two_renames_leaves_the_old_or_the_new(
    carshare, monkeypatch, replacing, name
):
    old, moments = visible(), []

    def copy_then_replace(source, target, replace=os.replace):
        moments.append(shutil.copytree("out", f"moment{len(moments)}"))
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", copy_then_replace)
        assert carshare(replacing).status == 0
    new, outcomes = visible(), []
    for moment in moments:
        finish_publishing(Path(moment, "test-v0" if name == "record" else ""))
        outcomes.append(visible(moment))
    if name == "benchmark":  # its report is made again from its runs by every command
        old, new, *outcomes = (
            {file: data for file, data in files.items() if file.startswith("runs/")}
            for files in (old, new, *outcomes)
        )
    assert old != new and outcomes[0] == old and outcomes[-1] == new
    assert all(outcome in (old, new) for outcome in outcomes)


@each(COMMANDS)
def test_real_signals_and_a_real_limit_keep_every_old_file(carshare, replacing, name):
    old = visible()
    # A benchmark's result is its runs, which are smaller than its report.
    size = 500 if name == "benchmark" else max(map(len, old.values())) // 4
    for program, status in (
        (STOPPED.format(signal=int(signal.SIGINT)), 130),
        (STOPPED.format(signal=int(signal.SIGKILL)), -signal.SIGKILL),
        (NO_ROOM.format(size=size), 2),
    ):
        command = [sys.executable, "-c", program, *replacing.split()]
        ran = subprocess.run(command, capture_output=True, text=True)
        if (name, status) == ("record", 2):  # HDF5 does not survive a failed write
            assert ran.returncode != 0
        else:
            assert ran.returncode == status and "Traceback" not in ran.stderr, ran.stderr
        assert visible() == old
    assert carshare(replacing).status == 0 and visible() != old


@each(["record"])
def test_recording_stops_before_the_disk_is_full(carshare, monkeypatch, replacing, name):
    old, nearly_full = visible(), shutil.disk_usage(".")._replace(free=100_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: nearly_full)
    assert "test-v0: cannot be written (No space" in carshare(replacing).mistake
    assert visible() == old
