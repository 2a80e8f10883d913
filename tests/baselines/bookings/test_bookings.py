import numpy as np
import pytest

from carshare_agents import baseline_agent, load_agent, score
from carshare_baselines import baselines_for, solve
from carshare_baselines.bookings import calendars
from carshare_baselines.bookings.solvers import value_flat
from carshare_env import load_scenario
from carshare_env.runtime.task import load_task
from carshare_training.learning.starts import gain_over


def test_vans_earns_what_a_separate_program_found():
    assert solve("optimal", "vans").revenue_per_hour == pytest.approx(18.3474, abs=5e-5)
    assert value_flat(load_scenario("vans"), 4).revenue_per_hour == pytest.approx(16.6484, abs=5e-5)


@pytest.mark.slow
def test_the_other_figures_of_vans():
    single, fluid, decomposed = (solve(name, "vans") for name in ("single", "fluid", "decomposed"))
    for step in (-0.01, 0.01):
        nearby = value_flat(load_scenario("vans"), single.prices[0] + step)
        assert 16.6484 < nearby.revenue_per_hour < single.revenue_per_hour
    assert fluid.revenue_per_hour == pytest.approx(17.5, abs=0.05)
    assert decomposed.revenue_per_hour > 18.29 and decomposed.bound == pytest.approx(
        18.85, abs=0.01
    )


@pytest.mark.slow
def test_diary_lies_between_its_best_policy_and_its_bound():
    best = solve("optimal", "diary")
    assert best.best_found and 57.8 < best.interval[0] < best.interval[1] < best.bound < 60.2


@pytest.mark.slow
def test_the_searched_agent_beats_diarys_reference():
    task, agent = load_task("diary"), load_agent("search-diary")
    assert gain_over(baseline_agent("optimal", task), agent, task, 4_000_000, 1)[0] > 0


@pytest.mark.parametrize("seed", range(16))
def test_the_baselines_keep_their_order(random_bookings, seed):
    scenario, levels = random_bookings(seed, 2 + seed % 2), 7 if seed % 3 == 2 else None
    found = {name: solve(name, scenario, price_levels=levels) for name in baselines_for(scenario)}
    best, slack = found["optimal"].revenue_per_hour, 1 + 1e-7
    assert max(each.revenue_per_hour for each in found.values()) <= best * slack
    assert best <= found["decomposed"].bound * slack <= found["fluid"].bound * slack**2


@pytest.mark.parametrize("seed", range(4))
def test_hires_of_one_slot_decouple(random_bookings, seed):
    scenario = random_bookings(seed, longest=1)
    apart, best = solve("decomposed", scenario), solve("optimal", scenario).revenue_per_hour
    assert (apart.revenue_per_hour, apart.bound) == pytest.approx((best, best), rel=1e-7)


def test_one_car_and_one_tick_have_a_closed_form():
    segment = {
        "arrival_rate": 0.2,
        "lead": [1],
        "length": [1],
        "response": {"kind": "linear", "high": 8},
    }
    keys = {"cars": 1, "slot_hours": 3, "ticks_per_slot": 1, "segments": {"all": segment}}
    scenario = load_scenario(keys, world="bookings", min_price=0, max_price=8)
    for name in baselines_for(scenario):
        assert solve(name, scenario).revenue_per_hour == pytest.approx(0.6 * 0.5 * 4)


def test_without_the_optimum_a_score_has_intervals_that_hold_the_truth(
    random_bookings, monkeypatch
):
    scenario = random_bookings(3)
    agent = baseline_agent("single", scenario)
    exact = score(agent, scenario)
    monkeypatch.setattr(calendars, "MAX_VALUES", 0)
    monkeypatch.setattr("carshare_baselines.simulation.sample_paths.VALUE_REQUESTS", 400_000)
    monkeypatch.setattr("carshare_baselines.bookings.solvers._SCALING_STEPS", 20_000)
    result = score(agent, scenario, current_price=5, steps=200_000)  # a scenario not yet solved
    assert (result.method, result.best_found) == ("simulated", True)
    assert abs(result.revenue_per_hour - exact.revenue_per_hour) < np.ptp(result.interval)
    # The regret is against the best policy found, whose true value the chain still gives.
    found = solve("optimal", load_scenario(scenario, current_price=5)).policy
    best = calendars.Calendars(found.requests).evaluate(found).revenue
    width = np.ptp(result.regret_interval)  # about four standard errors
    true_regret = 1 - exact.revenue_per_hour / best
    assert abs(np.mean(result.regret_interval) - true_regret) < width < true_regret / 2
    assert 0.98 * exact.optimum < result.optimum < result.bound
    assert result.bound_regret_interval[1] > exact.regret
