"""The advice after an experiment, on clubs whose customers do not all behave as the model says.

Each club has eight stations of one car. The truth is what its own simulator earns at a flat price.
"""

import datetime
import functools
import json
import runpy
import shlex
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from carshare_env import Scenario
from carshare_env.trips import fit_trips
from carshare_training.club.advice.experiment import plan_experiment
from carshare_training.club.advice.review import check_response, check_revenue

FIRST = datetime.datetime(2025, 1, 6)
TODAY, DAYS = 5.0, 182
STORED = Path(__file__).parents[2] / "stored/experiment"
HEADER = "start,end,station,created,time charge,km charge"


@dataclass(frozen=True)
class Club:
    elasticity: float = 1.0
    a_day: float = 1.2  # hires wanted at each station, at today's price
    shortening: float = 0.0  # the power of the price by which hires shrink
    movers: float = 0.0  # the share who move a trip by up to three days to a lower price
    lead_days: float = 0.0
    priced_by: str = "hire"
    fee: float = 0.0
    fee_an_hour: float = 0.0  # as a charge for distance is, if longer hires go further
    long_share: float = 0.0  # of hires that last two days
    cap_hours: float = 24.0  # the most that a day is charged for
    free_share: float = 0.0  # of bookings that staff make

    def hires(self, prices, seed):
        """(start, end, station, booked, time charge, other charge), under these daily prices."""
        draw, days = np.random.default_rng(seed), len(prices)
        count = draw.poisson(2 * self.a_day * 8 * days)
        day = draw.integers(days, size=count)
        nearby = (day[:, None] + [0, -1, 1, -2, 2, -3, 3]).clip(0, days - 1)
        cheapest = nearby[np.arange(count), prices[nearby].argmin(axis=1)]
        day = np.where(draw.random(count) < self.movers, cheapest, day)
        start = 24 * day + draw.triangular(5, 9, 23, count)
        booked = start - 24 * draw.exponential(self.lead_days, count)
        deciding = (booked // 24).astype(int) if self.priced_by == "booking" else day
        is_staff = draw.random(count) < self.free_share
        price = np.where((deciding < 0) | is_staff, TODAY, prices[deciding.clip(0)])
        hours = np.where(
            draw.random(count) < self.long_share, 48, 0.25 + draw.gamma(1.5, 2.5, count)
        )
        hours = np.where(is_staff, 20, hours * (price / TODAY) ** -self.shortening)
        charged = self.cap_hours * (hours // 24) + np.minimum(hours % 24, self.cap_hours)
        paid = np.array([price * charged, self.fee + self.fee_an_hour * hours]) * ~is_staff
        rows = np.column_stack([start, start + hours, draw.integers(8, size=count), booked, *paid])
        rows = rows[draw.random(count) < (1 - self.elasticity * (price / TODAY - 1)) / 2]
        diaries, taken = [[] for _ in range(8)], []
        for row in rows[rows[:, 3].argsort()].tolist():
            diary = diaries[int(row[2])]
            if all(row[0] >= end or row[1] <= begin for begin, end in diary[-60:]):
                diary.append(row[:2])
                taken.append(row)
        return sorted(taken)


@functools.cache
def true_gains(club):
    """A parabola through what 16 years earn at 20% below today's price, at it and 20% above."""
    prices = TODAY * np.array([0.8, 1, 1.2])
    earned = [np.array(club.hires(np.full(6000, price), 0))[:, 4:].sum() for price in prices]
    return np.poly1d(np.polyfit(prices, np.divide(earned, earned[1]) - 1, 2))


@functools.cache
def plan(seed, block_days=None):
    station = Scenario(
        cars=8,
        arrival_rate=0.8,
        mean_hire_hours=4,
        current_price=TODAY,
        response={"kind": "linear", "low": 0, "high": 10},
    )
    return plan_experiment(station, FIRST.date(), DAYS // 7, 0.2, 0.0, seed, block_days)[0]


def daily(blocks):
    return np.repeat([b.price for b in blocks], [(b.ends - b.begins).days for b in blocks])


def stamp(hour):
    return f"{FIRST + datetime.timedelta(hours=hour):%Y-%m-%d %H:%M}"


@pytest.fixture
def export(write):
    """Write a club's log, with or without the columns of charges."""

    def export(club, prices, seed=0, charges=False, name="trips.csv"):
        rows = [
            (stamp(start), stamp(end), f"Bay {at:g}", stamp(booked), f"{time:.2f}", f"{other:.2f}")
            for start, end, at, booked, time, other in club.hires(prices, seed)
        ]
        width = 6 if charges else 4
        return write(",".join(HEADER.split(",")[:width]), [row[:width] for row in rows], name)

    return export


@pytest.fixture
def reviewed(export, write):
    """Run the default plan, which goes by the day of hire, and review the fit."""

    def reviewed(club, seed=0, blocks=None, charges=False, **options):
        blocks = blocks or plan(seed % 8)
        days = [(f"{b.begins}T00:00", f"{b.ends}T00:00", b.price, "hire") for b in blocks]
        prices = write("from,to,price,priced_by", days, "plan.csv")
        log = export(club, daily(blocks), seed, charges or "time_charge" in options)
        options = {"station": "station", "price": TODAY, "period_minutes": 480} | options
        return check_response(check_revenue(fit_trips(log, prices=prices, **options), 0), 0)

    return reviewed


CHARGES = {"time_charge": "time charge", "other_charge": "km charge"}
CHARGES |= {"distance": "km charge", "cost_per_distance": 0}
AS_ONE_DIARY = {"station": None, "cars": 8, "booked": "created", "slot_hours": 4}
AHEAD = {"elasticity": 1.5, "a_day": 0.8, "lead_days": 5}
# Each kind of club, what its fit is told, and whether its customers follow the model.
KINDS = {
    "elasticity 0.5": (Club(0.5), {}, True),
    "elasticity 1": (Club(1.0), {}, True),
    "elasticity 1.5": (Club(1.5), {}, True),
    "elasticity 2.5": (Club(2.5), {}, True),
    "booked ahead, priced by hire": (Club(**AHEAD), AS_ONE_DIARY, False),
    "priced by booking, against the plan": (Club(**AHEAD, priced_by="booking"), {}, False),
    "shorter hires": (Club(0.5, shortening=0.8), {}, False),
    "moved trips": (Club(0.5, movers=0.25), {}, False),
    "half from fees": (Club(0.8, fee=20), CHARGES, True),
    "half from fees, not told": (Club(0.8, fee=20), {"charges": True}, False),
    "shorter hires that go less far": (Club(0.3, shortening=0.5, fee_an_hour=5), CHARGES, False),
    "free bookings": (Club(a_day=0.6, free_share=0.125), CHARGES, False),
    "day cap": (Club(a_day=0.6, long_share=0.1, cap_hours=8), CHARGES, False),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_few_of_40_clubs_are_advised_to_lose(kind, reviewed):
    club, options, follows_the_model = KINDS[kind]
    reviews = [reviewed(club, seed, **options) for seed in range(1, 41)]
    curves = [each.curve for each in reviews if each.curve]
    gains = true_gains(club)([TODAY * (1 + curve.best_change) for curve in curves])
    best = true_gains(club)(np.linspace(4, 6, 21)).max()
    for each in reviews:
        if each.fit.accounts and abs(each.model_revenue / each.fit.accounts.revenue - 1) > 0.05:
            assert "not all at today's price" in " ".join(each.fit.notes)
    print(
        f"\n{kind}: advised {len(curves)}, lost over 2% {(gains < -0.02).sum()}, mean gain "
        f"{gains.sum() / 40:+.1%} of {best:+.1%}"
    )
    assert (gains < -0.02).sum() <= 2
    # Advice has three quarters of what can be had, less what caution and chance cost a flat curve.
    assert gains.sum() / 40 >= max(0.75 * best - 0.015, -0.0025)
    assert len(curves) >= 34 or not follows_the_model


def holds(interval, truth):
    return interval[0] <= truth <= interval[1]


def test_the_plain_comparison_is_that_of_the_days_takings(reviewed):
    club = Club(0.5, a_day=3, fee=4)
    review = reviewed(club, **CHARGES)
    prices, rows = daily(plan(0)), np.array(club.hires(daily(plan(0)), 0))
    takings = np.bincount((rows[:, 0] // 24).astype(int), rows[:, 4:].sum(axis=1))
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(prices, 3, constant_values=TODAY), 7)
    cheap, dear = (takings[(windows == price).all(axis=1)].mean() for price in (4, 6))
    seen = review.fit.comparison
    assert seen.prices == (4, 6)
    assert seen.per_day == pytest.approx((cheap, dear), rel=0.03)
    assert holds(seen.interval, review.model_difference)
    assert (review.curve.best_price, review.curve.next_price) == (6, 6)


def test_a_model_that_misses_the_takings_names_no_price(reviewed):
    review = reviewed(Club(0.3), elasticity=2.5)
    assert review.model_difference < review.fit.comparison.interval[0]
    assert review.curve is None
    assert "does not reproduce what the club earned" in review.fit.notes[0]
    assert "doubted" in review.fit.scenario.caveats


def test_shorter_hires_are_measured(reviewed):
    review = reviewed(Club(0.5, a_day=3, shortening=0.8))
    will = review.fit.willingness
    chord = (0.8**-0.8 - 1.2**-0.8) / (0.8**-0.8 + 1.2**-0.8) / 0.2
    assert abs(will.per_hire.shortening - chord) < will.per_hire.shortening_margin < 0.3
    assert will.elasticity == pytest.approx(
        will.estimate.elasticity + will.per_hire.shortening, abs=0.01
    )
    assert "Hires were shorter" in " ".join(review.fit.notes)


def test_moved_trips_are_no_response(reviewed):
    club = Club(0.5, a_day=3, movers=0.5)
    estimate = reviewed(club).fit.willingness.estimate
    assert estimate.allows_for_moves and holds(estimate.interval, 0.5)
    fooled = reviewed(club, blocks=plan(0, block_days=3))
    assert fooled.fit.willingness.estimate.interval[0] > 1
    assert fooled.curve is None
    assert "trips were moved" in fooled.fit.doubts[0]


@pytest.mark.parametrize("options", [{}, CHARGES], ids=["by counts", "by charges"])
def test_the_log_shows_which_day_set_the_price(reviewed, options):
    club = Club(1.5, a_day=2, lead_days=5, priced_by="booking")
    fit = reviewed(club, **options).fit
    assert fit.priced_by == "booking" and holds(fit.willingness.estimate.interval, 1.5)
    assert "went by the day of booking" in " ".join(fit.notes)
    overruled = reviewed(club, priced_by="hire", **options)
    assert overruled.curve is None and "--priced-by booking" in overruled.fit.doubts[0]


def test_a_diary_can_be_priced_by_the_day_of_hire(export, write):
    """Taken as one fleet, the club never sells out, so the response is that of its hires."""
    club = Club(1.5, a_day=2, lead_days=5)
    cheap, dear = (len(club.hires(np.full(1000, price), 1)) for price in (4.0, 6.0))
    without_a_rule = write("from,to,price", plan(0), "plan.csv")
    fit = fit_trips(
        export(club, daily(plan(0))), price=TODAY, prices=without_a_rule, **AS_ONE_DIARY
    )
    assert fit.priced_by == "hire"
    assert holds(fit.willingness.estimate.interval, (cheap - dear) / (cheap + dear) / 0.2)


def test_a_plan_that_was_not_charged_is_found_out(export, write):
    log = export(Club(), np.full(DAYS, TODAY), charges=True)
    prices = write("from,to,price", plan(0), "plan.csv")
    fit = fit_trips(log, station="station", prices=prices, **CHARGES)
    assert any("changes of price in --prices" in doubt for doubt in fit.doubts)


def test_charges_that_are_not_counted_rule_out_a_price(reviewed):
    review = reviewed(Club(0.8, fee=20), charges=True)
    assert review.curve is None
    assert "--time-charge 'time charge' --other-charge 'km charge'" in " ".join(review.fit.notes)
    assert not reviewed(Club(0.8, fee=20), charges=True, fee_per_hire=20).fit.doubts


@pytest.mark.slow
def test_the_command_for_afterwards_carries_the_first_fit(carshare, command, export):
    club = Club(0.3, fee=6, long_share=0.1, cap_hours=8)
    export(club, np.full(DAYS, TODAY), seed=1, charges=True)
    flags = "--station station --time-charge 'time charge' --other-charge 'km charge'"
    flags += " --period-minutes 480"
    command(f"fit trips.csv {flags} --until 2025-05-01 --elasticity 3 --no-advice --out club.toml")
    said = carshare("experiment club.toml --start 2025-01-06 --variation 28% --out plan.csv").out
    assert "vary by 28%" in " ".join(said.split())
    assert Path("plan.csv").read_text().splitlines()[1].endswith(",hire")
    export(club, daily(plan(0)), charges=True, name="new_trips.csv")
    afterwards = said.splitlines()[-1]
    assert all(word in shlex.split(afterwards) for word in shlex.split(flags))
    text = command(afterwards)
    assert text.startswith("Advice - Raise all time rates")
    for words in ("ESTIMATED", "Raise all time rates by 20%", "With no model", "beyond the prices"):
        assert words in text


def test_a_stored_plan_and_scenario_still_work(command, tmp_path):
    outlook = json.loads(
        command(
            f"experiment {shlex.quote(str(STORED / 'stations.toml'))} --start 2025-08-04 --json"
        )
    )
    assert outlook["prices"] == [6, 9]
    script = runpy.run_path(str(STORED.parents[2] / "examples/make_station_trips.py"))
    script["write_log"](tmp_path / "log.csv", STORED / "plan.csv")
    fit = fit_trips(
        "log.csv",
        station="Station",
        price=7.5,
        where="status=completed",
        prices=STORED / "plan.csv",
    )
    assert holds(fit.willingness.estimate.interval, script["ELASTICITY"])
    assert (fit.priced_by, fit.doubts, fit.willingness.estimate.allows_for_moves) == (
        "hire",
        [],
        False,
    )
