"""Which columns time a hire, and which rows count."""

import datetime
import math

import pytest

MINUTE, DAY = datetime.timedelta(minutes=1), datetime.timedelta(days=1)


@pytest.mark.parametrize(
    "names",
    ["started_at,ended_at", "starttime,stoptime", "Pick-up,Drop-off", "Beginn,Ende", "Début,Fin"],
)
def test_columns_are_found_by_name_and_contents(fit, same_as_clean, trips, write, names):
    header = f"Start Station,Start Station Id,End km,Created,{names},End Station"
    rows = [("Mill 12", 45001, 45100 + n, s - DAY, s, e, "Quay") for n, (s, e) in enumerate(trips)]
    result = fit(write(header, rows))
    same_as_clean(result)
    assert [result.files[0]["start"], result.files[0]["end"]] == names.split(",")


def test_booked_and_driven_times_are_both_named(fit, refused, same_as_clean, trips, write):
    rows = [(start - 9 * MINUTE, end + 9 * MINUTE, start, end) for start, end in trips]
    path = write("Booked start,Booked end,Driven start,Driven end", rows)
    refused(
        path,
        "--start 'Booked start' --end 'Booked end'",
        "--start 'Driven start' --end 'Driven end'",
    )
    same_as_clean(fit(path, start="driven_start"))


def test_a_second_pair_under_unknown_names_is_pointed_out(fit, trips, write):
    rows = [trip * 2 for trip in trips]
    notes = fit(write("from,to,key taken,key back", rows)).notes
    assert "'key taken', 'key back' also hold times" in " ".join(notes)
    assert "also hold" not in " ".join(fit(write("from,to,created,updated", rows)).notes)


def test_unknown_names_are_asked_for(fit, refused, same_as_clean, trips, write):
    rows = [(start.date(), start.time(), (end - start) // MINUTE) for start, end in trips]
    path = write("päivä,kello,kesto", rows)
    refused(path, "--start", "--duration")
    refused(path, "did you mean 'kesto'", start="päivä+kello", duration="kesta")
    same_as_clean(fit(path, start="päivä+kello", duration="kesto", duration_unit="minutes"))


def test_swapped_columns_are_refused(refused, trips, write):
    refused(write("end,start", trips), "end before they start", "--start")


def test_where_drops_cancelled_bookings_and_chooses_stations(fit, same_as_clean, trips, write):
    spellings = ["Done", "done ", "DONE", "done."]
    rows = [(*trip, spellings[n % 4], "AB"[n % 2]) for n, trip in enumerate(trips)]
    rows += [(*trips[5], "Cancelled", "A"), (*trips[6], "done", "C")]
    path = write("start,end,status,station", rows)
    for where in (["status=done", "station!=C"], ["status!=cancelled", "station=A", "station=B"]):
        same_as_clean(fit(path, where=where), {"excluded by --where": 2})
    assert "--where 'status!=Cancelled'" in " ".join(fit(path).notes)


def test_slips_in_where_are_pointed_out(fit, refused, trips, write):
    rows = [(*trip, "completed") for trip in trips] + [(*trips[0], "complete")]
    path = write("start,end,status", rows)
    assert "also holds 'complete'" in " ".join(fit(path, where="status=completed").notes)
    assert "also holds" not in " ".join(
        fit(path, where=["status=completed", "status=complete"]).notes
    )
    refused(path, "did you mean 'completed'", where="status=compleeted")
    refused(path, "did you mean 'status'", where="statos=completed")
    refused(path, "column=value", where="completed")


def test_each_faulty_row_is_counted_under_its_reason(fit, same_as_clean, trips, write):
    start, end = trips[50]
    faults = {
        "no start": ("", end),
        "unreadable start": ("Total", "77"),
        "no end": (start, "NULL"),
        "unreadable end": (start, "2025-01-32 08:00"),
        "ends before it starts": (end, start),
        "ends as it starts": (start, start),
        "more cells than the header": (start, end, "stray"),
        "far from the rest of the log": (start - 900 * DAY, end - 900 * DAY),
    }
    result = fit(write("start,end", [*trips, *faults.values()]))
    same_as_clean(result, dict.fromkeys(faults, 1))
    assert f"'2025-01-32 08:00' in row {len(trips) + 5}" in " ".join(result.notes)


def test_many_missing_or_unreadable_ends(fit, refused, trips, write):
    def spoiled(text):
        return write("start,end", [(s, e if n % 10 else text) for n, (s, e) in enumerate(trips)])

    assert "10% of bookings have no end" in " ".join(fit(spoiled("")).notes)
    refused(spoiled("later"), "'later' in row 2", "--where")


def test_a_lost_car_does_not_stretch_the_mean_or_the_period(fit, trips, write):
    clean = fit(write("start,end", trips))
    path = write("start,end", [*trips, (trips[9][0], trips[9][0] + 100 * DAY)])
    result = fit(path)
    assert (result.lengths.mean_hours, result.days) == (clean.lengths.mean_hours, 21)
    assert list(result.left_out.values()) == [1]
    assert "2,400 h" in " ".join(result.notes)
    mean = (clean.lengths.hours.sum() + 2400) / (len(trips) + 1)
    assert fit(path, max_hire_hours=math.inf).lengths.mean_hours == pytest.approx(mean)


def test_a_lost_car_still_leaves_the_fleet_one_short(club, fit, write):
    hires = club([4.0], 5, 20)
    five = fit(write("start,end,price", hires), cars=5)
    lost = (hires[0][0], hires[0][0] + 100 * DAY, 7.5)
    six = fit(write("start,end,price", [*hires, lost]), cars=6)
    assert six.scenario.mean_rate == pytest.approx(five.scenario.mean_rate, rel=0.01)


def test_exports_that_overlap(fit, same_as_clean, trips, write):
    first = write("start,end", trips[:200], "first.csv")
    same_as_clean(fit([first, write("start,end", trips[150:])]), {"also in another export": 50})
    rows = [
        (n, f"{s:%d.%m.%Y %H:%M}", f"{e:%d.%m.%Y %H:%M}") for n, (s, e) in enumerate(trips[150:])
    ]
    other = write("Nr,Beginn,Ende", rows, delimiter=";")
    same_as_clean(fit([other, first]), {"also in another export": 50})
    pasted = write("start,end", [*trips[:200], ("start", "end"), *trips[150:]])
    same_as_clean(fit(pasted), {"also in another export": 50})


def test_rows_that_are_alike(fit, same_as_clean, trips, write):
    numbered = [(n, *trip) for n, trip in enumerate(trips)]
    same_as_clean(
        fit(write("id,start,end", numbered + numbered[:3])), {"repeats an earlier row": 3}
    )
    assert fit(write("id,start,end", [*numbered, (9999, *trips[0])])).left_out == {}
    # Without an id, two people may have booked the same times.
    path = write("start,end", trips + trips[:3])
    assert fit(path).rows_used == len(trips) + 3
    assert "--duplicates drop" in " ".join(fit(path).notes)
    same_as_clean(fit(path, duplicates="drop"), {"repeats an earlier row": 3})


@pytest.mark.parametrize(
    ("options", "flag"),
    [
        ({"cars": 0}, "--cars"),
        ({"price": math.nan}, "--price"),
        ({"elasticity": 0}, "--elasticity"),
        ({"elasticity": 1, "response": "logit:8,2"}, "only one"),
        ({"response": "logit:8"}, "logit:MEAN,SCALE"),
        ({"response": "linear:0,1"}, "same currency"),
        ({"cycle": "month"}, "--cycle"),
        ({"cycle": "week", "until": "2025-01-09"}, "--cycle day"),
        ({"period_minutes": 50}, "--period-minutes"),
        ({"members": 2}, "--members"),
        ({"timezone": "Oslo"}, "Europe/Oslo"),
        ({"encoding": "ansi-ish"}, "cp1252"),
        ({"since": "27.01.2025"}, "--since"),
        ({"since": "2030-01-01"}, "outside --since"),
        ({"end": "end", "duration": "end"}, "only one"),
    ],
)
def test_bad_options(refused, trips, write, options, flag):
    refused(write("start,end", trips), flag, **options)
