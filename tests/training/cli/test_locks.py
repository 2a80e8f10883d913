"""Two commands never share a folder."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from carshare_training.locks import locked, locked_or_new

HOLDER = """
import sys
from pathlib import Path
from carshare_training.locks import locked

with locked(Path("out")):
    print("held", flush=True)
    sys.stdin.read()
"""
TRAIN = "train small --algo tabular --steps 1e3 --out out"


@pytest.mark.parametrize(
    "line",
    [
        f"{TRAIN} --overwrite",
        "train --resume --out out",
        "demo --out out --overwrite",
        "benchmark --agents single --envs small --seeds 1 --out out --overwrite",
        "paper --only table7 --out out --overwrite",
    ],
)
def test_the_second_command_says_who_holds_the_folder(carshare, line):
    with locked(Path("out")):
        mistake = carshare(line).mistake
    assert "out is in use by" in mistake and f"process {os.getpid()} " in mistake
    assert not Path("out").exists()


def test_a_killed_command_leaves_no_stale_lock(carshare):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER], **pipes) as holder:
        assert holder.stdout.readline() == b"held\n"
        assert f"process {holder.pid} " in carshare(TRAIN).mistake
        holder.kill()
    assert carshare(TRAIN).status == 0 and not list(Path("out").glob(".*"))


def test_two_commands_without_a_folder_each_get_one(carshare):
    with locked_or_new(None, "demo") as first, locked_or_new(None, "demo") as second:
        assert (first, second) == (Path("runs/demo"), Path("runs/demo-2"))
