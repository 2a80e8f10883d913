"""Large inputs are solved or refused, and a search that stops short says so."""

from typing import Any

import numpy as np
import pytest

from carshare_agents import oracle
from carshare_baselines import size_fleet, solve
from carshare_baselines.bookings import fluid
from carshare_baselines.optimal_values import check_mdp_size
from carshare_baselines.simulation.monte_carlo import plan_for
from carshare_baselines.simulation.seeds import Purpose
from carshare_baselines.solution import TooLargeError
from carshare_baselines.station.chains import birth_death
from carshare_baselines.station.fares import bands_by_climbing
from carshare_baselines.station.schedules import gradient
from carshare_env import load_scenario

LINEAR = {"kind": "linear", "low": 8, "high": 16}


def ring(pools: int, cars: int = 10, rate: Any = 3, listed: int = 2) -> dict[str, Any]:
    names = [f"p{index}" for index in range(pools)]
    segment = {"arrival_rate": rate, "mean_hire_hours": 4, "response": LINEAR}
    segments = {
        name: {**segment, "pools": [names[index - back] for back in range(listed)]}
        for index, name in enumerate(names)
    }
    keys = {"world": "network", "min_price": 2, "max_price": 20}
    return {**keys, "pools": dict.fromkeys(names, cars), "segments": segments}


def station_day(cars: int) -> dict[str, Any]:
    rates = cars * np.linspace(0.2, 1.2, 24)
    return {"cars": cars, "arrival_rate": rates, "mean_hire_hours": 3}


def bookings(cars: int, ticks: int, **segment: Any) -> dict[str, Any]:
    own = {"arrival_rate": 1, "lead": [1], "length": [1], "response": LINEAR, **segment}
    keys = {"world": "bookings", "slot_hours": 1, "min_price": 4, "max_price": 12}
    return {**keys, "cars": cars, "ticks_per_slot": ticks, "segments": {"all": own}}


@pytest.mark.parametrize(
    ("name", "keys", "cause"),
    [
        ("optimal", ring(2, 100_000, 50_000), "shortest simulation"),
        ("decomposed", ring(1, 20_000, [100, 9000] * 12, 1), "shortest simulation|one by one"),
        ("single", bookings(10**6, 10**5, arrival_rate=9e4, lead=[1, 1]), "shortest simulation"),
        ("decomposed", bookings(9000, 900, lead=[1] * 99, length=[1] * 9), "decomposition"),
        ("fluid", bookings(1, 1, arrival_rate=[1] * 20_000, length=[0] * 1999 + [1]), "window"),
        ("queue", {"cars": 2, "arrival_rate": np.arange(10_001)}, "different rates"),
        ("optimal", station_day(10**4), "too long"),
        ("period", station_day(10**4), "too long"),
        ("single", station_day(10**5), "tuning"),
        ("multi", station_day(10**6), "simulating"),
    ],
)
def test_too_much_work_is_refused(name, keys, cause):
    with pytest.raises(TooLargeError, match=cause):
        solve(name, keys)


@pytest.mark.parametrize("keys", [ring(100), ring(1, 10**6, listed=1)])
def test_sizing_too_large_a_network_is_refused(keys):
    with pytest.raises(TooLargeError, match="sizing"):
        size_fleet(keys)


def test_a_score_that_must_run_far_longer_than_was_asked_is_refused():
    scenario = load_scenario(ring(2, 100_000, 50_000))
    with pytest.raises(TooLargeError, match="ask for that many steps"):
        plan_for(scenario, 40, 1e6, 0, Purpose.SCORING)
    assert plan_for(scenario, 40, 2.6e8, 0, Purpose.SCORING).hours >= 40


def test_counts_of_over_4300_digits_are_refused_in_words():
    with pytest.raises(TooLargeError, match="about 1e4374 states"):  # 4,200·log₁₀ 11 = 4,373.8
        oracle(ring(4201))
    with pytest.raises(TooLargeError, match=r"about 1e5000 states, .* about 1e10000 entries"):
        check_mdp_size(2 * 10**5000, 2 * 10**10_000)


def test_a_station_too_large_to_value_quickly_is_simulated():
    assert solve("multi", station_day(1000)).method == "exact"
    assert solve("multi", station_day(10**4)).method == "simulated"


def test_a_large_pool_is_a_large_station():
    network = ring(1, 100_000, 50_000, 1)
    keys = {"cars": 100_000, "arrival_rate": 50_000, "mean_hire_hours": 4, "response": LINEAR}
    station = {**keys, "min_price": 2, "max_price": 20}
    assert solve("optimal", network).revenue_per_hour == pytest.approx(
        solve("multi", station).revenue_per_hour, rel=1e-8
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys", [ring(300), bookings(30, 20, arrival_rate=[1, 9] * 84, lead=[1] * 672, length=[1] * 9)]
)
def test_what_a_real_club_brings_is_solved(keys):
    best = solve("optimal", keys)
    assert 0.8 * best.bound < best.interval[0] < best.interval[1] < best.bound


@pytest.mark.parametrize(("name", "module"), [("period", gradient), ("banded", bands_by_climbing)])
def test_a_climb_that_is_cut_short_is_only_best_found(monkeypatch, name, module):
    scenario = {"cars": 8, "arrival_rate": [30, 2, 9] if name == "period" else 30}
    whole = solve(name, scenario)
    monkeypatch.setattr(module, "_MAX_STEPS", 0)
    short = solve(name, scenario)
    assert short.revenue_per_hour < whole.revenue_per_hour
    assert (whole.best_found, short.best_found) == (False, True)


def test_policy_iteration_that_runs_out_says_so(monkeypatch):
    monkeypatch.setattr(birth_death, "_MAX_IMPROVEMENTS", 2)
    with pytest.raises(TooLargeError, match="do not settle"):
        solve("multi", {"cars": 8, "arrival_rate": 30})


def test_fluid_rents_that_are_not_proven_are_only_best_found(monkeypatch):
    keys = bookings(2, 6, arrival_rate=[3, 2, 1, 1], length=[0, 0, 1], response={"kind": "always"})
    whole = solve("fluid", keys, price_levels=3)
    monkeypatch.setattr(fluid, "_MOST_PROGRAMS", 0)
    short = solve("fluid", {**keys, "current_price": 5}, price_levels=3)  # not yet solved
    assert whole.bound == pytest.approx(24)  # both cars are always out, at 12 an hour
    assert short.bound > 24 and short.bound != pytest.approx(24)  # by how much is up to scipy
    assert (whole.best_found, short.best_found) == (False, True)
