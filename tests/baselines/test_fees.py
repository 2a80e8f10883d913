"""`fee_per_hire` in every baseline, bound, oracle, price list and sizing of every world."""

import numpy as np
import pytest

from carshare_baselines import (
    BASELINES,
    baselines_for,
    evaluate_prices,
    price_list,
    size_fleet,
    solve,
)
from carshare_baselines.bookings import calendars
from carshare_baselines.network import limits
from carshare_baselines.simulation.monte_carlo import Meter, plan_for, rewards, run_bare
from carshare_baselines.simulation.seeds import Purpose
from carshare_baselines.worlds import world_of
from carshare_env import load_scenario
from carshare_env.runtime.task import Task

HOURS = 2.0  # the mean length of every hire in the shift check
FEES = [3.0, -3.0]
DAY = [0.5, 4.0, 2.0]
STATIONS = {
    "steady": {"arrival_rate": 3.0},
    "held": {"arrival_rate": 3.0, "reprice_minutes": 60},
    "cycle": {"arrival_rate": DAY, "period_hours": 8, "members": 9},
    "day": {"arrival_rate": DAY, "repeats": False, "reprice_minutes": 30},
}
WORLDS = [*STATIONS, "network", "network cycle", "bookings"]


def priced(world, fee=0.0, shift=0.0):
    """A small scenario whose hires all last HOURS, with its prices and responses moved up."""

    def customers(low, high, **keys):
        response = {"kind": "linear", "low": low + shift, "high": high + shift}
        return {"response": response, "fee_per_hire": fee, **keys}

    if world in STATIONS:
        keys = customers(3, 9, cars=4, mean_hire_hours=HOURS, **STATIONS[world])
    elif world == "bookings":
        segments = {
            "early": customers(2, 7, arrival_rate=[1.5, 0.5], lead=[0, 1], length=[0, 1]),
            "late": customers(4, 10, arrival_rate=1.0, lead=[1], length=[0, 1]),
        }
        keys = {"world": world, "cars": 2, "slot_hours": 1, "ticks_per_slot": 4}
        keys["segments"] = segments
    else:
        rate = 2.0 if world == "network" else DAY
        segments = {
            "near": customers(2, 7, arrival_rate=rate, pools={"a": 0, "b": 1}),
            "far": customers(4, 10, arrival_rate=1.0, pools={"b": 0}),
        }
        keys = {"world": "network", "pools": {"a": 2, "b": 2}, "period_hours": 8}
        keys["segments"] = {
            name: {**each, "mean_hire_hours": HOURS} for name, each in segments.items()
        }
    return load_scenario(keys, min_price=2 + shift, max_price=10 + shift)


def twins(world, fee):
    """With a fee, and without one but with all prices higher by fee / HOURS."""
    return priced(world, fee=fee), priced(world, shift=fee / HOURS)


def check_twins(name, world, fee, levels, rel=1e-6):
    with_fee, shifted = (solve(name, each, price_levels=levels) for each in twins(world, fee))
    assert with_fee.revenue_per_hour == pytest.approx(shifted.revenue_per_hour, rel=rel), name
    assert (with_fee.bound or 0) == pytest.approx(shifted.bound or 0, rel=rel), name


@pytest.mark.parametrize(("fee", "levels"), [(3.0, None), (-3.0, None), (3.0, 9), (-3.0, 9)])
@pytest.mark.parametrize("world", WORLDS)
def test_a_fee_earns_what_higher_prices_would(world, fee, levels):
    for name in baselines_for(priced(world)):
        if "simulated" not in name:
            check_twins(name, world, fee, levels)


@pytest.mark.slow
@pytest.mark.parametrize("fee", FEES)
@pytest.mark.parametrize("name", [name for name in BASELINES if "simulated" in name])
def test_so_it_does_in_the_baselines_that_are_tuned_by_simulation(name, fee):
    check_twins(name, "cycle", fee, None)


@pytest.mark.slow
@pytest.mark.parametrize("fee", [2.0, -2.0])  # not FEES, whose solutions are remembered
@pytest.mark.parametrize("world", ["network", "bookings"])
def test_so_it_does_where_the_states_cannot_be_listed(world, fee, monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORK", 0)
    monkeypatch.setattr(calendars, "MAX_VALUES", 0)
    for name in baselines_for(priced(world)):
        assert solve(name, priced(world, fee)).method == "simulated"
        check_twins(name, world, fee, None, rel=1e-4)


@pytest.mark.parametrize("fee", FEES)
def test_so_it_does_under_a_promise(fee):
    for name in ("single", "two", "multi"):
        with_fee, shifted = (
            solve(name, each, min_availability=0.9) for each in twins("steady", fee)
        )
        assert with_fee.revenue_per_hour == pytest.approx(shifted.revenue_per_hour, rel=1e-6)


@pytest.mark.parametrize("fee", FEES)
@pytest.mark.parametrize("world", WORLDS)
def test_the_oracle_and_the_bound_move_with_the_prices(world, fee):
    scenarios = twins(world, fee)
    mathematics, grids = world_of(scenarios[0]), [each.price_grid(5) for each in scenarios]
    bounds = [mathematics.bound(each, None) for each in scenarios]
    assert bounds[0] == pytest.approx(bounds[1], rel=1e-4)  # the station's is found on a grid
    with_fee, shifted = (mathematics.optimal_values(each, None) for each in scenarios)
    seen = np.concatenate([steps.observations for steps in played(scenarios[0], 200)[1]])
    np.testing.assert_allclose(with_fee.values(seen), shifted.values(seen), atol=1e-5)
    for price, higher in zip(*grids, strict=True):
        losses = with_fee.losses(seen, np.full(len(seen), price))
        np.testing.assert_allclose(
            losses, shifted.losses(seen, np.full(len(seen), higher)), atol=1e-5
        )
    if "cycle" not in world:
        np.testing.assert_allclose(with_fee.mdp(grids[0]).rewards, shifted.mdp(grids[1]).rewards)


@pytest.mark.parametrize("fee", FEES)
@pytest.mark.parametrize("world", ["cycle", "network cycle"])
def test_a_price_list_moves_with_the_prices(world, fee):
    with_fee, shifted = (price_list(each, 2, 0.5) for each in twins(world, fee))
    assert with_fee.revenue_per_hour == pytest.approx(shifted.revenue_per_hour, rel=1e-6)


def test_a_list_can_charge_at_the_peak_though_the_best_flat_price_is_nothing():
    keys = {"cars": 4, "arrival_rate": [0.5] * 23 + [30], "fee_per_hire": 3, "max_price": 1}
    scenario = load_scenario(keys, mean_hire_hours=0.5)
    assert solve("single", scenario).prices[0] == pytest.approx(0, abs=1e-6)
    peak = solve("period", scenario).prices[-1, 0]
    listed = max(stretch.price for stretch in price_list(scenario, 2).stretches)
    assert listed > 0 and abs(listed - peak) < 0.1  # the round step, for pay of 6 an hour


@pytest.mark.parametrize("fee", FEES)
@pytest.mark.parametrize("world", ["steady", "network"])
def test_sizing_counts_the_fee(world, fee):
    with_fee, shifted = (size_fleet(each, cost=0.5) for each in twins(world, fee))
    assert with_fee.best_cars == shifted.best_cars
    worths = [[size.next_car_worth for size in each.sizes] for each in (with_fee, shifted)]
    assert worths[0] == pytest.approx(worths[1], abs=1e-4)


def test_where_every_hire_loses_the_top_price_loses_least():
    scenario = load_scenario(priced("steady", fee=-30), max_price=6)
    load = 3 * 0.5 * HOURS
    weights = np.cumprod([1, *(load / np.arange(1, 5))])
    loss = (1 - weights[-1] / weights.sum()) * 3 * 0.5 * (6 * HOURS - 30)
    for name in ("single", "two", "optimal"):
        assert solve(name, scenario).revenue_per_hour == pytest.approx(loss)
    sizing = size_fleet(scenario, [4], cost=0.1)
    assert sizing.best_cars == 0 and sizing.sizes[0].revenue_per_hour == pytest.approx(loss)


def played(scenario, steps, policy=None):
    """Each fleet's reward per hour in the env itself, and its steps after the warm-up."""
    settling = world_of(scenario).settling_hours(scenario)
    plan, seen = plan_for(scenario, settling, steps, 0, Purpose.SCORING), []
    task = Task(scenario, None, plan.hours, "expected")

    def act(observations, _starting):
        prices = policy(observations) if policy else np.full(len(observations), 5.0)
        return task.actions_for(prices)

    meter = run_bare(
        task, Meter(task.scenario, plan, lambda steps: seen.append(steps) or rewards(steps)), act
    )
    return meter.per_hour, seen


def mixed(world):
    """Hires of several lengths, with a fee of each sign."""
    if world == "network":
        changes = {"near.fee_per_hire": 4, "far.fee_per_hire": -5, "far.mean_hire_hours": 5}
    elif world == "bookings":
        changes = {"early.fee_per_hire": 4, "late.fee_per_hire": -3, "late.length": [2, 0, 1]}
    else:
        return load_scenario(priced("steady", fee=world), hire_elasticity=0.08)
    return load_scenario(priced(world), **{f"segments.{key}": to for key, to in changes.items()})


@pytest.mark.parametrize(
    ("world", "name"),
    [(3.0, "two"), (-3.0, "two"), ("network", "optimal"), ("bookings", "decomposed")],
)
def test_the_env_pays_what_the_solvers_say(world, name):
    scenario = mixed(world)
    solution = solve(name, scenario)
    earned = played(scenario, 400_000, solution.policy)[0]
    error = earned.std(ddof=1) / np.sqrt(len(earned))
    assert solution.method == "exact" and error < 0.005 * solution.revenue_per_hour
    assert abs(earned.mean() - solution.revenue_per_hour) < 4 * error


@pytest.mark.parametrize("fee", [-30.0, -3.0, 3.0, 30.0])
@pytest.mark.parametrize("rate", [0.1, 3.0])
def test_no_price_on_a_grid_beats_the_single_fare_when_price_shortens_hires(fee, rate):
    scenario = load_scenario(mixed(fee), arrival_rate=rate, min_price=0, max_price=8)
    earned = [evaluate_prices(scenario, p).revenue_per_hour for p in np.linspace(0, 8, 81)]
    single, two = (solve(name, scenario).revenue_per_hour for name in ("single", "two"))
    assert max(earned) - 1e-9 <= single <= two + 1e-9
    assert two <= world_of(scenario).bound(scenario, None)
