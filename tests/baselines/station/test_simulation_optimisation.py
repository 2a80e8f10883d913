"""Tuning and valuing prices by simulation, beside the exact answers."""

import numpy as np
import pytest

from carshare_baselines import (
    banded_fare,
    evaluate_prices,
    multi_fare,
    optimal,
    period_fare,
    queue_schedule,
    simulated_gain,
    simulated_schedule,
    simulated_tariff,
    single_fare,
)
from carshare_baselines.station.chains import sampling
from carshare_env import load_scenario
from carshare_env.station.simulation import simulate

SLOW = pytest.mark.slow
PEAKS = {"arrival_rate": [1, 16, 18, 5], "period_hours": 3}


def standard_error(interval):
    return (interval[1] - interval[0]) / 4


@pytest.mark.parametrize(
    ("preset", "bands"),
    [
        ("small", 2),
        ("elastic", 2),
        *(pytest.param(preset, 4, marks=SLOW) for preset in ("steady", "members", "logit")),
    ],
)
def test_a_tuned_tariff_is_within_a_thousandth_of_the_best(preset, bands):
    found, best = simulated_tariff(preset, bands), banded_fare(preset, bands)
    assert found.best_found and found.method == "exact"
    assert 0.999 < found.revenue_per_hour / best.revenue_per_hour <= 1 + 1e-9
    assert found.revenue_per_hour > single_fare(preset).revenue_per_hour


@pytest.mark.parametrize(
    ("preset", "keys"),
    [("club", PEAKS), pytest.param("day", {}, marks=SLOW), pytest.param("club", {}, marks=SLOW)],
)
def test_a_tuned_schedule_is_within_a_thousandth_of_the_best(preset, keys):
    scenario = load_scenario(preset, **keys)
    best = period_fare(scenario).revenue_per_hour
    assert queue_schedule(scenario).revenue_per_hour / best < 0.999  # where tuning starts
    assert 0.999 < simulated_schedule(scenario).revenue_per_hour / best <= 1 + 1e-9


def test_tuned_prices_are_valued_on_customers_they_never_met(monkeypatch):
    runs = []

    def watched(*arguments, seed, lanes, **options):
        totals = simulate(*arguments, seed=seed, lanes=lanes, **options)
        runs.append((set(range(seed, seed + lanes)), totals.revenue.mean() / options["hours"]))
        return totals

    monkeypatch.setattr(sampling, "simulate", watched)
    found = single_fare(load_scenario("club", hire_shape=0.5, **PEAKS), seed=3)
    *tuning, (valuing, revenue) = runs
    assert found.method == "simulated" and found.best_found
    assert found.revenue_per_hour == pytest.approx(revenue, rel=1e-12)
    assert all(valuing.isdisjoint(seeds) for seeds, _ in tuning)
    assert tuning[0][0] == tuning[1][0] == tuning[2][0]  # trials share their customers


@pytest.mark.parametrize("shape", [0.2, 5])
@pytest.mark.parametrize("members", [None, 20])
def test_gamma_hires_leave_steady_revenue_unchanged(shape, members):
    exponential = multi_fare(load_scenario("small", members=members))
    scenario = load_scenario("small", members=members, hire_shape=shape)
    totals = simulate(scenario, exponential.table, hours=3000, warmup_hours=100, lanes=32, seed=1)
    for draws, exact in (
        (totals.revenue / 3000, exponential.revenue_per_hour),
        (1 - totals.full_hours / 3000, exponential.availability),
    ):
        error = draws.std(ddof=1) / np.sqrt(32)
        assert abs(draws.mean() - exact) < 4 * error < 0.01 * exact
    found = multi_fare(scenario)
    assert found.method == "exact" and found.revenue_per_hour == exponential.revenue_per_hour


def test_gamma_hires_do_change_revenue_when_demand_changes():
    exponential = evaluate_prices(load_scenario("club"), 9)
    found = evaluate_prices(load_scenario("club", hire_shape=0.2), 9)
    assert found.method == "simulated"
    gap = found.revenue_per_hour - exponential.revenue_per_hour
    assert abs(gap) > 10 * standard_error(found.interval)


@pytest.mark.parametrize("preset", ["day", "club", "elastic"])
def test_the_simulated_value_agrees_with_the_exact_one(preset):
    best = optimal(preset)
    found = sampling.simulate_table(load_scenario(preset), best.table, best.times, 0)
    gap = found.revenue_per_hour - best.revenue_per_hour
    assert abs(gap) < 4 * standard_error(found.interval) < 0.005 * best.revenue_per_hour
    assert found.availability == pytest.approx(best.availability, abs=0.002)
    assert found.cars_available == pytest.approx(best.cars_available, rel=0.005)


def test_the_simulated_gain_agrees_with_the_exact_one():
    best = period_fare("club")
    exact = best.revenue_per_hour - evaluate_prices("club", 7.5).revenue_per_hour
    gain = simulated_gain("club", best, 7.5)
    assert abs(gain.per_hour - exact) < 4 * standard_error(gain.interval) < 0.05 * exact


@pytest.mark.slow
def test_the_best_policy_found_for_gamma_hires_beats_the_flat_fare():
    scenario = load_scenario("club", hire_shape=0.3, **PEAKS)
    best = optimal(scenario)
    assert best.best_found and best.method == "simulated"
    assert best.interval[0] > single_fare(scenario).interval[1]
