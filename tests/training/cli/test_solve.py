"""`carshare solve`, as a user meets it."""

import csv
import json
import re

import numpy as np
import pytest

from carshare_baselines import BASELINES, Solution, evaluate_prices
from carshare_env import load_scenario
from carshare_env.worlds import WORLDS
from carshare_training.cli import main
from carshare_training.cli.solve import DESCRIPTIONS
from carshare_training.club.reports.tariff_text import TariffText


@pytest.fixture
def solve(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def run(words):
        assert main(["solve", *words.split()]) == 0
        printed = capfd.readouterr().out
        return json.loads(printed) if "--json" in words else printed

    return run


def read_tariff(path, cars):
    with open(path, newline="") as file:
        rows = list(csv.DictReader(file))
    times = sorted({float(row["from_hour"]) for row in rows})
    table = np.full((len(times), cars + 1), 1e9)
    for row in rows:
        first, last = int(row["min_cars_on_hire"]), int(row["max_cars_on_hire"])
        table[times.index(float(row["from_hour"])), first : last + 1] = row["price_per_hour"]
    return table, times


def write_week(path, **keys):
    rates = np.outer([0.8, 0.8, 0.8, 0.9, 1.1, 1.5, 1.3], load_scenario("club").rates).ravel()
    path.write_text(json.dumps(load_scenario("club", arrival_rate=rates, **keys).to_dict()))


def test_the_table_compares_the_baselines_and_advises_a_tariff(solve):
    printed = solve("steady")
    assert re.search(r"single +69\.3517 +91\.4% +7\.0", printed)
    assert re.search(r"optimal +70\.3260 +\+1\.40% +95\.9% +5\.9", printed)
    assert "Advised tariff (banded)" in printed and re.search(r"98 to 99 +0\.828", printed)


@pytest.mark.parametrize("preset", WORLDS["station"].presets)
def test_on_every_preset_the_csv_earns_what_was_promised(preset, solve):
    found = solve(f"{preset} --json --csv tariff.csv")
    earned = {name: each["revenue_per_hour"] for name, each in found["baselines"].items()}
    assert max(earned.values()) == earned["optimal"] and not found["skipped"]
    advised = earned[found["tariff"]["baseline"]]
    assert earned["single"] < advised
    exact = evaluate_prices(preset, found["tariff"]["table"], found["tariff"]["times"])
    assert exact.revenue_per_hour == pytest.approx(advised, rel=1e-9)
    rounded = evaluate_prices(preset, *read_tariff("tariff.csv", found["scenario"]["cars"]))
    assert rounded.revenue_per_hour == pytest.approx(advised, rel=1e-4)


@pytest.mark.parametrize("method", BASELINES)
def test_every_baseline_is_a_method(method, solve):
    found = solve(f"small --method {method} --set cars=2 --set arrival_rate=[3,9] --json")
    assert list(found["baselines"]) == [method] and method in DESCRIPTIONS
    flat = evaluate_prices(found["scenario"], 0.5).revenue_per_hour
    assert found["baselines"][method]["revenue_per_hour"] > flat


def test_bands_and_a_discrete_id_shape_the_tariff(solve):
    found = solve("CarShare/SteadyDiscrete-v0 --method banded --bands 2 --json")
    assert found["price_levels"] == 21
    assert np.unique(found["tariff"]["table"]) == pytest.approx([0.7, 0.8])


@pytest.mark.parametrize("method", ["single", "two", "multi"])
def test_rounded_prices_still_keep_the_promise(method, solve):
    solve(f"steady --method {method} --min-availability 0.99 --csv tariff.csv")
    assert 0.99 <= evaluate_prices("steady", *read_tariff("tariff.csv", 100)).availability < 0.992


def test_rounding_stays_within_the_allowed_prices(solve):
    assert re.search(r"0 to 7 +0\.6667", solve("small --method single --set max_price=0.6667"))


def test_the_gain_is_exact_for_exponential_hires(solve):
    gain = solve("day --set current_price=0.6853 --json")["gain"]
    assert gain["per_hour"] == pytest.approx(54.8055 - 53.0617, abs=0.001)
    assert (gain["method"], gain["interval"]) == ("exact", None)


def test_the_gain_is_checked_by_simulation_for_other_hires(solve):
    found = solve("small --set current_price=0.6 --set hire_shape=0.3 --method multi --json")
    gain, exact = found["gain"], 4.6565 - found["current"]["revenue_per_hour"]
    low, high = gain["interval"]
    assert gain["method"] == "simulated" and abs(gain["per_hour"] - exact) < high - low < exact / 10


def test_a_week_with_gamma_hires_gets_a_column_for_each_day(solve, tmp_path):
    write_week(tmp_path / "week.json", hire_shape=0.3, current_price=7.5)
    printed = solve("week.json --method period --csv week.csv")
    assert re.search(r"from +Mon +Tue +Wed +Thu +Fri +Sat +Sun", printed)
    assert re.search(r"Gain over today's price of 7.5: \+\d.*\n95% interval \+\d", printed)
    table, times = read_tariff("week.csv", 12)
    shown = re.search(r"10:00(.*)", printed)[1].split()
    assert times == list(range(168)) and list(map(float, shown)) == table[10::24, 0].tolist()


def test_a_baseline_too_large_is_left_out_with_its_reason(solve):
    printed = solve("elastic --set cars=30 --set arrival_rate=60 --min-availability 0.99")
    assert "Left out multi: min_availability needs an exact chain" in printed
    assert "Advised tariff (two)" in printed


@pytest.mark.parametrize(
    ("periods", "by_cars"), [(1, True), (18, True), (100, False), (168, True), (2000, False)]
)
def test_a_long_tariff_is_summarised_but_written_whole(periods, by_cars):
    scenario = load_scenario("steady", arrival_rate=[1.0] * periods)
    table = np.random.default_rng(0).uniform(0.5, 1, (periods, 101 if by_cars else 1))
    table = np.broadcast_to(table, (periods, 101)).round(3)
    text = TariffText(scenario, Solution(table, np.arange(periods, dtype=float), 0, 0, 0))
    assert not text.grid().is_whole and len(text.grid().rows) <= 48
    cells = [[price] * (last + 1 - first) for *_, first, last, price in text.csv_rows()]
    assert np.array_equal(np.concatenate(cells), table[:, :100].ravel())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("stedy", "did you mean 'steady'"),
        ("small --method optimum", "did you mean 'optimal'"),
        ("small --method two --bands 3", "two takes no bands"),
        ("small --bands 99", "from 1 to 20"),
        ("small --set carz=3", "did you mean 'cars'"),
        ("small --min-availability 95", "such as 0.95"),
        ("day --min-availability 0.9", "needs constant, repeating demand"),
        ("small --min-availability 0.99 --set max_price=0.6", "no price gives an availability"),
        ("small --csv mine.csv", "pass --overwrite"),
        ("small --csv .", "is a folder"),
    ],
)
def test_a_mistake_gets_one_line(words, message, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.csv").write_text("kept")
    assert main(["solve", *words.split()]) == 2
    out, error = capfd.readouterr()
    assert message in error and error.count("\n") == 1 and not out
    assert (tmp_path / "mine.csv").read_text() == "kept"


@pytest.mark.parametrize("hires", ["", "--set hire_shape=0.4"])
def test_a_fleet_that_never_sells_out_keeps_its_best_price(solve, hires):
    # Revenue is r(1 − r) for each request, which is greatest at 0.5.
    words = f"small --set arrival_rate=1 {hires} --set current_price="
    printed = solve(f"{words}0.5 --csv tariff.csv")
    assert "keep today's price of 0.5" in printed and "Advised tariff" not in printed
    assert (read_tariff("tariff.csv", 8)[0][:, :8] == 0.5).all()
    assert solve(f"{words}0.8 --json")["keep_current_price"] is False


def test_a_price_that_breaks_the_promise_is_not_kept(solve):
    assert "Advised tariff" in solve("small --set current_price=0.75 --min-availability 0.99")


def test_bands_end_at_the_last_car_that_can_be_hired(solve):
    printed = solve("club --set cars=6 --method two")
    assert re.findall(r"(?m)^ +(?:\d to )?(\d) +[\d.]+ *$", printed)[-1] == "5"
    assert "The price at 6 on hire is for a car that" in solve("club --set cars=6 --method optimal")


def test_a_price_list_is_printed_as_a_club_would(solve):
    printed = solve("club --price-list 3 --round-to 0.25 --set current_price=7.5 --csv list.csv")
    assert re.search(r"every day +19:00 to 06:00 +7\.25", printed)
    assert "It keeps 76% of the possible gain" in printed and "over today's price" in printed
    with open("list.csv", newline="") as file:
        assert ["every day", "19:00", "06:00", "7.25"] in list(csv.reader(file))
    found = solve("club --price-list 3 --round-to 0.25 --json")
    assert list(found["baselines"]) == ["single", "price_list", "optimal"]
    assert found["price_list"]["stretches"][1] == {
        "days": "every day", "from_hour": 8, "to_hour": 19, "price": 9.75
    }  # fmt: skip


def test_a_network_gets_a_fare_for_each_segment(solve):
    found = solve("mixed --method static --json --csv fares.csv")
    assert found["baselines"]["static"]["revenue_per_hour"] == pytest.approx(112.4219, abs=1e-3)
    with open("fares.csv", newline="") as file:
        assert [row["segment"] for row in csv.DictReader(file)] == [*found["scenario"]["segments"]]


def test_bookings_are_solved_but_have_no_price_list(solve, capfd):
    day = {"arrival_rate": 0.1, "lead": [1], "length": [1], "response": {"kind": "linear"}}
    keys = {"world": "bookings", "cars": 1, "slot_hours": 24, "ticks_per_slot": 4}
    with open("booked.json", "w") as file:
        json.dump({**keys, "min_price": 0, "max_price": 1, "segments": {"day": day}}, file)
    prices = np.linspace(0, 1, 10_001)
    best = (prices * (1 - (1 - 0.6 * (1 - prices)) ** 4)).max()
    found = solve("booked.json --method single --json")["baselines"]["single"]
    assert found["revenue_per_hour"] == pytest.approx(best, rel=1e-5)
    assert main(["solve", "booked.json", "--price-list", "3"]) == 2
    assert "not the bookings world" in capfd.readouterr().err


@pytest.mark.parametrize("words", ["--round-to 0.25", "--price-list 3 --method period"])
def test_flags_that_do_not_go_with_a_price_list_get_one_line(words, capfd):
    assert main(["solve", "club", *words.split()]) == 2
    error = capfd.readouterr().err
    assert "--price-list" in error and error.count("\n") == 1
