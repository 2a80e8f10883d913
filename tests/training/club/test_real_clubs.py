"""Faults that real clubs' logs have: edited exports, swapped cars, blocks, seasons and slips."""

import datetime
import random

import numpy as np
import pytest

from carshare_env import load_scenario
from carshare_env.trips import fit_trips

HOUR = datetime.timedelta(hours=1)


def notes(fitted):
    return " ".join(fitted.notes)


def wanted_a_day(fitted):
    return 24 * fitted.scenario.mean_rate * fitted.accepting


@pytest.fixture
def exports(trips):
    """Two numbered exports that share 100 trips. Every fifth was edited before the second."""
    rows = [(f"B{number}", *trip, "completed") for number, trip in enumerate(trips)]
    early = [
        (number, start, end + HOUR * (place >= 100 and place % 5 == 0), "confirmed")
        for place, (number, start, end, _) in enumerate(rows[:200])
    ]
    return early, rows[100:]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("name", ["booking_no", "remark"])
def test_an_edited_booking_counts_once(exports, fit, same_as_clean, write, name, order):
    paths = [write(f"{name},start,end,status", rows, f"{len(rows)}.csv") for rows in exports]
    fitted = fit(paths[::order])
    same_as_clean(fitted, {"also in another export": 100})
    assert f"newer export{' (100' if name == 'booking_no' else ' has them'}" in notes(fitted)


def test_exports_pasted_without_a_header(exports, fit, same_as_clean, write):
    fitted = fit(write("booking_no,start,end,status", exports[0] + exports[1]))
    same_as_clean(fitted, {"repeats an earlier row": 100})


def test_a_booking_cancelled_between_two_exports_is_gone(exports, fit, trips, write):
    early, late = exports
    late[7] = (*late[7][:3], "cancelled")
    paths = [write("id,start,end,status", rows, f"{len(rows)}.csv") for rows in (early, late)]
    assert fit(paths, where="status!=cancelled").rows_used == len(trips) - 1


def test_row_numbers_are_no_booking_numbers(fit, same_as_clean, trips, write):
    halves = ([(n, *trip) for n, trip in enumerate(trips[side::2])] for side in (0, 1))
    same_as_clean(fit([write("id,start,end", rows, f"{n}.csv") for n, rows in enumerate(halves)]))


def test_rows_that_only_look_doubled_are_kept_and_pointed_out(fit, trips, write):
    edited = [(start, end + HOUR) for start, end in trips[:200]]
    fitted = fit([write("start,end", edited, "a.csv"), write("start,end", trips[100:], "b.csv")])
    assert fitted.rows_used == len(trips) + 100
    assert "100 rows look doubled" in notes(fitted)


def with_cars(hires, cars):
    """Give each hire the car that has stood longest."""
    back = dict.fromkeys(range(cars), datetime.datetime.min)
    for start, end, _ in hires:
        car = min(back, key=back.get)
        back[car] = end
        yield start, end, car


@pytest.mark.parametrize("vehicle", ["car", None])
def test_late_returns_and_new_cars_add_no_car(club, write, vehicle):
    truth, rows = {"A": 1, "B": 1, "C": 2, "D": 3}, []
    for seed, (name, cars) in enumerate(truth.items()):
        hires = with_cars(club([cars / 8], cars, 360, seed=seed, mean=4), cars)
        rows += [
            (start, end + HOUR / 2 * (n % 3 == 0), name, f"{name}{car}-{start.month // 4}")
            for n, (start, end, car) in enumerate(hires)
        ]
    fitted = fit_trips(write("start,end,at,car", rows), station="at", price=7.5, vehicle=vehicle)
    assert fitted.scenario.pools == truth
    assert wanted_a_day(fitted) == pytest.approx(21, rel=0.05)
    assert "overlap" in notes(fitted)


@pytest.mark.parametrize("station", ["at", None])
def test_a_fleet_that_grows(club, write, station):
    half = datetime.timedelta(200)
    rows = list(with_cars(club([0.5], 1, 200, mean=4), 1))
    rows += [(a + half, b + half, car) for a, b, car in with_cars(club([0.5], 3, 200, mean=4), 3)]
    log = write("start,end,car,at", [(*row, "A") for row in rows])
    fitted = fit_trips(log, price=7.5, vehicle="car", station=station)
    assert fitted.scenario.cars == 3
    assert wanted_a_day(fitted) == pytest.approx(12, rel=0.06)


def test_a_column_that_names_no_cars_is_refused(refused, trips, write):
    log = write("id,start,end", [(n, *trip) for n, trip in enumerate(trips)])
    refused(log, "--vehicle", vehicle="id")


@pytest.mark.parametrize(
    ("word", "options"),
    [
        ("service", {"where": "type=customer"}),
        ("Free booking", {"where": "type!=free booking", "station": "at", "cars": "A=2"}),
        ("X7", {"blocked": "type=X7"}),
        ("X7", {"where": "type=customer", "vehicle": "car", "station": "at", "cars": None}),
    ],
)
def test_blocked_time_is_not_on_offer(club, fit, write, word, options):
    hires = with_cars(club([0.6], 2, 400, mean=4), 2)
    rows = [(*hire, "A", "customer" if n % 3 else word) for n, hire in enumerate(hires)]
    fitted = fit(write("start,end,car,at,type", rows), **{"cars": 2, **options})
    assert fitted.left_out == {"blocks a car": len(rows[::3])}
    assert wanted_a_day(fitted) == pytest.approx(0.4 * 24, rel=0.06)
    assert fitted.most_on_hire == 2


def test_blocks_are_pointed_out_and_other_stations_block_nothing(fit, trips, write):
    places = ["Service Road", "Harbour"]
    rows = [(*t, places[n % 2], "hire" if n % 10 != 1 else "repair") for n, t in enumerate(trips)]
    fitted = fit(write("start,end,station,kind", rows), where="station=Harbour")
    assert fitted.left_out == {"excluded by --where": len(rows[::2])}
    assert "--blocked 'kind=repair'" in notes(fitted)


def test_only_days_that_truly_differ_raise_the_alarm(club, fit, write):
    def alarm(cars, rates, days, **options):
        return "beyond chance" in notes(
            fit(write("start,end,price", club(rates, cars, days, **options)), cars=cars)
        )

    draw = random.Random(0)
    prices, weather = draw.choices([4.0, 11.0], k=100), np.repeat(draw.choices([0.2, 1], k=400), 24)
    assert not any(alarm(1, [1 / 12], 700, mean=24, seed=seed) for seed in range(3))
    assert not alarm(
        20, [3], 90, price=lambda h, _: prices[int(h // 24)], accepts=lambda p: 1 - p / 12.5
    )
    assert alarm(1, (weather / 2).tolist(), 400)


def test_seasons_are_named_and_can_be_fitted_apart(club, fit, write):
    days = [datetime.date(2025, 1, 6) + datetime.timedelta(day) for day in range(730)]
    rates = np.repeat([0.6 if day.month in (11, 12, 1, 2) else 0.3 for day in days], 24)
    rows = [
        (start, start + (end - start) * (3 if start.month in (7, 8) else 1))
        for start, end, _ in club(rates.tolist(), 40, 730)
    ]
    log = write("start,end", rows)
    said = notes(fit(log, cars=40))
    assert "in November to February, requests are" in said
    assert "in July to August, hires last" in said
    assert "--since 2026-07-01 --until 2026-08-31" in said
    winter = fit(log, cars=40, since="2025-11-01", until="2026-02-28")
    assert wanted_a_day(winter) == pytest.approx(0.6 * 24, rel=0.08)
    assert "season" not in notes(winter)


def test_steady_demand_has_no_season(club, fit, write):
    for seed in range(4):
        hires = club([0.2], 1 + seed, 400, seed=seed, mean=8, shape=0.3)
        assert "season" not in notes(fit(write("start,end,price", hires), cars=1 + seed))


def test_notes_keep_to_the_dates(fit, trips, write):
    def row(start, end):
        odd = start.day < 13 or start.day > 19
        return (
            start,
            "soon" if odd and start.hour < 9 else end,
            "cancelled" if odd else "done",
            odd * "B" or "A",
        )

    rows = [row(*trip) for trip in trips] + [row(*trips[-1])]
    fitted = fit(write("start,end,status,station", rows), since="2025-01-13", until="2025-01-19")
    assert list(fitted.left_out) == ["outside --since and --until"]
    for word in ("cancelled", "be read", "stations", "match another"):
        assert word not in notes(fitted)


@pytest.mark.parametrize(("odd", "elasticity"), [(37.5, 1), (14.9, 1), (10.5, 3), (0, 1)])
def test_one_odd_price_changes_nothing(fit, trips, write, odd, elasticity):
    rows = [(*trip, odd if n == 100 else 7.5) for n, trip in enumerate(trips)]
    fitted = fit(write("start,end,price", rows), elasticity=elasticity)
    assert fitted.scenario == fit(write("start,end", trips), elasticity=elasticity).scenario
    assert "1 hire " in notes(fitted)


def test_a_flag_is_no_station_but_a_zone_is(fit, trips, write):
    rows = [(*trip, ["No", "Yes"][n % 2], n % 3) for n, trip in enumerate(trips)]
    said = notes(fit(write("start,end,on_site,START_RENTAL_ZONE", rows)))
    assert "'START_RENTAL_ZONE' seems to name 3 stations" in said


@pytest.mark.parametrize("header", ["arrival,departure", "departure,arrival", "Check-in,Check-out"])
def test_names_that_go_either_way(fit, same_as_clean, trips, write, header):
    same_as_clean(fit(write(header, trips)))


@pytest.mark.parametrize("void", ["1/1/1970 7:00", "12/31/69 16:00", "0000-00-00 00:00:00", "0"])
def test_a_placeholder_is_no_end(fit, same_as_clean, trips, write, void):
    rows = [[f"{time:%m/%d/%Y %H:%M}" for time in trip] for trip in trips]
    fitted = fit(write("start,end", rows + [(start, void) for start, _ in rows[:50]]))
    same_as_clean(fitted, {"no end": 50})
    assert "placeholder" in notes(fitted)


@pytest.mark.parametrize("station", [None, "at"])
def test_the_fee_reaches_the_file(fit, tmp_path, trips, write, station):
    log = write("start,end,at", [(*trip, "A") for trip in trips])
    fit(log, fee_per_hire=-1.5, station=station, cars=None if station else 6).save(
        tmp_path / "c.toml"
    )
    club = load_scenario(tmp_path / "c.toml")
    assert (club.segments["A"] if station else club).fee_per_hire == -1.5


def test_a_column_of_placeholders_is_named(refused, trips, write):
    refused(write("start,end", [(start, "1/1/1970 7:00") for start, _ in trips]), "placeholders")
