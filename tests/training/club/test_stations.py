"""Fitting a network of stations."""

import csv
import datetime
import json
import runpy
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from carshare_env import CarShareError, load_scenario
from carshare_env.trips import fit_trips
from carshare_training.cli import main

EXAMPLES = Path(__file__).parents[3] / "examples"
DAY = np.array([0.1] * 7 + [1.0] * 5 + [1.6] * 6 + [0.5] * 6)
HEADER = "start,end,station"


def fit(path, **options):
    return fit_trips(path, price=7.5, station="station", **options)


def by_name(fitted):
    return {station.name: station for station in fitted.stations}


@pytest.fixture
def at(club):
    def rows(name, rates, cars, days, from_day=0, **options):
        later = datetime.timedelta(days=from_day)
        hires = club(list(rates), cars, days, **options)
        return [(start + later, end + later, name) for start, end, _ in hires]

    return rows


@pytest.fixture
def two(at, write):
    return write(HEADER, at("Zürich, Süd", DAY, 2, 20) + at("Mill Lane", DAY, 1, 20, seed=1))


@pytest.mark.parametrize("slot_hours", [None, 0.5])
def test_each_stations_demand_is_recovered_with_its_sold_out_time(at, write, slot_hours):
    truth = {f"s{n}": np.roll(DAY, n % 3 * 2) * (0.1 + 0.02 * n) for n in range(40)}
    rows = [
        row
        for n, (name, rates) in enumerate(truth.items())
        for row in at(name, rates, 1 + n % 2, 90, seed=n, shape=0.7, slot_hours=slot_hours)
    ]
    fitted = fit(write(HEADER, rows))
    stations = [by_name(fitted)[name] for name in truth]
    wanted = np.array(list(truth.values()))
    assert [station.cars for station in stations] == [1, 2] * 20
    low, high = (
        fitted.accepting * np.array([getattr(each.demand, end) for each in stations])
        for end in ("low", "high")
    )
    assert ((low <= wanted) & (wanted <= high)).mean() >= 0.95
    low, high = np.transpose([each.wanted_interval for each in stations])
    daily = wanted.sum(axis=1)
    assert ((low <= daily) & (daily <= high)).sum() >= 35  # fewer has a chance of 1.4%
    assert (high < 1.5 * low).all()
    assert sum(each.wanted_per_day for each in stations) == pytest.approx(daily.sum(), rel=0.025)
    # About a third of that was never seen.
    lost = daily.sum() - len(rows) / 90
    assert lost > 0.25 * daily.sum()
    assert sum(each.lost_per_day for each in stations) == pytest.approx(lost, rel=0.08)


@pytest.mark.parametrize("on_the_hour", [True, False])
def test_use_and_sold_out_time_are_those_of_a_regular_log(write, on_the_hour):
    first, hour = datetime.datetime(2025, 1, 6, 9), datetime.timedelta(hours=1)
    days = [first + (24 * day + (0 if on_the_hour else day % 2 / 5)) * hour for day in range(200)]
    rows = [(day, day + 6 * hour, name) for day in days for name in "AB"]
    rows += [(day + 3 * hour, day + 9 * hour, "B") for day in days]
    a, b = (by_name(fit(write(HEADER, rows)))[name] for name in "AB")
    assert [a.use, a.sold_out, b.use, b.sold_out] == pytest.approx([0.25] * 3 + [0.125], abs=0.002)
    if not on_the_hour:
        assert b.demand.sold_out[11:16] == pytest.approx([0, 0.9, 1, 1, 0.1], abs=0.01)


def test_a_station_counts_only_while_it_is_in_service(at, write):
    rows = at("always", DAY / 2, 1, 200) + at("late", DAY / 2, 1, 60, 140, seed=1)
    rows += at("closed", DAY / 2, 1, 60, seed=2)
    rows += at("paused", DAY / 2, 1, 50, seed=3) + at("paused", DAY / 2, 1, 50, 150, seed=4)
    fitted = fit(write(HEADER, rows))
    for name, days in {"always": 200, "late": 60, "closed": 60, "paused": 100}.items():
        assert by_name(fitted)[name].days == pytest.approx(days, abs=1.5)
        assert by_name(fitted)[name].wanted_per_day == pytest.approx(DAY.sum() / 2, rel=0.2)
    assert "end of the log at 'closed'." in " ".join(fitted.notes)


def test_a_quiet_station_borrows_and_a_quieter_one_is_left_out(at, write):
    nights = np.roll(DAY, 12)
    rows = at("big", 3 * DAY, 12, 60) + at("own", nights, 2, 60, seed=1, mean=0.5)
    quiet = at("quiet", nights / 60, 1, 60, seed=2, mean=0.5)
    rows += [*quiet, *at("new", DAY, 1, 60, seed=3)[-4:], (*rows[0][:2], " ")]
    fitted = fit(write(HEADER, rows))
    found = by_name(fitted)
    assert found["big"].borrowed < found["own"].borrowed < 0.3 < 0.7 < found["quiet"].borrowed
    assert found["own"].demand.requests.argmax() < 6 < found["quiet"].demand.requests.argmax()
    assert found["own"].mean_hire_hours < 0.6 < found["quiet"].mean_hire_hours < 2
    assert fitted.stations_left_out == {"new": 4} and "'new'" in " ".join(fitted.notes)
    assert fitted.left_out == {"no station": 1, "at a station with too few hires": 4}
    assert fitted.rows_used == len(rows) - 5 and "new" not in fitted.scenario.pools


def test_the_response_is_estimated_through_each_stations_sell_outs(club, write):
    terms = {"price": lambda hour, _: 6 + hour // 24 % 4, "accepts": lambda paid: 1 - paid / 12.5}
    rows = [
        (*hire, f"s{n}") for n in range(12) for hire in club(list(2 * DAY), 1, 120, seed=n, **terms)
    ]
    low, high = fit(write("start,end,price,station", rows)).willingness.estimate.interval
    assert 1.2 < low < 1.5 < high < 1.8


def test_awkward_names_survive_the_file_and_stay_text(at, write, tmp_path, capfd):
    names = ["Café Müller", 'St. Anne\'s "Yard"', "O’Neill “Quay” №2½", "=1+1", "Bay #3 \\ $x^$"]
    names += ["[b]Bold", "none", "駅前 🚗", "red\x1b[31m"]
    rows = [row for n, name in enumerate(names) for row in at(name, DAY[::-1], 1, 5, seed=n)]
    rows[0] = (*rows[0][:2], " CAFE\u0301  müller\u00a0")
    rows[1] = (*rows[1][:2], "CaféMüller")
    fitted = fit(write(HEADER, rows), period_minutes=720)
    assert sorted(fitted.scenario.pools) == sorted(names) and fitted.rows_used == len(rows)
    for name in ("club.toml", "club.json"):
        fitted.save(tmp_path / name)
        assert load_scenario(tmp_path / name) == fitted.scenario
    fitted.draw(tmp_path / "club.svg")
    club, fares = str(tmp_path / "club.toml"), tmp_path / "fares.csv"
    assert main(["solve", club, "--method", "static", "--csv", str(fares)]) == 0
    assert main(["size", club, "--plot", str(tmp_path / "size.png")]) == 0
    printed = capfd.readouterr().out
    assert "\x1b" not in printed and printed.count("[b]Bold") >= 2
    with fares.open(encoding="utf-8", newline="") as file:
        written = {row["segment"] for row in csv.DictReader(file)}
    assert written == set(names) - {"=1+1"} | {"'=1+1"}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ('station,cars\n"Zürich, Süd",3\nmill lane,1\n', "utf-8-sig"),
        ("Our fleet\n\nCars;Town;Station\n3;x;Zürich, Süd\n1;y;Mill Lane\n4;;Total\n", "cp1252"),
        ("Zürich, Süd\t3.0\r\nMillLane\t1\r\n", "utf-16"),
        ("Zürich, Süd = 3\nMill Lane = 1", "utf-8"),
    ],
)
def test_cars_from_a_file(two, tmp_path, text, encoding):
    (tmp_path / "cars.txt").write_bytes(text.encode(encoding))
    assert fit(two, cars=tmp_path / "cars.txt").scenario.pools == {"Mill Lane": 1, "Zürich, Süd": 3}


def test_cars_by_name_or_workbook_and_otherwise_as_seen(two, tmp_path):
    pl.DataFrame({"Name": ["Zürich, Süd"], "Vehicles": [3]}).write_excel(tmp_path / "cars.xlsx")
    for cars in ({"zürich, süd": 3}, "Zürich, Süd=3, Gone=1", tmp_path / "cars.xlsx"):
        found = {each.name: (each.cars, each.cars_from) for each in fit(two, cars=cars).stations}
        assert found == {"Mill Lane": (1, "seen"), "Zürich, Süd": (3, "given")}
    notes = " ".join(fit(two, cars=["Zürich, Süd=1", "Gone=1"]).notes)
    assert "no hires in the log: 'Gone'" in notes and "than --cars gives at 'Zürich, Süd'" in notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cars": 3}, "each station's cars"),
        ({"cars": "cars.csv"}, "neither a file nor"),
        ({"cars": "Mil Lane=1"}, "did you mean 'Mill Lane'"),
        ({"cars": "Mill Lane=0"}, "from 1 to"),
        ({"cars": "Mill Lane=1,mill lane=2"}, "two numbers"),
        ({"members": 50}, "--members"),
        ({"station": "start"}, "right column"),
        ({"station": "staton"}, "did you mean 'station'"),
        ({"station": None}, "pass --cars"),
        ({"station": None, "cars": "A=1"}, "need --station"),
    ],
)
def test_a_mistake_gets_one_line(two, options, message):
    with pytest.raises(CarShareError, match=message) as caught:
        fit_trips(two, price=7.5, **{"station": "station", **options})
    assert "\n" not in str(caught.value)


def test_a_bad_row_of_the_cars_file_is_named(two, write):
    with pytest.raises(CarShareError, match=r"row 2 .* 'two'"):
        fit(two, cars=write("station,cars", [("A", "two"), ("B", 1)], "cars.csv"))


def test_pooling_stations_earns_a_note(two):
    assert "pass --station station" in " ".join(fit_trips(two, cars=3, price=7.5).notes)
    one = fit_trips(two, cars=1, price=7.5, where="station=Mill Lane")
    assert "--station" not in " ".join(one.notes)


def test_the_shipped_log_is_its_scripts_and_the_command_reports_on_it(tmp_path, capfd):
    script = runpy.run_path(str(EXAMPLES / "make_station_trips.py"))
    script["write_log"](tmp_path / "log.csv")
    assert (tmp_path / "log.csv").read_bytes() == (EXAMPLES / "station_trips.csv").read_bytes()
    words = ["fit", str(tmp_path / "log.csv"), "--station", "station", "--price", "7.5"]
    words += ["--where", "status=completed", "--cars", "Harbour=2", "--period-minutes", "240"]
    assert main(words) == 0
    text = " ".join(capfd.readouterr().out.split())
    for part in ("Use", "by lost demand", "2 (given)", "walk", "That is no clear gain"):
        assert part in text
    assert "price per hour" not in text  # no list is printed for a gain below its doubt
    assert main([*words, "--json"]) == 0
    report = json.loads(capfd.readouterr().out)
    assert report["stations_left_out"].keys() == {"Orchard Road"}
    assert all(each["cars"] == script["STATIONS"][each["name"]][0] for each in report["stations"])
    for each in report["stations"]:
        assert each["wanted_interval"][0] < each["wanted_per_day"] < each["wanted_interval"][1]
    case = report["advice"]["fitted"]
    assert 0 <= case["price_list_gain"] < case["advised_gain"] == case["own_tariff_gain"]
