"""A small club simulator that shares no code with the product, and ways to write its log."""

import csv
import datetime
import functools
import heapq
import random
import shlex

import pytest

from carshare_env import CarShareError
from carshare_env.trips import fit_trips
from carshare_training.cli import main

MONDAY = datetime.datetime(2025, 1, 6)


def simulate_club(
    rates, cars, days, *, seed=0, mean=2.0, shape=1.0, members=None,
    price=lambda hour, on_hire: 7.5, accepts=lambda price: 1.0, slot_hours=None, warmup_days=7,
):  # fmt: skip
    """(start, end, price) of each hire. The fleet is already busy when the log opens on MONDAY."""
    draw, returns, hires = random.Random(seed), [], []
    hour, top = -24.0 * warmup_days, max(rates)
    while (hour := hour + draw.expovariate(top)) < 24 * days:
        if draw.random() * top >= rates[int(hour // 1) % len(rates)]:
            continue
        now = hour // slot_hours * slot_hours if slot_hours else hour
        while returns and returns[0] <= now:
            heapq.heappop(returns)
        if len(returns) == cars or (members and draw.random() < len(returns) / members):
            continue
        paid = price(now, len(returns))
        if draw.random() < accepts(paid):
            length = max(draw.gammavariate(shape, mean / shape), 1 / 1800)
            length = (length // slot_hours + 1) * slot_hours if slot_hours else length
            heapq.heappush(returns, now + length)
            if now >= 0:
                hires.append((_moment(now), _moment(now + length), paid))
    return hires


def _moment(hour):
    return MONDAY + datetime.timedelta(seconds=int(hour * 3600))


@pytest.fixture(scope="session")
def club():
    return simulate_club


@pytest.fixture(scope="session")
def trips():
    """Three weeks of (start, end), to the minute, from 6 January 2025."""
    hires = simulate_club([0.2] * 7 + [1.0] * 14 + [0.3] * 3, 6, 21, shape=2.0)
    return [(start.replace(second=0), end.replace(second=0)) for start, end, _ in hires]


@pytest.fixture
def write(tmp_path):
    """Write a header and rows as CSV, and return the path."""

    def write(header, rows, name="trips.csv", encoding="utf-8", **dialect):
        with (tmp_path / name).open("w", newline="", encoding=encoding) as file:
            csv.writer(file, **dialect).writerows([header.split(","), *rows])
        return tmp_path / name

    return write


@pytest.fixture
def fit():
    """`fit_trips` for the fleet of `trips`."""
    return functools.partial(fit_trips, cars=6, price=7.5)


@pytest.fixture(scope="session")
def same_as_clean(trips, tmp_path_factory):
    """Assert that a fit has the hires and the scenario of `trips` in a plain ISO file."""
    path = tmp_path_factory.mktemp("clean") / "clean.csv"
    path.write_text("start,end\n" + "".join(f"{start},{end}\n" for start, end in trips))
    clean = fit_trips(path, cars=6, price=7.5)
    hours = [(end - start).total_seconds() / 3600 for start, end in sorted(trips)]

    def check(fitted, left_out=None):
        assert fitted.lengths.hours == pytest.approx(hours)
        assert (fitted.begins, fitted.ends) == ("2025-01-06 00:00", "2025-01-27 00:00")
        assert fitted.scenario == clean.scenario
        assert fitted.left_out == (left_out or {})
        assert fitted.rows_read == len(trips) + sum(fitted.left_out.values())

    return check


@pytest.fixture
def refused(fit):
    """Assert that a fit is refused in one line that holds each of the words."""

    def check(path, *words, **options):
        with pytest.raises(CarShareError) as caught:
            fit(path, **options)
        assert "\n" not in str(caught.value)
        for word in words:
            assert word in str(caught.value)

    return check


def simulate_bookings(
    seed, stations=(1, 2, 1, 3), days=150, *, a_day=1.3, night_rate=1.0, cap_hours=24,
    tariffs=(2.5,), spread=0.6, on_offer=lambda station, car, day: True, staff=0.0,
):  # fmt: skip
    """A row for each hire of a club with stations, by field, and the requests that found no car.

    `stations` has the cars of each, and `a_day` the requests for each car. A share of bookings are
    the `staff`'s own, and free. A distance grows with the hours, by a factor with this `spread`.
    """
    draw, rows, lost = random.Random(seed), [], [0] * len(stations)
    for station, cars in enumerate(stations):
        back = [0.0] * cars
        requests = sorted(
            24 * draw.randrange(days) + draw.triangular(5, 23, 10)
            for _ in range(round(a_day * cars * days))
        )
        for start in requests:
            hours = round(0.5 + draw.lognormvariate(1, 0.9), 1)
            member, is_staff = draw.randrange(25) + 20 * station, draw.random() < staff
            km = 1 + int(8 * hours**0.8 * draw.lognormvariate(0, spread))
            offered = [car for car in range(cars) if on_offer(station, car, start // 24)]
            if not (free := [car for car in offered if back[car] <= start]):
                lost[station] += bool(offered) and not is_staff
                continue
            back[car := draw.choice(free)] = start + hours
            tenths = [(start + n / 10) % 24 for n in range(round(10 * hours))]
            by_day = sum(hour >= 7 for hour in tenths) / 10
            rate = tariffs[member % len(tariffs)] * (not is_staff)
            day, night = rate * by_day, rate * night_rate * (hours - by_day)
            capped = min(1, cap_hours * (hours // 24 + 1) / hours)
            rows.append({
                "start": _moment(start), "end": _moment(start + hours), "station": station,
                "car": f"HB-{station}{car}7", "member": 1000 + member, "km": km,
                "day": round(day * capped, 2), "night": round(night * capped, 2),
                "distance": round((0.2 * km + 0.05 * min(km, 100)) * (not is_staff), 2),
                "fee": 1.5 * (not is_staff), "kind": "service" if is_staff else "hire",
            })  # fmt: skip
            rows[-1]["time"] = round(rows[-1]["day"] + rows[-1]["night"], 2)
    return sorted(rows, key=lambda row: row["start"]), lost


@pytest.fixture(scope="session")
def bookings():
    return simulate_bookings


@pytest.fixture
def write_fields(write):
    """Write these fields of `bookings`, under their own names."""

    def write_fields(rows, fields, name="trips.csv"):
        return write(fields, [[row[key] for key in fields.split(",")] for row in rows], name)

    return write_fields


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Run a line as a shell would. Gives what it printed on one line, or its refusal."""
    monkeypatch.chdir(tmp_path)

    def command(line, status=0):
        ended = main(shlex.split(line.removeprefix("carshare ")))
        out, err = capsys.readouterr()
        assert ended == status, err
        return err.strip() if status else " ".join(out.split())

    return command
