"""Every command that the README and the docs show works.

The commands of a page run in order in an empty folder, which gets only the files that they name as
the reader's own. Training is cut short by further options, since test_targets.py has it in full.
Those that need another RL library run under `make integrations`.
"""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium
import pytest

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
# A block of shell lines, or a whole command within a sentence or a table.
_SHOWN = re.compile(
    r"^```(?:sh|bash)\n(.*?)^```|`(carshare \w+ [^`\n]+|carshare paper)`", re.M | re.S
)
_SET_UP = ("make ", "source ", "pip ", "pytest ")
_NEEDS = {"rl_zoo3": "rl_zoo3", " logs/": "rl_zoo3", " record ": "minari"}


def commands_of(page):
    text = page.read_text(encoding="utf-8")
    shown = "\n".join(block or inline for block, inline in _SHOWN.findall(text))
    # A command that a page shows twice runs once.
    lines = dict.fromkeys(re.sub(r" +#.*", "", shown.replace("\\\n", "")).splitlines())
    return [line for line in lines if line and not line.startswith(_SET_UP) and "NAME" not in line]


def can_run(command):
    if "cleanrl" in command:  # which is written for Gymnasium 0.29
        return gymnasium.__version__ < "1"
    return all(importlib.util.find_spec(need) for sign, need in _NEEDS.items() if sign in command)


def shortened(command):
    """Of an option that is given twice, the last counts."""
    if command.startswith("carshare train") and "--resume" not in command:
        return f"{command} --steps 2000"
    if command == "carshare paper":  # which test_paper_whole.py runs in full
        return f"{command} --only table2"
    if "--suite" in command:
        return f"{command} --envs club --seeds 1"
    if command.startswith("carshare benchmark"):
        takes_steps = re.search("ppo|tabular", command) and "--track" not in command
        return f"{command} --seeds 1 --steps 2000" if takes_steps else f"{command} --seeds 1"
    return command


def log_rows(name):
    """The header and the rows of one of the example logs."""
    return [line.split(";") for line in (EXAMPLES / name).read_text("utf-8").splitlines()[2:]]


def write_rows(path, rows):
    path.write_text("".join(",".join(row) + "\n" for row in rows), encoding="utf-8")


def month(number):
    header, *rows = log_rows("club_trips.csv")
    return [header, *(row for row in rows if f".{number:02}." in row[1])]


def write_workbook(path):
    import xlsxwriter

    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for place, row in enumerate(month(2)):
            sheet.write_row(place, 0, row)


def write_trips(path):
    header, *rows = log_rows("station_trips.csv")
    write_rows(path, [[name.replace("Station", "Pick-up station") for name in header], *rows])


def write_model(path):
    from stable_baselines3 import PPO

    from carshare_env.sb3 import CarShareVecEnv

    PPO("MlpPolicy", CarShareVecEnv("day"), seed=0).save(path)


def write_agents(path, page):
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    path.write_text(next(block for block in blocks if "(env, seed" in block), encoding="utf-8")


def readers_files(page):
    """By the words in a command that call for it, a file's name and how to write it."""
    return {
        "train club.toml": (
            "club.toml",
            lambda path: shutil.copy(ROOT / "tests/stored/v1/club.toml", path),
        ),
        "january.csv": ("january.csv", lambda path: write_rows(path, month(1))),
        "february.xlsx": ("february.xlsx", write_workbook),
        " trips.csv": ("trips.csv", write_trips),
        "cars.csv": ("cars.csv", lambda path: write_rows(path, [["Harbour", "2"]])),
        " model.zip": ("model.zip", write_model),
        "my_agents:": ("my_agents.py", lambda path: write_agents(path, page)),
        "examples/": ("examples", lambda path: shutil.copytree(EXAMPLES, path)),
    }


PAGES = [
    page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if commands_of(page)
]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_of_a_page_work(page, tmp_path):
    folder = tmp_path / "empty"
    folder.mkdir()
    variables = {
        **os.environ,
        "PATH": os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"])),
        "MINARI_DATASETS_PATH": str(tmp_path / "minari"),
    }
    commands = list(filter(can_run, commands_of(page)))
    if not commands:
        pytest.skip("its commands need another library")
    for command in commands:
        for words, (name, write) in readers_files(page).items():
            if words in command and not (folder / name).exists():
                write(folder / name)
        ran = subprocess.run(
            shortened(command),
            shell=True,
            cwd=folder,
            env=variables,
            capture_output=True,
            text=True,
        )
        assert ran.returncode == 0 and "Traceback" not in ran.stderr, f"{command}\n{ran.stderr}"


def test_commands_are_found_in_blocks_and_in_sentences(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "`carshare fit` or `carshare solve NAME`, as in `carshare solve club`.\n"
        "```sh\nmake setup\ncarshare size club \\\n--cost 3\n```\n```text\ncarshare: no\n```\n"
    )
    assert commands_of(page) == ["carshare solve club", "carshare size club --cost 3"]
