"""`carshare fit`, and what it writes."""

import json
import runpy
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image
from scipy import stats

from carshare_env import load_scenario
from carshare_env.trips import fit_trips
from carshare_training.cli import main

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(log, flags, cars=6):
        status = main(["fit", str(log), "--cars", str(cars), "--price", "7.5", *flags.split()])
        return status, *capsys.readouterr()

    return run


@pytest.mark.slow
def test_the_report_and_the_files(fit, run, trips, write):
    log = write("start,end", [*trips, (trips[0][0], "")])
    status, out, _ = run(log, "--out club.toml")
    text = " ".join(out.split())
    assert status == 0
    assert f"Rows read {len(trips) + 1} Rows used {len(trips)} Left out: no end 1" in text
    for words in ("ASSUMED", "Simulated with the fitted hires", "0.50 (half)", "2.00 (double)"):
        assert words in text
    assert load_scenario("club.toml") == fit(log).scenario
    assert "# ASSUMED" in Path("club.toml").read_text()
    assert np.asarray(Image.open("club.png").convert("L")).std() > 20
    env = gym.make("CarShare/Club-v0", scenario="club.toml")
    env.reset(seed=0)
    assert env.step(np.ones(1, np.float32))[4]["price"] == 15
    assert main(["solve", "club.toml", "--json"]) == 0


def test_advice_agrees_with_erlangs_formula(club, run, write):
    """Under steady demand a flat price's revenue depends only on the mean hire."""
    log = write("start,end,price", club([3.0], 4, 60, shape=0.3))
    status, out, _ = run(log, "--period-minutes 1440 --json", cars=4)
    report = json.loads(out)
    scenario, advice = load_scenario(report["scenario"]), report["advice"]
    assert status == 0
    assert [case["elasticity"] for case in advice["others"]] == [0.5, 2]
    for case in (advice["fitted"], *advice["others"]):
        prices = np.append(np.linspace(3.75, 15, 500), 7.5)
        takers = scenario.mean_rate / 2 * np.maximum(1 - case["elasticity"] * (prices / 7.5 - 1), 0)
        load = takers * scenario.mean_hire_hours
        revenue = prices * load * (1 - stats.poisson.pmf(4, load) / stats.poisson.cdf(4, load))
        assert case["revenue_today"] == pytest.approx(revenue[-1], rel=0.01)
        assert case["best_flat_price"] == pytest.approx(prices[revenue.argmax()], abs=0.03)
        assert case["flat_gain"] == pytest.approx(revenue.max() / revenue[-1] - 1, abs=0.015)


def test_a_roomy_fleet_is_advised_to_keep_its_price(club, run, write):
    log = write("start,end,price", club([0] * 12 + [1] * 12, 30, 14, mean=0.5))
    advice = json.loads(run(log, "--json", cars=30)[1])["advice"]
    assert [advice["lowest_price"], advice["highest_price"]] == pytest.approx([7.5, 7.5], abs=0.05)


def test_json_has_the_counts_and_nothing_else_is_printed(fit, run, trips, write):
    log = write("start,end", trips)
    status, out, _ = run(log, "--json --no-advice --cycle week --response logit:8,2")
    report = json.loads(out)
    assert (status, report["format_version"], report["advice"]) == (0, 1, None)
    assert (report["rows_read"], report["left_out"]) == (len(trips), {})
    assert (
        load_scenario(report["scenario"]) == fit(log, cycle="week", response="logit:8,2").scenario
    )
    assert list(Path().iterdir()) == [Path(log.name)]


def test_a_large_fleet_skips_the_advice_and_says_so(run, trips, write):
    assert "pass --advice" in run(write("start,end", trips), "", cars=5000)[1]


@pytest.mark.parametrize("existing", ["club.json", "club.png"])
def test_nothing_is_overwritten_unasked(run, trips, write, existing):
    log = write("start,end", trips)
    Path(existing).write_text("mine")
    status, out, err = run(log, "--out club.json --no-advice")
    assert (status, out, Path(existing).read_text()) == (2, "", "mine")
    assert "--overwrite" in err
    assert len(list(Path().iterdir())) == 2
    assert run(log, "--out club.json --no-advice --overwrite")[0] == 0
    assert load_scenario("club.json").cars == 6


def test_the_log_cannot_be_the_output(run, trips, write):
    status, _, err = run(write("start,end", trips), "--out trips.csv --overwrite")
    assert (status, err.count("\n")) == (2, 1)
    assert ".toml or .json" in err


@pytest.mark.parametrize("module", ["polars", "python_calamine", "charset_normalizer"])
def test_the_missing_extra_is_named(monkeypatch, run, trips, write, module):
    monkeypatch.setitem(sys.modules, module, None)
    status, _, err = run(write("start,end", trips), "")
    assert (status, err.count("\n")) == (2, 1)
    assert "[logs]" in err


def test_text_from_the_log_stays_a_comment(fit, tmp_path, trips, write):
    rows = [(*trip, "cancelled\nmembers = 7\x1b[2J") for trip in trips]
    result = fit(write("start,end,status", rows))
    result.save(tmp_path / "club.toml")
    assert "members = 7" in " ".join(result.notes)
    assert load_scenario(tmp_path / "club.toml") == result.scenario


def test_the_shipped_log_is_its_scripts_and_fits_back(tmp_path):
    runpy.run_path(str(EXAMPLES / "make_club_trips.py"))["write_log"](tmp_path / "log.csv")
    assert (tmp_path / "log.csv").read_text() == (EXAMPLES / "club_trips.csv").read_text()
    result = fit_trips(
        tmp_path / "log.csv", cars=12, price=7.5, where="status=completed", response="logit:8,2"
    )
    rates, demand = load_scenario("club").rates, result.demand
    assert ((demand.low <= rates) & (rates <= demand.high)).sum() >= 20
    assert result.lengths.interval[0] < 4 < result.lengths.interval[1]


def test_a_tariff_keeps_its_prices_under_another_response(club, run, write):
    """One car under steady demand has one best price, so the optimal tariff is the list."""
    rows = [(*hire, "A") for hire in club([0.5], 1, 60)]
    flags = "--station at --period-minutes 1440 --json"
    advice = json.loads(run(write("start,end,price,at", rows), flags, cars="A=1")[1])["advice"]
    for case in advice["others"]:
        assert case["advised_gain"] == pytest.approx(case["price_list_gain"], abs=0.02)
        assert case["advised_gain"] < case["own_tariff_gain"] - 0.03


@pytest.mark.slow
def test_the_advised_list_is_the_one_that_solve_prints(capsys, club, run, write):
    hires = club([0.2] * 8 + [1.25] * 10 + [0.2] * 6, 3, 120, mean=4, shape=0.3)
    flags = "--out club.toml --fee-per-hire 2 --json"
    advice = json.loads(run(write("start,end,price", hires), flags, cars=3)[1])["advice"]
    main(["solve", "club.toml", "--price-list", "3", "--json"])
    assert advice["price_list"] == json.loads(capsys.readouterr().out)["price_list"]["stretches"]


def test_a_fault_of_the_file_is_said_before_the_missing_flags(command):
    Path("empty.csv").touch()
    assert command("fit empty.csv", status=2).startswith("carshare: empty.csv: the file is empty")
