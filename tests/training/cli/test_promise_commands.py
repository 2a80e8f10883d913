"""The commands under a promise."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from carshare_baselines import evaluate_prices

PROMISE = "--set min_service=0.95"


def test_solve_never_advises_to_keep_a_price_that_breaks_the_promise(carshare):
    line = f"solve club {PROMISE} --set current_price=9"
    found = carshare(f"{line} --json").json
    assert found["gain"]["per_hour"] < 0 and not found["keep_current_price"]
    assert found["current"]["service"] < 0.95 <= found["baselines"]["single"]["service"]
    for more in ("", "--price-list 2"):
        text = carshare(f"{line} {more}").out
        assert "Today's price breaks the promise" in text and "keep today" not in text


def test_the_tariff_that_is_written_keeps_the_promise(carshare):
    carshare(f"solve small {PROMISE} --csv tariff.csv")
    prices = np.zeros(8)
    for row in csv.DictReader(Path("tariff.csv").read_text("utf-8-sig").splitlines()):
        prices[int(row["min_cars_on_hire"]) : int(row["max_cars_on_hire"]) + 1] = row[
            "price_per_hour"
        ]
    assert 0.95 <= evaluate_prices("small", prices).service < 0.96


def test_solve_gives_what_it_can_and_names_the_rest(carshare):
    found = carshare("solve elastic --set min_service=0.9 --json").json
    assert list(found["baselines"]) == ["single"] and "length" in found["skipped"]["optimal"]
    assert "most that is possible is 0.947" in carshare(f"solve oneway {PROMISE}").mistake
    assert "length" in carshare("solve elastic --frontier").mistake


def test_the_fronts_are_drawn_and_never_overwritten(carshare):
    found = carshare("solve small --set current_price=0.5 --frontier --json").json["frontier"]
    assert len(found["service"]) == len(found["hires"]) == 20
    assert found["service"][0]["revenue_per_hour"] == pytest.approx(4.6565, abs=1e-4)
    assert max(each["revenue_per_hour"] for each in found["flat_fares"]) < 4.61
    assert Path("frontier.png").read_bytes().startswith(b"\x89PNG")
    assert "frontier.png" in carshare("evaluate two --env small --frontier").mistake
    assert carshare("evaluate two --env small --frontier two.svg").status == 0
    assert "flat fares" in Path("two.svg").read_text("utf-8")
    assert ".png" in carshare("solve small --frontier front.txt").mistake
    assert (
        "two pictures" in carshare("evaluate two --env small --plot a.png --frontier a.png").mistake
    )


def test_evaluate_says_whether_the_promise_is_kept(carshare):
    assert "keeps the promise" in carshare(f"evaluate single --env small {PROMISE}").out
    assert "breaks the promise" in carshare(f"evaluate ppo-club {PROMISE}").out


def test_an_experiment_does_not_ignore_a_promise_without_a_word(carshare):
    line = f"experiment club --start 2027-01-04 --price 9 {PROMISE}"
    assert "min_service=none" in carshare(line).mistake


@pytest.mark.slow
def test_a_promise_that_costs_nothing_leaves_the_worth_of_moves(carshare):
    plain, promised = (
        carshare(f"solve shuttle --json {more}").json["moving"]["gain"]["per_hour"]
        for more in ("", "--set min_service=0.1")
    )
    assert promised == pytest.approx(plain)


def test_size_shows_service(carshare):
    assert "95.0%" in carshare(f"size club {PROMISE} --sizes 12 --plot sizes.png").out


@pytest.mark.slow
def test_a_benchmark_ranks_by_priced_regret(carshare):
    line = f"benchmark --agents multi,optimal,single --envs small {PROMISE} --seeds 1 --workers 1"
    rows = carshare(f"{line} --out results --json").json["summary"]
    assert [row["agent"] for row in rows] == ["optimal", "multi", "single"]
    assert rows[1]["regret"]["iqm"] < 0 and rows[1]["runs_keeping_promise"] == 0
    assert "priced regret" in carshare(f"{line} --out results").out
    assert "priced regret" in Path("results/index.html").read_text("utf-8")
    assert "keeps_promise" in Path("results/results.csv").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--track live --envs club", "live track takes no min_service"),
        ("--track offline --envs club", "offline task takes no min_service"),
        ("--suite core-v1 --agents ppo --envs club", "takes no min_service"),
        ("--envs vans", "bookings"),
    ],
)
def test_a_benchmark_refuses_at_once_what_it_cannot_score(carshare, options, words):
    assert words in carshare(f"benchmark {options} {PROMISE}").mistake


def test_a_run_records_its_multiplier_and_all_its_steps(carshare):
    small = "--param n_envs=8 --param service_envs=4 --param batch_size=96"
    result = carshare(f"train club {PROMISE} --steps 960 {small} --out run --json").json
    assert (result["steps"], result["service_steps"]) == (1440, 480)
    assert result["learnt_multiplier"] > 0 and result["min_service"] == 0.95
    assert carshare("evaluate run --json").json["priced_regret"] == pytest.approx(
        result["priced_regret"]
    )
    assert "priced_regret" in Path("run/curve.csv").read_text("utf-8")
    assert json.loads(Path("run/scenario.json").read_text("utf-8"))["min_service"] == 0.95


def test_a_learner_that_cannot_heed_the_promise_says_so(carshare):
    ran = carshare(f"train small --algo tabular {PROMISE} --steps 2000 --json")
    assert "only ppo heeds min_service" in ran.err and ran.json["priced_regret"] > 0
