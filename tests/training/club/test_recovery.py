"""Logs from the independent simulator in conftest.py are fitted back within sampling error."""

import datetime
import math

import numpy as np
import pytest
from scipy import stats

from carshare_env.trips import fit_trips

MORNING = [0.4, 0.2, 0.2, 0.2, 0.4, 1.5, 4, 9, 14, 16, 18, 13]
DAY = [*MORNING, 10, 11, 11, 12, 13, 15, 11, 6, 4, 2.5, 1.5, 0.8]
SEEDS = range(8)


def logit(price):
    """The product's logit is scaled so that everyone accepts a price of 0."""
    return (1 + math.exp(-8 / 2)) / (1 + math.exp((price - 8) / 2))


@pytest.fixture
def fitted(club, write):
    def fitted(rates, cars, days, *, options=None, **world):
        hires = club(rates, cars, days, **world)
        return fit_trips(write("start,end,price", hires), cars=cars, price=7.5, **(options or {}))

    return fitted


def assert_unbiased(estimates, truth):
    assert stats.ttest_1samp(estimates, truth).pvalue > 0.001
    assert stats.sem(estimates) < 0.03 * truth  # or the line above would prove little


def coverage(fits, rates):
    return np.mean([(fit.demand.low <= rates) & (rates <= fit.demand.high) for fit in fits])


@pytest.mark.parametrize(
    ("cars", "shape", "days", "sold_out"),
    [(60, 1.0, 40, (0, 0.001)), (12, 1.0, 60, (0.2, 0.4)), (5, 0.3, 180, (0.45, 0.7))],
    ids=["roomy", "often sold out", "mostly sold out, with long tails"],
)
def test_rates_and_hires_are_recovered(fitted, cars, shape, days, sold_out):
    world = {"mean": 4.0, "shape": shape, "accepts": logit, "options": {"response": "logit:8,2"}}
    fits = [fitted(DAY, cars, days, seed=seed, **world) for seed in SEEDS]
    assert sold_out[0] <= np.mean([fit.sold_out for fit in fits]) <= sold_out[1]
    assert_unbiased([fit.scenario.mean_rate for fit in fits], np.mean(DAY))
    assert_unbiased([fit.scenario.mean_hire_hours for fit in fits], 4.0)
    assert_unbiased([fit.scenario.hire_shape for fit in fits], shape)
    assert coverage(fits, DAY) >= 0.9  # 192 intervals of 95%: three standard errors


def test_time_sold_out_agrees_with_erlangs_formula(fitted):
    fits = [
        fitted([3.0], 4, 40, seed=seed, options={"response": {"kind": "always"}}) for seed in SEEDS
    ]
    assert_unbiased(
        [fit.sold_out for fit in fits], stats.poisson.pmf(4, 6) / stats.poisson.cdf(4, 6)
    )
    assert_unbiased([fit.scenario.mean_rate for fit in fits], 3.0)


def test_members_who_are_driving_make_no_requests(fitted):
    options = {"members": 15, "response": {"kind": "always"}}
    fits = [fitted([4.0], 8, 30, seed=seed, members=15, options=options) for seed in SEEDS]
    assert_unbiased([fit.scenario.mean_rate for fit in fits], 4.0)


def test_bookings_on_a_half_hour_grid(fitted):
    world = {"slot_hours": 0.5, "options": {"response": {"kind": "always"}}}
    fits = [fitted([4.0], 7, 60, seed=seed, **world) for seed in SEEDS]
    assert min(fit.sold_out for fit in fits) > 0.2
    assert_unbiased([fit.scenario.mean_rate for fit in fits], 4.0)


def test_a_week_starts_on_monday(fitted):
    week = [2.0] * 120 + [6.0] * 48
    options = {"cycle": "week", "period_minutes": 240, "response": {"kind": "always"}}
    fit = fitted(week, 12, 140, options=options)
    assert fit.scenario.cycle_hours == 168
    assert coverage([fit], week[::4]) >= 0.85
    assert "--cycle week" in " ".join(fitted(week, 12, 42).notes)


def test_the_share_who_accepted_is_undone(fit, trips, write):
    path = write("start,end", trips)
    takers = fit(path, response={"kind": "always"}).demand.requests
    assert fit(path, response="logit:8,2").demand.requests == pytest.approx(takers / logit(7.5))
    # A straight line with an elasticity of 3 at 7.5 reaches nobody at 10.
    steep = fit(path, elasticity=-3)
    assert steep.scenario.response.high == 10
    assert steep.demand.requests == pytest.approx(4 * takers)
    assert "ASSUMED, as you stated" in steep.willingness.statement
    assert "ASSUMED, not measured" in fit(path).willingness.statement


def regular(days, first=0, last=None):
    """A hire of 5 minutes every 10 minutes, off any grid."""
    midnight, length = datetime.datetime(2025, 1, 6), datetime.timedelta(minutes=5)
    minutes = [1440 * day + minute for day in days for minute in range(0, 1440, 10)]
    starts = [midnight + datetime.timedelta(minutes=m + 1 + m % 7) for m in minutes]
    return [(start, start + length) for start in starts[first:last]]


def test_days_without_trips_count(fit, write):
    result = fit(write("start,end", regular([0, 1, 3, 4])))
    assert result.days == 5
    assert result.demand.hires == pytest.approx(6 * 4 / 5)


def test_part_days_at_the_ends_count_in_part(fit, write):
    result = fit(write("start,end", regular(range(4), first=90, last=-90)))
    assert (result.begins[:13], result.ends[:13]) == ("2025-01-06 15", "2025-01-09 08")
    assert np.delete(result.demand.hires, [8, 15]) == pytest.approx(6)


def test_a_missing_month_is_not_a_lack_of_demand(fit, write):
    path = write("start,end", regular([0, 1, 2, 37, 38, 39]))
    assert fit(path).demand.hires == pytest.approx(6)
    assert "--max-gap-days" in " ".join(fit(path).notes)
    assert fit(path, max_gap_days=math.inf).days == pytest.approx(40, abs=0.01)


def test_since_and_until_choose_days(fit, write):
    result = fit(write("start,end", regular(range(6))), since="2025-01-07", until="2025-01-08")
    assert (result.days, result.rows_used) == (2, 288)
    assert result.left_out == {"outside --since and --until": 576}


def test_hires_far_from_exponential_are_pointed_out(fitted):
    tailed = fitted([3.0], 30, 60, shape=1 / 2.5**2)
    assert tailed.lengths.variation == pytest.approx(2.5, rel=0.12)
    assert "far from exponential" in " ".join(tailed.notes)
    assert "exponential" not in " ".join(fitted([3.0], 30, 60).notes)


def test_a_wrong_fleet_size_is_pointed_out(club, fit, write):
    path = write("start,end,price", club([4.0], 6, 20))
    assert not any("--cars" in note for note in fit(path).notes)
    assert "pass --cars 6" in " ".join(fit(path, cars=9).notes)
    assert "larger fleet than --cars 3" in " ".join(fit(path, cars=3).notes)
