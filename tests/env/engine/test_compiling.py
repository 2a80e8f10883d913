"""Numba's cache and settings, tried on a small function in processes of its own."""

import os
import subprocess
import sys

import pytest

MODULE = """
from carshare_env.engine.compiling import compiled

@compiled
def double(number):
    return 2 * number
"""
CALL = "from doubling import double; print(double(21), len(double.stats.cache_hits))"
NO_ROOM = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0));"


@pytest.fixture
def python(tmp_path):
    (tmp_path / "doubling.py").write_text(MODULE)

    def run(program, **variables):
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), **variables}
        command = [sys.executable, "-c", program]
        ran = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
        return (ran.stdout + ran.stderr).strip()

    return run


@pytest.mark.slow
def test_a_damaged_cache_costs_one_compilation(python, tmp_path):
    assert python(CALL) == "42 0"
    for pattern in ("*.nbc", "*.nbi"):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(b"")
        assert python(CALL) == "42 0"
    assert python(CALL) == "42 1"


def test_a_cache_without_room_is_done_without(python):
    assert python(NO_ROOM + CALL) == "42 0"


def test_without_the_compiler_the_simulator_says_so(python):
    program = "from carshare_training.cli import main; main('train small --algo tabular'.split())"
    assert python(program, NUMBA_DISABLE_JIT="1") == (
        "carshare: the simulator runs only as compiled code; unset NUMBA_DISABLE_JIT"
    )
