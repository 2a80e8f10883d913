"""Fleets that are booked ahead, or by the day."""

import collections
import datetime
import json
import random

import numpy as np
import pytest
from scipy import stats

from carshare_env import load_scenario
from carshare_env.trips import fit_trips
from carshare_training.cli import main

MONDAY = datetime.datetime(2025, 1, 6)
# One car in slots of 6 h: two requests a day, of 24 h on average.
ONE_CAR = {
    "world": "bookings", "cars": 1, "slot_hours": 6, "ticks_per_slot": 10, "min_price": 1,
    "max_price": 9,
    "segments": {
        "all": {
            "arrival_rate": 1 / 12, "lead": [1] * 56, "response": "always",
            "length": np.bincount([0, 0, 0, 0, 1, 1, 2, 3, 8, 15]).tolist(),
        }
    },
}  # fmt: skip


def simulate(scenario, days, seed=0, price=lambda hour: 3.0):
    """The (made, start, end) of each Poisson request that accepts the price and finds a car."""
    scenario, draw, requests = load_scenario(scenario), np.random.default_rng(seed), []
    hours = scenario.slot_hours
    for segment in scenario.segments.values():
        rates = np.resize(segment.arrival_rate, round(days * 24 / hours))
        first = np.repeat(np.arange(len(rates)), draw.poisson(rates * hours))
        lead, length = (
            1 + draw.choice(len(chances), len(first), p=chances)
            for chances in (segment.lead_chances, segment.length_chances)
        )
        made = first - lead + draw.random(len(first))
        accepts = draw.random(len(made)) < segment.response.acceptance([*map(price, made * hours)])
        requests += zip(made[accepts], first[accepts], (first + length)[accepts], strict=True)
    taken, rows = collections.Counter(), []
    for made, first, stop in sorted(requests):
        if all(taken[slot] < scenario.cars for slot in range(first, stop)):
            taken.update(range(first, stop))
            times = (int(slot * hours * 3600) for slot in (made, first, stop))
            rows.append([MONDAY + datetime.timedelta(seconds=time) for time in times])
    return rows


def demand(scenario, price=3.0):
    """The requests a day that accept `price`, and their mean hours."""
    scenario = load_scenario(scenario)
    segments = scenario.segments.values()
    a_day = [24 * np.mean(s.arrival_rate) * s.response.acceptance(price) for s in segments]
    slots = [s.length_chances @ np.arange(1, len(s.length_chances) + 1) for s in segments]
    return sum(a_day), np.average(slots, weights=a_day) * scenario.slot_hours


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 5))]
)
def test_a_long_log_of_vans_gives_its_demand(write, seed):
    log = write("booked,start,end", simulate("vans", 3640, seed))
    fitted = fit_trips(log, cars=5, price=3, booked="booked", slot_hours=24)
    assert demand(fitted.scenario) == pytest.approx(demand("vans"), rel=0.05)
    assert not [note for note in fitted.notes if "chance" in note or "season" in note]


@pytest.mark.slow
def test_the_intervals_allow_for_refusals(write):
    fits = [
        fit_trips(
            write("at,start,end", simulate(ONE_CAR, 1500, seed)),
            cars=1,
            price=3,
            booked="at",
            slot_hours=6,
        )
        for seed in range(60)
    ]
    lengths = [fit.lengths.interval[0] <= 24 <= fit.lengths.interval[1] for fit in fits]
    rates = [(fit.demand.low <= 1 / 6) & (fit.demand.high >= 1 / 6) for fit in fits]
    assert np.mean(lengths) >= 0.85
    assert 0.9 <= np.mean(rates) <= 0.99


@pytest.mark.slow
def test_the_response_is_measured_by_the_time_of_booking(write):
    busy = load_scenario("vans").to_dict()
    for segment in busy["segments"].values():
        segment["response"] = {"kind": "linear", "low": 0, "high": 5}
    prices, found = np.resize([2.4, 3.6, 3.6, 2.4], 104), []
    weeks = [MONDAY + datetime.timedelta(weeks=week) for week in range(105)]
    plan = write("from,to,price", zip(weeks, weeks[1:], prices, strict=False), "plan.csv")
    for seed in range(40):
        rows = simulate(busy, 728, seed, lambda hour: prices[int(hour // 168)] if hour > 0 else 3)
        options = {"booked": "booked", "slot_hours": 24, "prices": plan}
        fitted = fit_trips(write("booked,start,end", rows), cars=5, price=3, **options)
        found.append(fitted.willingness.estimate)
    values = [each.elasticity for each in found]
    assert stats.ttest_1samp(values, 1.5).pvalue > 0.001
    assert sum(each.interval[0] <= 1.5 <= each.interval[1] for each in found) >= 35


def test_refused_long_bookings_are_allowed_for_or_pointed_out(tmp_path, write):
    log = write("created,start,end", simulate(ONE_CAR, 3650))
    plain = fit_trips(log, cars=1, price=3)
    assert plain.lengths.mean_hours < 18
    assert "--booked created" in " ".join(plain.notes)
    fitted = fit_trips(log, cars=1, price=3, booked="created", slot_hours=6, fee_per_hire=2)
    assert demand(fitted.scenario) == pytest.approx((2, 24), rel=0.1)
    assert set(fitted.scenario.segment_fees) == {2}
    fitted.save(tmp_path / "club.toml")
    assert load_scenario(tmp_path / "club.toml") == fitted.scenario


@pytest.mark.slow
def test_the_command_advises_a_booked_fleet(capsys, tmp_path, write):
    log = write("booked,start,end", simulate("vans", 200))
    words = f"fit {log} --cars 5 --price 3 --booked booked --out {tmp_path / 'vans.toml'}".split()
    assert main(words) == 0
    assert "The best flat price is about" in capsys.readouterr().out
    assert main([*words, "--json", "--overwrite"]) == 0
    # At the default elasticity, only a fleet that sells out gains by a higher price.
    assert json.loads(capsys.readouterr().out)["revenue_curve"]["best_price"] > 3.2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"slot_hours": 6}, "--booked"),
        ({"booked": "made", "slot_hours": 5}, "divides a day"),
        ({"booked": "start"}, "times the hire"),
        ({"booked": "paid"}, "after their end"),
        ({"booked": "made", "station": "at", "cars": None}, "--where at=NAME"),
        ({"booked": "made", "slot_hours": 24, "cars": 1}, "check --cars"),
    ],
)
def test_flags_for_bookings_that_make_no_sense(refused, trips, write, options, words):
    day = datetime.timedelta(1)
    rows = [(start - day, start, end, end + day, "A") for start, end in trips]
    refused(write("made,start,end,paid,at", rows), words, **options)


def whole_days(seed=0):
    """The first and last days of hires of 1 to 3 days, and of 42 h on average, two a day."""
    draw, out, rows = random.Random(seed), collections.Counter(), []
    for day in sorted(draw.choices(range(1000), k=2000)):
        days = range(day, day + draw.choice([1, 1, 2, 3]))
        if out[day] < 4:
            out.update(days)
            rows.append([MONDAY.date() + datetime.timedelta(each) for each in (day, days[-1])])
    return rows


@pytest.mark.parametrize(
    ("header", "form", "options"),
    [
        ("start_date,end_date", lambda a, b: (a, b), {"timezone": "Europe/Oslo"}),
        ("from,to", lambda a, b: (f"{a:%d.%m.%Y} 00:00", f"{b:%d.%m.%Y} 00:00"), {}),
        ("from,to", lambda a, b: (f"{a} 00:00", f"{b} 23:59"), {}),
        ("from,to", lambda a, b: (f"{a} 00:00", f"{b + datetime.timedelta(1)} 00:00"), {}),
        ("check in,check out", lambda a, b: (a, b + datetime.timedelta(1)), {"nights": True}),
        ("date,days", lambda a, b: (a, (b - a).days + 1), {}),
    ],
)
def test_a_log_of_whole_days(write, header, form, options):
    rows = whole_days()
    fitted = fit_trips(write(header, [form(*row) for row in rows]), cars=4, price=3, **options)
    assert fitted.lengths.hours.sum() == sum(24 * ((b - a).days + 1) for a, b in rows)
    assert len(rows) < 1700
    assert 24 * fitted.scenario.mean_rate * fitted.accepting == pytest.approx(2, rel=0.06)


def test_stations_hired_by_the_day_keep_their_cars(write):
    rows = [(*row, name) for name in "AB" for row in whole_days(ord(name))]
    fitted = fit_trips(write("start,end,at", rows), station="at", price=3)
    assert fitted.scenario.pools == {"A": 4, "B": 4}
