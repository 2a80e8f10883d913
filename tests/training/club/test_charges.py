"""What a club charged, and the one command that a first run is given."""

import datetime
import json

import numpy as np
import pytest

from carshare_env import CarShareError
from carshare_env.trips import fit_trips
from carshare_training.club.formats import names

HOUR = datetime.timedelta(hours=1)
CHARGES = {"time_charge": "time", "other_charge": ["km cost", "fee"]}


@pytest.fixture(scope="module")
def billed(club):
    """Twenty weeks of (start, end, time charge, km, km cost, fee). Four hours a hire are billed."""
    draw, rows = np.random.default_rng(0), []
    for start, end, _ in club([0.1] * 7 + [0.6] * 14 + [0.2] * 3, 3, 140, mean=3):
        rate, km = draw.choice([3, 4, 6]), int(draw.integers(80))
        rows.append((start, end, round(rate * min((end - start) / HOUR, 4), 2), km, km / 4, 1.5))
    return rows


@pytest.fixture
def log(billed, write):
    return write("start,end,time,km,km cost,fee", billed)


@pytest.mark.parametrize("price", [None, 6])
def test_the_price_and_the_fee_come_from_the_charges(billed, log, price):
    fit = fit_trips(log, cars=3, price=price, distance="km", cost_per_distance=0.1, **CHARGES)
    time, km, km_cost, fee = np.array([row[2:] for row in billed]).T
    hours = sum((end - start) / HOUR for start, end, *_ in billed)
    assert fit.scenario.current_price == pytest.approx(time.sum() / hours, rel=1e-3)
    assert fit.scenario.fee_per_hire == pytest.approx((km_cost + fee - 0.1 * km).mean(), rel=1e-3)


def test_the_models_revenue_is_that_of_the_log_before_running_costs(billed, log, command):
    flags = "--time-charge time --other-charge 'km cost' --other-charge fee --distance km"
    words = f"fit {log.name} --cars 3 {flags} --cost-per-distance 0.2 --no-advice --json"
    revenue = json.loads(command(words))["revenue_per_year"]
    charged = sum(row[2] + row[4] + row[5] for row in billed)
    assert revenue["log"] == pytest.approx(charged * 365.25 / 140, rel=0.01)
    assert revenue["model"] == pytest.approx(revenue["log"], rel=0.05)


def test_a_gap_in_revenue_is_explained(billed, command, write):
    log = write("start,end,time", [row[:3] for row in billed])
    report = json.loads(command(f"fit {log.name} --cars 1 --time-charge time --no-advice --json"))
    assert report["revenue_per_year"]["model"] < 0.95 * report["revenue_per_year"]["log"]
    assert "more hires at once than the model has cars" in " ".join(report["notes"])


def test_hires_charged_nothing_are_noted_and_can_be_blocked(billed, write):
    rows = [(*row[:2], "0,00" if n % 10 == 0 else "9,50") for n, row in enumerate(billed)]
    log, free = write("start,end,time", rows), len(rows[::10])
    assert f"{free} hires, with" in " ".join(fit_trips(log, cars=3, time_charge="time").notes)
    blocked = fit_trips(log, cars=3, time_charge="time", blocked="time=0")
    assert blocked.left_out == {"blocks a car": free}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"time_charge": "start"}, "is not a number"),
        ({"time_charge": "tiem"}, "time"),
        ({"time_charge": "time", "other_charge": "Time"}, "count twice"),
        ({"distance": "km"}, "--cost-per-distance"),
        ({"distance": "km", "cost_per_distance": -1}, "--cost-per-distance"),
    ],
)
def test_charges_that_make_no_sense_are_refused(log, refused, options, words):
    refused(log, words, **options)


@pytest.mark.parametrize(
    ("kind", "columns"),
    [
        ("time", "time charge|Zeitkosten|Zeitpreis|hourCost|Kosten Zeit (€)"),
        ("other", "km charge|Kilometerkosten|Buchungsgebühr|booking_fee|mileage cost|km-Preis"),
        ("total", "total|Gesamtkosten|Total price|amount paid|Summe|cost"),
        (None, "price|price per hour|km|total km|cost per km|Kostenstelle|state of charge|Tarif"),
    ],
)
def test_what_a_column_of_money_is_for(kind, columns):
    assert {name: names.charge_kind(name) for name in columns.split("|")} == dict.fromkeys(
        columns.split("|"), kind
    )


def test_a_first_run_gives_one_command_that_works(billed, command, write):
    def row(number, start, end, time, km, km_cost, fee):
        times = [start, end, start + HOUR / 60, end]
        cancelled = f"{start - 30 * HOUR:%d.%m.%Y %H:%M}" if number % 9 == 0 else ""
        tariff = "Werkstatt" if number % 50 == 1 else "Standard"
        money = [
            f"{each:.2f}".replace(".", ",") for each in (time, km_cost, fee, time + km_cost + fee)
        ]
        return [
            *(f"{t:%d.%m.%Y %H:%M}" for t in times),
            "AB"[number % 2],
            cancelled,
            tariff,
            km,
            *money,
        ]

    header = (
        "Anfang,Ende,Fahrtbeginn,Fahrtende,Station,Stornierung,Tarif,km,"
        "Zeitkosten,Kilometerkosten,Buchungsgebühr,Gesamt"
    )
    rows = [row(number, *each) for number, each in enumerate(billed)]
    write(header, rows, "mein export.csv", delimiter=";")
    err = command("fit 'mein export.csv' --out club.json", status=2)
    assert "\n" not in err and "--booked" not in err
    report = json.loads(command(err[err.index("carshare fit") :] + " --no-advice --json"))
    kept = [each for number, each in enumerate(billed) if number % 9 and number % 50 != 1]
    charged = sum(each[2] + each[4] + each[5] for each in kept)
    assert report["revenue_per_year"]["log"] == pytest.approx(charged * 365.25 / 140, rel=0.01)
    assert (len(report["stations"]), report["doubts"]) == (2, [])
    assert report["out"] == "club.json"
    assert "counts twice" not in " ".join(report["notes"])


def test_an_empty_column_of_distances_is_noted(billed, fit, write):
    log = write("start,end,km", [(*row[:2], "") for row in billed])
    assert "'km' is empty" in " ".join(fit(log, distance="km", cost_per_distance=0.1).notes)


def test_charges_that_miss_the_total_are_noted(billed, write):
    rows = [(*row[:3], row[4], row[2] + row[4] + 5) for row in billed]
    log = write("start,end,time,km cost,total", rows)
    fit = fit_trips(log, cars=3, time_charge="time", other_charge="km cost")
    assert "one is missing or counts twice" in " ".join(fit.notes)


def test_a_first_run_lists_every_doubt_about_the_file(trips, write):
    rows = [(f"{a:%m/%d/%Y %H:%M}", (b - a).seconds // 60) for a, b in trips if a.day < 13]
    with pytest.raises(CarShareError) as caught:
        fit_trips(write("start,duration", rows))
    command = str(caught.value).partition("carshare fit")[2]
    for flag in ("--date-order mdy", "--duration-unit minutes", "--cars ", "--price PRICE"):
        assert flag in command


@pytest.mark.parametrize("column", ["Stornierung", "changed"])
def test_a_time_that_few_rows_have_is_no_time_of_booking(fit, trips, write, column):
    rows = [(a, b, "" if n % 6 else a - 48 * HOUR) for n, (a, b) in enumerate(trips)]
    log = write(f"start,end,{column}", rows)
    assert "--booked" not in " ".join(fit(log).notes)
    with pytest.raises(CarShareError, match=r"was cancelled|most hires have no time"):
        fit(log, booked=column)


@pytest.mark.parametrize(
    "columns", ["start_station,end_station", "Station,Rückgabestation", "origin,destination"]
)
def test_one_way_trips_are_refused_by_station(fit, refused, trips, write, columns):
    first, second = columns.split(",")
    options = {"station": first, "cars": None}
    one_way = write(
        f"start,end,{columns}", [(*t, "ABC"[n % 3], "ABC"[n % 2]) for n, t in enumerate(trips)]
    )
    refused(one_way, "end at another station", second, **options)
    assert "--station" not in " ".join(fit(one_way).notes)
    round_trips = [(*trip, "ABC"[n % 3], "abc"[n % 3]) for n, trip in enumerate(trips)]
    assert len(fit(write(f"start,end,{columns}", round_trips), **options).stations) == 3
