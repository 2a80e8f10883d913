"""Envs run in workers of every start method, and from an install that cannot be written to."""

import json
import multiprocessing
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import carshare_env

PROGRAM = Path(__file__).with_name("every_kind.py")


def report_of(command, **options):
    finished = subprocess.run(command, capture_output=True, text=True, timeout=900, **options)
    assert finished.returncode == 0, finished.stderr
    report = json.loads(finished.stdout)
    single = report["here"]["single"]
    assert all(sum(rewards) > 0 for rewards in single)
    assert all(runs == single for runs in report["here"].values())
    return report


# One test for all methods, so that the parent and its imports are paid for once.
@pytest.mark.slow
def test_workers_find_the_id_and_run_after_the_parent_has_stepped():
    report = report_of([sys.executable, PROGRAM, "workers"])
    for method in multiprocessing.get_all_start_methods():
        assert report[method]["made"] == report["here"], method
        assert report[method]["sent"] == report["here"], method
        for name, rewards in report[method]["library"].items():
            assert rewards == report["here"]["single"][-1], (method, name)


def bound_by_permissions():
    """The start of a command under which even root cannot write to a read-only folder."""
    if os.name != "posix":
        pytest.skip("needs POSIX permissions")
    if os.geteuid() != 0:
        return []
    if shutil.which("setpriv") is None:
        pytest.skip("as root, needs setpriv to give up the right to write anywhere")
    return ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]


@pytest.fixture
def read_only_site(tmp_path):
    site = tmp_path / "site"
    source = Path(carshare_env.__file__).parent
    shutil.copytree(source, site / source.name, ignore=shutil.ignore_patterns("__pycache__"))
    folders = [site, *(path for path in site.rglob("*") if path.is_dir())]
    for folder in folders:
        folder.chmod(0o555)
    yield site
    for folder in folders:
        folder.chmod(0o755)


@pytest.mark.slow
def test_a_read_only_install_with_no_writable_home(read_only_site):
    site, prefix = read_only_site, bound_by_permissions()
    writing = subprocess.run([*prefix, "touch", site / "probe"], capture_output=True)
    assert writing.returncode != 0, "the folder is writable, so this test would show nothing"

    kept = {key: text for key, text in os.environ.items() if not key.startswith(("NUMBA", "XDG"))}
    environment = {**kept, "HOME": str(site), "PYTHONPATH": str(site)}
    report = report_of([*prefix, sys.executable, PROGRAM], env=environment, cwd=site)
    assert Path(report["package"]).is_relative_to(site)
    assert not list(site.rglob("*.nbi"))
