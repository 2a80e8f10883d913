"""The baselines' simulations against the exact chains, on fleets small enough for both."""

import numpy as np
import pytest

from carshare_baselines import Solution, solve
from carshare_baselines.bookings import simulation as bookings
from carshare_baselines.bookings.requests import requests_of
from carshare_baselines.network import simulation as network
from carshare_baselines.network.optimal_values import network_of
from carshare_baselines.simulation.sample_paths import PathAverages, solution_of
from carshare_baselines.simulation.seeds import Purpose

REQUESTS = 400_000


def check_agreement(exact: Solution, scenario, paths: PathAverages) -> Solution:
    found = solution_of(scenario, exact.table, exact.policy, paths)
    width = np.ptp(found.interval)  # about four standard errors
    assert exact.method == "exact"
    assert abs(found.revenue_per_hour - exact.revenue_per_hour) <= width + 1e-9
    assert width < 0.02 * exact.revenue_per_hour
    assert found.cars_available == pytest.approx(exact.cars_available, abs=0.01 * scenario.cars)
    return found


@pytest.mark.parametrize("name", ["static", "decomposed"])
@pytest.mark.parametrize(("seed", "periods"), [(0, 1), (1, 1), (2, 3), (3, 3)])
def test_a_network_earns_what_its_chain_says(random_network, name, seed, periods):
    scenario = random_network(seed, periods=periods)
    exact, model = solve(name, scenario), network_of(scenario, None)
    paths = network.plan(model, REQUESTS, 0, Purpose.VALUING)
    found = check_agreement(exact, scenario, network.simulate(model, exact.policy, paths))
    assert found.availability == pytest.approx(exact.availability, abs=0.01)


@pytest.mark.parametrize("name", ["single", "decomposed"])
@pytest.mark.parametrize("seed", range(4))
def test_a_booked_fleet_earns_what_its_chain_says(random_bookings, name, seed):
    scenario, levels = random_bookings(seed), 7 if seed % 2 else None
    exact, model = solve(name, scenario, price_levels=levels), requests_of(scenario, levels)
    paths = bookings.plan(model, REQUESTS, 0, Purpose.VALUING)
    found = check_agreement(exact, scenario, bookings.simulate(model, exact.policy, paths))
    assert found.availability == pytest.approx(exact.availability, abs=0.01)
