"""Dates, clocks, zones and durations give the clean file's result, or a question."""

import datetime
from zoneinfo import ZoneInfo

import pytest

UTC, OSLO = datetime.timezone.utc, ZoneInfo("Europe/Oslo")
HOUR = datetime.timedelta(hours=1)


def serial(moment):
    return (moment - datetime.datetime(1899, 12, 30)).total_seconds() / 86400


def unix(moment):
    return int(moment.replace(tzinfo=OSLO).timestamp())


STAMPS = {
    "ISO": lambda t: t.isoformat(),
    "German": lambda t: f"{t:%d.%m.%Y %H:%M}",
    "American": lambda t: f"{t.month}/{t.day}/{t.year} {t.hour}:{t:%M}",
    "twelve hours": lambda t: f"{t:%m/%d/%Y %I:%M:%S %p}",
    "two-digit year, day first": lambda t: f"{t:%d/%m/%y %H:%M}",
    "two-digit year, month first": lambda t: f"{t:%m/%d/%y %H:%M}",
    "two-digit year, year first": lambda t: f"{t:%y-%m-%d %H:%M}",
    "month names": lambda t: f"{t:%a, %d %b %Y %H:%M}",
    "French clock": lambda t: f"{t:%d/%m/%Y %Hh%M}",
    "Finnish clock": lambda t: f"{t:%d.%m.%Y %H.%M}",
    "digits only": lambda t: f"{t:%Y%m%d%H%M%S}",
    "Excel serial": lambda t: f"{serial(t):.8f}",
    "Excel serial, decimal comma": lambda t: f"{serial(t):.8f}".replace(".", ","),
    "some with seconds": lambda t: t.isoformat(
        " ", ["minutes", "seconds", "microseconds"][t.minute % 3]
    ),
    "offset": lambda t: t.replace(tzinfo=OSLO).isoformat(),
    "negative offset": lambda t: f"{t}-0500",
    "padded": lambda t: f"  {t}\u00a0",
}


@pytest.mark.parametrize("form", STAMPS)
def test_forms_of_a_stamp(fit, same_as_clean, trips, write, form):
    same_as_clean(fit(write("start,end", [map(STAMPS[form], trip) for trip in trips])))


@pytest.mark.parametrize(
    ("stamp", "options"),
    [
        (unix, {}),
        (lambda t: 1000 * unix(t), {}),
        (lambda t: f"{t - HOUR:%Y-%m-%dT%H:%M:%SZ}", {}),
        (lambda t: t - HOUR, {"utc": True}),
    ],
    ids=["Unix seconds", "Unix milliseconds", "Z", "unmarked"],
)
def test_utc_is_turned_to_local_time(fit, same_as_clean, trips, write, stamp, options):
    path = write("start,end", [map(stamp, trip) for trip in trips])
    same_as_clean(fit(path, timezone="europe/oslo", **options))
    assert "--timezone" in " ".join(fit(path, **options).notes)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "Start Date,Start Time,End Date,End Time",
            lambda s, e: (s.date(), s.time(), e.date(), e.time()),
        ),
        ("Date,From,To", lambda s, e: (f"{s:%d.%m.%Y}", f"{s:%H:%M}", f"{e:%H:%M}")),
        ("Datum,Uhrzeit,Dauer (min)", lambda s, e: (s.date(), s.time(), (e - s).seconds // 60)),
        ("start,duration_sec", lambda s, e: (s, (e - s).seconds)),
        ("start,hours", lambda s, e: (s, f"{(e - s) / HOUR:.12f}".replace(".", ","))),
        ("start,duration", lambda s, e: (s, e - s)),
        ("start,duration", lambda s, e: (s, "{}h {}m".format(*divmod((e - s).seconds // 60, 60)))),
        ("start,duration", lambda s, e: (s, f"PT{(e - s).seconds // 60}M")),
    ],
)
def test_two_columns_and_durations(fit, same_as_clean, trips, write, header, row):
    same_as_clean(fit(write(header, [row(*trip) for trip in trips], delimiter=";")))


@pytest.mark.parametrize(
    ("length", "flag", "options"),
    [
        (lambda minutes: minutes, "--duration-unit", {"duration_unit": "minutes"}),
        (lambda m: f"{m // 60}:{m % 60:02}", "--duration-unit hours", {"duration_unit": "hours"}),
    ],
)
def test_a_unit_is_asked_for(fit, refused, same_as_clean, trips, write, length, flag, options):
    path = write("start,duration", [(s, length((e - s).seconds // 60)) for s, e in trips])
    refused(path, flag)
    same_as_clean(fit(path, **options))


def test_a_mark_that_may_be_for_thousands_is_asked_about(fit, refused, trips, write):
    path = write("start,duration_s", [(start, "1,800") for start, _ in trips])
    refused(path, "'1,800'", "--decimal")
    assert fit(path, decimal="point").lengths.mean_hours == pytest.approx(0.5)
    assert fit(path, decimal="comma").lengths.mean_hours == pytest.approx(0.0005)


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%d.%m.%Y %H:%M", "%d/%m/%y %H:%M"])
def test_day_and_month_are_never_guessed(fit, refused, trips, write, form):
    rows = [(f"{start:{form}}", f"{end:{form}}") for start, end in trips if end.day <= 12]
    path = write("start,end", rows)
    refused(path, "ambiguous", "--date-order dmy", "--date-order mdy")
    assert fit(path, date_order="dmy").begins == "2025-01-06 00:00"


def test_a_later_file_settles_the_order_for_an_earlier_one(fit, same_as_clean, trips, write):
    rows = [(f"{start:%m/%d/%Y %H:%M}", f"{end:%m/%d/%Y %H:%M}") for start, end in trips]
    same_as_clean(fit([write("start,end", rows[:40], "a.csv"), write("start,end", rows[40:])]))


def test_a_wrong_or_mixed_order_is_refused(refused, trips, write):
    rows = [[f"{moment:%d/%m/%Y %H:%M}" for moment in trip] for trip in trips]
    refused(write("start,end", rows), "--date-order", date_order="mdy")
    rows.append(["01/20/2025 08:00", "01/20/2025 09:00"])
    refused(write("start,end", rows), "different orders", "--date-order")


def test_days_that_a_spreadsheet_swapped_are_refused(refused, trips, write):
    def reopened(moment):
        return f"{moment:%Y-%d-%m %H:%M}" if moment.day <= 12 else f"{moment:%d/%m/%Y %H:%M}"

    refused(write("start,end", [map(reopened, trip) for trip in trips]), "swapped day and month")


@pytest.mark.parametrize("first", ["2025-03-28", "2025-10-24"], ids=["forward", "back"])
@pytest.mark.parametrize("marked", [True, False], ids=["offsets", "--timezone"])
def test_clock_changes(fit, write, first, marked):
    midnight = datetime.datetime.fromisoformat(first).replace(tzinfo=OSLO).astimezone(UTC)
    starts = [midnight + datetime.timedelta(minutes=1 + 17 * n) for n in range(420)]
    rows = [[(start + k * 2 * HOUR).astimezone(OSLO) for k in (0, 1)] for start in starts]
    if not marked:
        # The second 02:30 of the autumn night cannot be told from the first.
        rows = [
            [t.replace(tzinfo=None) for t in row] for row in rows if not any(t.fold for t in row)
        ]
    result = fit(write("start,end", rows), cars=20, timezone=None if marked else "Europe/Oslo")
    assert result.lengths.hours == pytest.approx([2.0] * len(rows))
    at_noon = sum(start.hour == 12 for start, _ in rows)
    assert result.demand.hires[12] == pytest.approx(at_noon / 5)


def test_a_hire_across_the_repeated_hour(fit, write):
    rows = [(f"2025-10-{day} 12:01", f"2025-10-{day} 12:21") for day in (25, 26, 27)]
    path = write("start,end", [*rows, ("2025-10-26 02:50", "2025-10-26 02:10")])
    assert fit(path, timezone="Europe/Oslo").lengths.hours == pytest.approx([1 / 3] * 4)
    assert fit(path).left_out == {"ends before it starts": 1}
    assert "--timezone" in " ".join(fit(path).notes)


def test_the_clock_that_offsets_imply_is_named(fit, trips, write):
    path = write("start,end", [[f"{moment}-03:30" for moment in trip] for trip in trips])
    assert "UTC-03:30" in " ".join(fit(path).notes)
    assert "UTC" not in " ".join(fit(path, timezone="Europe/Oslo").notes)


def test_stamps_with_and_without_offsets_need_a_zone(fit, refused, same_as_clean, trips, write):
    rows = [[f"{t - HOUR}Z" if n % 2 else t for t in trip] for n, trip in enumerate(trips)]
    path = write("start,end", rows)
    refused(path, "--timezone")
    same_as_clean(fit(path, timezone="Europe/Oslo"))


def test_dates_without_times_are_refused_for_hires_of_minutes(refused, trips, write):
    rows = [(start.date(), (end - start).seconds // 60) for start, end in trips]
    refused(write("start,minutes", rows), "no times of day")
