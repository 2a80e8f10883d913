"""The package as users get it: from a wheel or a git URL, far from the checkout.

`make packaging` runs this. The git URL sees only what is committed.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import tomllib

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
PACKAGES = ("carshare_env", "carshare_baselines", "carshare_agents", "carshare_training")
USERS_FOLDERS = ("agents", "baselines", "training")
# Revenue per hour on the Small preset, from a program that shares no code with ours.
FLAT_FARE, OPTIMUM = 4.6021, 4.6565
# These open stored pickles, which NumPy 2 wrote and NumPy 1 cannot read.
NEED_NUMPY_2 = (
    "test_old_names and (pickle or open_whole or opens_whole)"
    " or test_stored and (model.zip or unfinished_run or pickled_fit)"
    " or test_a_model_is_evaluated_as_it_samples"
)


def run(*command, status=0, **options):
    finished = subprocess.run(command, capture_output=True, text=True, **options)
    assert finished.returncode == status, finished.stdout + finished.stderr
    return finished


class Install:
    """A new virtual environment, used from a project with its own `agents/` and so on."""

    def __init__(self, folder, url):
        self.venv, self.project, self.url = folder / "venv", folder / "project", url
        for name in USERS_FOLDERS:
            (self.project / name).mkdir(parents=True)
            (self.project / name / "__init__.py").write_text("OWNER = 'user'\n")
        run(sys.executable, "-m", "venv", self.venv)
        self.run("pip", "install", "--no-compile", f"carshare-env @ {url}")

    def run(self, program, *arguments, status=0):
        # With the project on the path, its folders would hide any of ours with the same names.
        environment = {**os.environ, "PYTHONPATH": str(self.project)}
        command = (self.venv / "bin" / program, *arguments)
        return run(*command, status=status, cwd=self.project, env=environment)

    def json(self, words):
        return json.loads(self.run("carshare", *words.split(), "--json").stdout)

    def python(self, program):
        return self.run("python", "-c", program).stdout.strip()


@pytest.fixture(params=["wheel", "git"])
def install(request, tmp_path):
    url = ROOT.as_uri().replace("file://", "git+file://localhost")  # older pips need the host
    if request.param == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
        url = next(tmp_path.glob("*.whl")).as_uri()
    yield Install(tmp_path, url)
    shutil.rmtree(tmp_path / "venv")  # with torch it is large, and pytest keeps old folders


def check_files(install):
    site = Path(install.python("import carshare_env; print(carshare_env.__path__[0])")).parent
    assert site.is_relative_to(install.venv)
    record = next(site.glob("carshare_env-*.dist-info")) / "RECORD"
    installed = {line.split(",")[0] for line in record.read_text().splitlines()}
    assert {path.split("/")[0] for path in installed} == {*PACKAGES, record.parent.name, ".."}
    assert {f"{package}/py.typed" for package in PACKAGES} <= installed

    # Data files too: the paper's tables and the shipped agents.
    tracked = run("git", "ls-files", "carshare_env", *USERS_FOLDERS, cwd=ROOT).stdout.split()
    inside = {path[path.index("carshare_") :] for path in tracked if "carshare_" in path}
    assert inside <= installed


def check_without_torch(install):
    assert install.python("import importlib.util as u; print(u.find_spec('torch'))") == "None"
    best = install.json("solve small")["baselines"]["optimal"]
    assert best["revenue_per_hour"] == pytest.approx(OPTIMUM, abs=1e-4)
    flat = install.json("evaluate single --env small")
    assert flat["revenue_per_hour"] == pytest.approx(FLAT_FARE, abs=1e-4)
    assert install.json("render single --env small --frames 3")["frames"] == 3

    program = """
import agents, baselines, training, gymnasium
env = gymnasium.make("carshare_env:CarShare/Day-v0")
env.reset(seed=0)
steps = [env.step(0.2) for _ in range(72)]
print(agents.OWNER, baselines.OWNER, training.OWNER, steps[-1][2], steps[0][1] > 0)
"""
    assert install.python(program) == "user user user True True"

    refusal = install.run("carshare", "demo", status=2).stderr
    assert "'train' extra" in refusal.splitlines()[-1] and "Traceback" not in refusal


def check_with_the_train_extra(install):
    run("make", "venv-with-cpu-torch", f"VENV={install.venv}", f"PYTHON={sys.executable}", cwd=ROOT)
    install.run("pip", "install", "--no-compile", f"carshare-env[train] @ {install.url}")
    demo = install.json("demo")
    assert demo["gap_closed"] > 0
    again = install.json(f"evaluate {demo['folder']}")
    assert again["revenue_per_hour"] == pytest.approx(demo["revenue_per_hour"], rel=1e-6)


def test_an_install_works_without_torch_and_then_with_it(install):
    check_files(install)
    check_without_torch(install)
    check_with_the_train_extra(install)


def test_the_lowest_versions_allowed_pass_the_quick_tests(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    direct = [*project["dependencies"], *extras["train"], *extras["logs"]]
    lowest = tmp_path / "lowest.txt"
    lowest.write_text("\n".join(each.replace(">=", "==", 1) for each in direct))
    venv = tmp_path / "venv"
    python = (venv / "bin" / "python", "-m")
    try:
        run("make", "venv-with-cpu-torch", f"VENV={venv}", f"PYTHON={sys.executable}", cwd=ROOT)
        run(
            *python,
            "pip",
            "install",
            "--no-compile",
            "-c",
            lowest,
            "-e",
            ".[train,logs,dev]",
            cwd=ROOT,
        )
        run(*python, "pytest", "--quiet", "tests/env/pitfalls", cwd=ROOT)
        # The native vector env, which the other tests use, states a later Gymnasium.
        run(*python, "pip", "install", "gymnasium==1.1.0")
        run(
            *python,
            "pytest",
            "--quiet",
            "--numprocesses",
            "2",
            "-k",
            f"not ({NEED_NUMPY_2})",
            cwd=ROOT,
        )
    finally:
        shutil.rmtree(venv, ignore_errors=True)
