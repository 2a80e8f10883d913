"""Time that a log does not show is not counted, and the model's year is that of the log."""

import datetime
import json

import pytest

from carshare_env.trips import fit_trips
from carshare_training.club.advice import model_year

FIRST_DAY = datetime.datetime(2025, 1, 6)
FIELDS = "start,end,station,car,kind,time,distance,fee"
CHARGES = "--time-charge time --other-charge distance --other-charge fee"


@pytest.mark.parametrize("blank", ["", 0])
@pytest.mark.parametrize("days", [range(125, 150), range(20), range(60, 90), range(40, 150)])
def test_days_that_are_not_billed_are_no_fall_in_revenue(bookings, write_fields, blank, days):
    rows = bookings(0)[0]
    billed = [row for row in rows if (row["start"] - FIRST_DAY).days not in days]
    unbilled = [row | {"time": blank, "fee": blank} for row in rows if row not in billed]
    fit = fit_trips(
        write_fields(billed + unbilled, FIELDS),
        station="station",
        time_charge="time",
        other_charge="fee",
    )
    taken = sum(row["time"] + row["fee"] for row in billed)
    assert fit.scenario.current_price == pytest.approx(2.5, rel=0.002)
    assert fit.accounts.revenue == pytest.approx(taken * 365.25 / (150 - len(days)), rel=0.01)
    assert fit.left_out == {"in days that are not billed": len(unbilled)}
    assert sum(each.wanted_per_day for each in fit.stations) == pytest.approx(7 * 1.3, rel=0.1)


def test_distance_that_is_billed_late_is_no_fall_in_revenue(bookings, write_fields):
    rows = bookings(0)[0]
    billed = [row for row in rows if (row["start"] - FIRST_DAY).days < 110]
    log = write_fields(billed + [row | {"distance": ""} for row in rows[len(billed) :]], FIELDS)
    fit = fit_trips(log, cars=7, time_charge="time", other_charge=["distance", "fee"])
    taken = sum(row["distance"] + row["fee"] for row in billed)
    assert fit.accounts.other == pytest.approx(taken * 365.25 / 110, rel=0.01)


def test_rates_that_rose_during_the_log_are_pointed_out(bookings, write_fields):
    rows = bookings(0, night_rate=0.25, cap_hours=10, tariffs=(2, 3, 4))[0]
    for rise in (1, 1.3):
        dearer = rows[:600] + [row | {"time": rise * row["time"]} for row in rows[600:]]
        fit = fit_trips(write_fields(dearer, FIELDS), cars=7, time_charge="time")
        assert ("If the rates changed" in " ".join(fit.notes)) == (rise > 1)


@pytest.mark.parametrize("share", [0.02, 0.15, 0.6])
def test_free_hires_here_and_there_are_no_unbilled_days(bookings, write_fields, share):
    for seed in range(5):
        log = write_fields(bookings(seed, staff=share)[0], FIELDS)
        assert not fit_trips(log, cars=7, time_charge="time").left_out


@pytest.mark.parametrize("vehicle", ["car", None])
@pytest.mark.parametrize("has_service", [True, False])
def test_a_car_that_was_away_for_months_was_neither_idle_nor_sold_out(write, vehicle, has_service):
    def rows(days, hour, hours, *cells):
        starts = (FIRST_DAY + datetime.timedelta(day, hours=hour) for day in days)
        return [(start, start + datetime.timedelta(hours=hours), *cells) for start in starts]

    there = [day for day in range(530) if not 340 < day < 502]
    log = rows(range(530), 10, 3, "Busy", "B", "hire")
    log += rows([day for day in there if day % 14 == 0], 9, 4, "Quiet", "Q", "hire")
    if has_service:
        log += rows([day for day in there if day % 7 == 3], 15, 1, "Quiet", "Q", "service")
    path = write("start,end,station,car,type", log)
    blocked = "type=service" if has_service else ()
    quiet = fit_trips(path, station="station", vehicle=vehicle, blocked=blocked, price=2).stations[
        -1
    ]
    assert quiet.days == pytest.approx(len(there), abs=14)
    assert quiet.use == pytest.approx(4 / 24 / 14, rel=0.1)
    assert quiet.sold_out < 0.02


HISTORIES = {
    "steady": {},
    "a station opens": {"on_offer": lambda station, car, day: station != 3 or day > 200},
    "a station closes": {"on_offer": lambda station, car, day: station != 1 or day < 120},
    "cars are added": {"on_offer": lambda station, car, day: day >= 120 * car},
    "cars are sold": {"on_offer": lambda station, car, day: day < 365 - 120 * car},
    "a car is away": {"on_offer": lambda station, car, day: car or not 100 < day < 220},
    "staff block cars": {"staff": 0.25},
    "night rates, caps and tariffs": {"night_rate": 0.25, "cap_hours": 10, "tariffs": (2, 3, 4)},
}


@pytest.mark.parametrize("history", HISTORIES)
@pytest.mark.parametrize(
    "fleet",
    ["--station station --vehicle car"]
    + [
        pytest.param(each, marks=pytest.mark.slow)
        for each in ("--station station", "--vehicle car")
    ],
)
def test_the_models_year_is_the_logs(bookings, command, monkeypatch, write_fields, fleet, history):
    monkeypatch.setattr(model_year, "_POOLS_AT_ONCE", 3)  # so that several networks are added up
    rows = bookings(1, days=365, a_day=2, **HISTORIES[history])[0]
    write_fields(rows, FIELDS)
    blocked = "--blocked kind=service" if "staff" in history else ""
    said = command(f"fit trips.csv {fleet} {CHARGES} {blocked} --no-advice --json")
    year, taken = (
        json.loads(said)["revenue_per_year"],
        sum(r["time"] + r["distance"] + r["fee"] for r in rows),
    )
    print(f"\n{history}, {fleet}: {year['model'] / taken - 1:+.1%}")
    assert year["log"] == pytest.approx(taken, rel=0.005)
    assert year["model"] == pytest.approx(taken, rel=0.05)


def test_the_share_who_find_no_car_is_that_of_the_club(bookings, write_fields):
    rows, lost = bookings(0, days=730)
    fit = fit_trips(write_fields(rows, FIELDS), station="station", vehicle="car", price=2.5)
    assert fit.no_car == pytest.approx(sum(lost) / (sum(lost) + len(rows)), rel=0.08)
    for station in fit.stations:
        assert 730 * station.lost_per_day == pytest.approx(lost[int(station.name)], rel=0.2)
