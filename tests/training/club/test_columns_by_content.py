"""Columns that their names would misrepresent, and charges that do not add up."""

import json
import random
from pathlib import Path

import pytest

from carshare_env import CarShareError
from carshare_env.trips import fit_trips
from carshare_training.club.reading import table

PARTS = {"time_charge": "time", "other_charge": ["distance", "fee"]}


@pytest.fixture(scope="module")
def billed(bookings):
    """Hires with a total, and with what is left of it and of the distance charge after credit."""
    rows = bookings(0)[0]
    for number, row in enumerate(rows):
        total, credit = round(row["time"] + row["distance"] + row["fee"], 2), 15 * (number % 7 == 0)
        row |= {"total": total, "due": round(max(total - credit, 0), 2), "copy": row["distance"]}
        row |= {"gross": round(1.19 * total, 2), "parking": round(row["time"] / 8, 2)}
    return rows


def renamed(write, rows, header, fields, name="trips.csv"):
    return write(header, [[row[key] for key in fields.split()] for row in rows], name)


def proposed(command, line):
    said = command(line, status=2)
    return said[said.rindex("carshare fit") :]


def test_no_charge_is_counted_twice(billed, command, write):
    header = (
        "Beginn,Ende,Kennzeichen,Zeitkosten,KM_Kosten,KM_Kosten_nach_Guthaben,Buchungsgebuehr,"
        "Fahrtkosten,Fahrtkosten_nach_Guthaben"
    )
    renamed(write, billed, header, "start end car time distance copy fee total due")
    line = proposed(command, "fit trips.csv")
    report = json.loads(command(f"{line} --no-advice --json"))
    assert "Guthaben" not in line and not report["doubts"]
    taken = sum(row["total"] for row in billed) * 365.25 / 150
    assert report["revenue_per_year"]["log"] == pytest.approx(taken, rel=0.001)


@pytest.mark.parametrize(
    ("fields", "options", "is_advised"),
    [
        ("total", PARTS, True),
        ("due", PARTS, True),
        ("gross", PARTS, True),
        ("total", {"time_charge": "time", "other_charge": "fee", "fee_per_hire": 5}, True),
        ("total", {"time_charge": "time", "other_charge": "fee"}, False),
        ("due", {"time_charge": "time", "other_charge": "distance"}, False),
        ("gross", {"time_charge": "time"}, False),
        ("total", {"time_charge": "total"}, False),
        ("total", {"time_charge": "time", "other_charge": "total"}, False),
        ("total,copy", {"time_charge": "time", "other_charge": ["distance", "copy", "fee"]}, False),
        ("copy", {"time_charge": "time", "other_charge": ["distance", "copy"]}, False),
    ],
)
def test_a_price_is_advised_only_if_the_charges_add_up(
    billed, write_fields, fields, options, is_advised
):
    fit = fit_trips(
        write_fields(billed, f"start,end,time,distance,fee,{fields}"), cars=7, **options
    )
    assert (not fit.doubts) == ("doubted" not in fit.scenario.caveats) == is_advised


def test_time_may_be_charged_in_two_columns(bookings, write_fields):
    rows = bookings(0, night_rate=0.25)[0]
    log = write_fields(rows, "start,end,day,night,time")
    assert (
        fit_trips(log, cars=7, time_charge="day+night").scenario
        == fit_trips(log, cars=7, time_charge="time").scenario
    )


@pytest.mark.parametrize(
    ("header", "fields", "flags"),
    [
        ("Stationsname,Kennzeichen", "station car", "--station Stationsname --vehicle Kennzeichen"),
        ("Parking fee,Stazione", "parking station", "--station Stazione"),
        ("A,B,C", "member car station", "--station C --vehicle B"),
        ("Member area,Car,Depot", "member car station", "--station Depot --vehicle Car"),
    ],
)
def test_a_station_is_where_a_car_stays(billed, command, write, header, fields, flags):
    renamed(write, billed, f"Start,End,{header}", f"start end {fields}")
    assert flags in proposed(command, "fit trips.csv")


@pytest.mark.parametrize("other", ["Buchungsgebühr", "Buchungsgebuhr", "Buchungsgebu\u0308hr"])
def test_a_column_is_one_however_files_spell_it(billed, command, write, other):
    for name, fee, rows in (("a", "Buchungsgebuehr", billed[:300]), ("b", other, billed[300:])):
        renamed(write, rows, f"Beginn,Ende,Zeitkosten,{fee}", "start end time fee", f"{name}.csv")
    said = command(proposed(command, "fit a.csv b.csv") + " --no-advice")
    assert "A hire brings 1.50 besides" in said
    assert "a.csv and 1 file like it" in said and "b.csv" not in said


@pytest.mark.parametrize("header", ["Start station,End station", "A,B", "A,End station"])
def test_pooled_one_way_hires_are_pointed_out(billed, write, header):
    draw = random.Random(0)
    rows = [(row["start"], row["end"], "Oslo", *draw.choices("NOWM", k=2)) for row in billed]
    share = sum(left != reached for *_, left, reached in rows) / len(rows)
    fit = fit_trips(write(f"start,end,area,{header}", rows), cars=7, price=2)
    assert f"{share:.0%} of hires go one way" in fit.notes[0]


def test_an_end_that_only_one_way_hires_have_is_seen(billed, write):
    rows = [(r["start"], r["end"], "AB"[n % 2], "A" * (n % 4 == 1)) for n, r in enumerate(billed)]
    log = write("start,end,start_station,end_station", rows)
    with pytest.raises(CarShareError, match="25% of hires end at another station"):
        fit_trips(log, station="start_station", price=2)
    assert "25% of hires go one way" in fit_trips(log, cars=7, price=2).notes[0]


@pytest.fixture
def small_sample(monkeypatch):
    """Which makes a short log stand for one of a million rows."""
    monkeypatch.setattr(table, "SAMPLE_HIRES", 200)


def test_one_way_hires_are_seen_in_a_long_log_in_order_of_station(billed, small_sample, write):
    draw = random.Random(0)
    rows = [
        (row["start"], row["end"], f"S{station}", f"S{draw.randrange(20)}")
        for station in range(20)
        for row in billed[:200]
    ]
    with pytest.raises(CarShareError, match=r"9\d% of hires end at another station"):
        fit_trips(write("start,end,from_station,to_station", rows), station="from_station", price=2)


@pytest.mark.parametrize("station", ["S1", "S2", "S3"])
def test_charges_are_checked_at_one_station_of_a_long_log(billed, small_sample, station, write):
    rows = [row | {"station": f"S{number}"} for number in range(20) for row in billed[:200]]
    fields = "start end station time distance fee total"
    log = renamed(write, rows, fields.replace(" ", ","), fields)
    told = {"cars": 7, "where": f"station={station}"}
    assert not fit_trips(log, **told, **PARTS).doubts
    assert "'total'" in fit_trips(log, **told, time_charge="time").doubts[0]


@pytest.mark.parametrize("name", ["end_battery", "returned_late", "return_delay"])
def test_other_numbers_of_a_return_are_no_stations(billed, name, write):
    rows = [(r["start"], r["end"], n % 10, r["km"] % 2) for n, r in enumerate(billed)]
    log = write(f"start,end,station,{name}", rows)
    assert len(fit_trips(log, station="station", price=2).stations) == 10
    assert not any("one way" in note for note in fit_trips(log, cars=7, price=2).notes)


@pytest.mark.parametrize("name", ["to", "Ziel-Nr", "destination", "end_station_id"])
def test_numbered_stations_can_be_an_end(billed, name, write):
    rows = [(r["start"], r["end"], n % 10, r["km"] % 10) for n, r in enumerate(billed)]
    with pytest.raises(CarShareError, match="end at another station"):
        fit_trips(write(f"start,end,station,{name}", rows), station="station", price=2)


@pytest.mark.parametrize(("every", "is_noted"), [(4, True), (40, False)])
def test_the_ends_of_one_stations_hires_are_no_stations(billed, every, is_noted, write):
    rows = [(r["start"], r["end"], "A", "AB"[n % every == 0]) for n, r in enumerate(billed)]
    said = " ".join(fit_trips(write("start,end,station,end_station", rows), cars=7, price=2).notes)
    assert ("25% of hires go one way" in said, "--station" in said) == (is_noted, False)


def test_the_towns_that_round_trips_visit_are_no_ends(billed, write):
    rows = [(r["start"], r["end"], f"T{n % 2}", f"T{r['km'] % 20}") for n, r in enumerate(billed)]
    fit = fit_trips(write("start,end,station,destination", rows), station="station", price=2)
    assert len(fit.stations) == 2


def test_a_prestation_is_no_station(billed, command, write):
    rows = [(r["start"], r["end"], ("Courte", "Longue")[r["km"] % 2]) for r in billed]
    write("Début,Fin,Prestation", rows)
    assert "--station" not in proposed(command, "fit trips.csv")


def test_small_numbers_are_no_end_of_a_hire(billed, write):
    rows = [(r["start"], r["end"], 2 + r["station"], (2, 4, 5)[r["km"] % 3]) for r in billed]
    assert (
        len(fit_trips(write("start,end,place,seats", rows), station="place", price=2).stations) == 4
    )


def test_cars_with_few_hires_each_are_refused_for_that(billed, write):
    rows = [(row["start"], row["end"], f"CAR-{n % 333}") for n, row in enumerate(billed)]
    with pytest.raises(
        CarShareError, match=r"333 cars .* too few to tell when each was in service"
    ):
        fit_trips(write("start,end,car", rows), vehicle="car", price=2)


def test_a_long_log_is_judged_by_all_its_length(bookings, command, write_fields):
    """Sorted by station, the first 10,000 rows show only one."""
    rows = sorted(bookings(0, (12, 2, 1), 800, a_day=1.5)[0], key=lambda row: row["station"])
    assert rows[11_000]["station"] == 0
    write_fields(rows, "start,end,station,car")
    assert "--station station --vehicle car" in proposed(command, "fit trips.csv")


def taken_and_said(command, files="trips.csv"):
    """What the proposed command takes in the log's 150 days, and its notes."""
    report = json.loads(command(proposed(command, f"fit {files}") + " --no-advice --json"))
    assert not report["doubts"]
    return report["revenue_per_year"]["log"] * 150 / 365.25, " ".join(report["notes"])


BILL = "Start,End,Car,Time charge,Km charge,Booking fee"


@pytest.mark.parametrize(
    ("names", "more", "words"),
    [
        ("Time charge gross", lambda row: [1.21 * row["time"]], ""),
        ("Amount due", lambda row: [1.21 * row["total"]], ""),
        ("Amount paid", lambda row: [row["total"] * (row["km"] % 3 == 0)], "below the charges"),
        ("Total", lambda row: [min(row["total"], 35)], "below the charges"),
        ("Discount", lambda row: [-5 * (row["km"] % 3 == 0)], "whether hires paid 'Discount'"),
    ],
)
def test_a_further_column_adds_nothing(billed, command, write, names, more, words):
    fields = "start", "end", "car", "time", "distance", "fee"
    rows = [[*map(row.get, fields), *(f"{each:.2f}" for each in more(row))] for row in billed]
    write(f"{BILL},{names}", rows)
    taken, said = taken_and_said(command)
    assert taken == pytest.approx(sum(row["total"] for row in billed), rel=0.001)
    assert words in said


@pytest.mark.parametrize("name", ["Deposit,Total", "Fuel cost"])
def test_money_that_may_not_be_the_clubs_is_doubted_on_the_page(billed, command, write, name):
    fields, rows = ("start", "end", "car", "time", "distance", "fee"), []
    for number, row in enumerate(billed):
        more = [50 + number % 9, round(row["total"] + 50 + number % 9, 2)]
        rows.append([*map(row.get, fields), *more[: name.count(",") + 1]])
    write(f"{BILL},{name}", rows)
    command(proposed(command, "fit trips.csv --report board.html") + " --no-advice")
    page = Path("board.html").read_text(encoding="utf-8")
    assert "may be far off" in page and "The log does not show whether" in page


@pytest.mark.parametrize("later", ["Mileage charge,Booking fee", "Km charge"])
def test_a_charge_may_be_renamed_or_missing_in_some_files(billed, command, write, later):
    renamed(write, billed[:700], BILL, "start end car time distance fee", "a.csv")
    fields = "start end car time distance" + " fee" * ("fee" in later)
    renamed(write, billed[700:], f"Start,End,Car,Time charge,{later}", fields, "b.csv")
    taken, said = taken_and_said(command, "a.csv b.csv")
    lacking = 0 if "fee" in later else 1.5 * len(billed[700:])
    assert taken == pytest.approx(sum(row["total"] for row in billed) - lacking, rel=0.001)
    assert "empty or missing" in said


def test_an_area_is_not_taken_for_its_stations(billed, command, write):
    rows = [row | {"area": ["North", "South"][row["station"] // 2]} for row in billed]
    renamed(write, rows, "Start,End,Area,Station,Car", "start end area station car")
    assert "--station Station " in proposed(command, "fit trips.csv")
