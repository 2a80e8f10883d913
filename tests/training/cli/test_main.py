"""What all commands share: help, names, shells and the standard streams."""

import importlib.metadata
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from carshare_env.support import files
from carshare_training.cli import COMMANDS, main
from carshare_training.club.advice import comparison
from carshare_training.learning.runs import resume_command

LOG = Path(__file__).parents[3] / "examples" / "club_trips.csv"


def test_the_version_is_the_installed_one(carshare):
    assert carshare("--version")[:2] == (
        0,
        f"carshare {importlib.metadata.version('carshare-env')}\n",
    )


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_shows_no_value_for_a_flag(carshare, command):
    printed = carshare(f"{command} --help").out
    assert "--help" in printed and "<bool>" not in printed


def test_names_are_read_in_any_case(carshare):
    assert list(carshare("Solve SMALL --Method Two --json").json["baselines"]) == ["two"]
    assert carshare("size small --method TWO --sizes 3 --json").json["baseline"] == "two"
    assert main(["train", "Small", "--algo", " Tabular ", "--steps", "1e3"]) == 0
    assert Path("runs/tabular-small/agent.json").exists()


def test_the_end_of_a_file_is_not_taken_for_ctrl_c(carshare, monkeypatch):
    def cut_short(*_):
        raise EOFError("Ran out of input")

    monkeypatch.setattr(comparison, "compare", cut_short)
    with pytest.raises(EOFError, match="Ran out of input"):
        carshare("solve small")


def test_letters_outside_the_code_page_are_escaped(carshare, monkeypatch):
    Path("Łódź.toml").write_text("cars = 3\narrival_rate = 9")
    monkeypatch.setattr(sys, "stdout", out := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["solve", "Łódź.toml", "--csv", "Łódź.csv"]) == 0
    out.seek(0)
    assert out.read().count("\\u0141ód\\u017a") == 2


def test_fit_expands_wildcards_itself(carshare):
    Path("jan [1].csv").write_bytes(LOG.read_bytes())
    Path("~$jan.csv").write_text("Excel's lock")
    flags = "--cars 12 --price 7.5 --no-advice --json"
    for pattern in ("*.csv", "jan?[1].csv"):
        assert carshare(f"fit {pattern} {flags}").json["rows_read"] == 2342
    assert "*.xlsx: no such file" in carshare(f"fit *.xlsx {flags}").mistake


@pytest.mark.parametrize(
    ("platform", "folder", "typed"),
    [
        ("linux", "my run", "'my run'"),
        ("win32", "my run", '"my run"'),
        ("win32", "a&b", '"a&b"'),
        ("win32", r"C:\runs\ppo-day", r"C:\runs\ppo-day"),
    ],
)
def test_a_printed_command_suits_the_shell(monkeypatch, platform, folder, typed):
    monkeypatch.setattr(files.sys, "platform", platform)
    assert resume_command(Path(folder)) == f"carshare train --resume --out {typed}"


# Whether HiGHS prints depends on its release, so the same C call is made beside it.
CHATTY_HIGHS = """
import ctypes
from carshare_baselines.station.schedules import milp
from carshare_training.cli import main

def chatty(*arguments, solve=milp.milp, **options):
    ctypes.CDLL(None).puts(b"a stray line")
    return solve(*arguments, **options)

milp.milp = chatty
main("evaluate milp --env small --set arrival_rate=[38,17] --set price_levels=5 --json".split())
"""


def test_what_highs_prints_stays_out_of_the_json():
    buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    ran = subprocess.run([sys.executable, "-c", CHATTY_HIGHS], env=buffered, capture_output=True)
    assert json.loads(ran.stdout)["agent"] == "milp" and b"a stray line" in ran.stderr
