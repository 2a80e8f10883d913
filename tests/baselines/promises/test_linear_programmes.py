"""Promises and fronts on price levels, against linear programmes over occupation measures."""

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import expm
from scipy.optimize import linprog

from carshare_agents import baseline_agent, oracle, score
from carshare_baselines import frontier
from carshare_env import load_scenario

LEVELS = 5
_STATION = {"cars": 3, "arrival_rate": 6, "max_price": 0.9, "fee_per_hire": 0.05}
_DAY = {**_STATION, "arrival_rate": [2, 9, 4], "reprice_minutes": 60}
STATIONS = {
    "by request": _STATION,
    "members": {**_STATION, "members": 7},
    "held": {**_STATION, "reprice_minutes": 30},
    "held cycle": _DAY,
    "held day": {**_DAY, "repeats": False},
    "held members": {**_DAY, "members": 5},
}


def most_revenue(transitions, figures, objective, level):
    """`transitions` is by action, and each of `figures` is per hour, by state and action."""
    states = len(figures["revenue"])
    leaving = sparse.hstack([(sparse.eye(states) - each).T for each in transitions])
    flat = {name: each.T.ravel() for name, each in figures.items()}
    found = linprog(
        -flat["revenue"],
        A_ub=[-flat[objective]],
        b_ub=[-level],
        A_eq=sparse.vstack((leaving, np.ones((1, leaving.shape[1])))),
        b_eq=[0] * states + [1],
    )
    assert found.success
    return -found.fun


def station_programme(scenario):
    """A state is a period and the cars on hire. A day that closes starts again from empty."""
    size, rates, held = scenario.cars + 1, scenario.rates, scenario.reprice_minutes
    asking = 1 - np.arange(size) / (scenario.members or np.inf)
    transitions, counts = [], np.zeros((2, len(rates), size, LEVELS))
    for action, price in enumerate(prices := scenario.price_grid(LEVELS)):
        blocks = np.zeros((len(rates), size, len(rates), size))
        for period, rate in enumerate(rates):
            births = rate * asking[:-1] * scenario.acceptance(price)
            generator = np.diag(births, 1) + np.diag(np.arange(1.0, size), -1)
            generator = np.pad(generator - np.diag(generator.sum(axis=1)), (0, 2))
            generator[: size - 1, size], generator[size - 1, size + 1] = births, rate * asking[-1]
            hours = held / 60 if held else 0.05  # without a held price, the uniformised chain
            step = expm(hours * generator) if held else np.eye(size + 2) + hours * generator
            counts[:, period, :, action] = step[:size, size:].T / hours
            closes = not scenario.repeats and period == len(rates) - 1
            ends = np.eye(size)[[0] * size] if closes else step[:size, :size]
            blocks[period, :, (period + 1) % len(rates)] = ends
        transitions.append(sparse.csr_matrix(blocks.reshape(len(rates) * size, -1)))
    hires, lost = counts.reshape(2, -1, LEVELS)
    revenue = hires * (prices + scenario.fee_per_hire)
    return transitions, {"revenue": revenue, "hires": hires, "service": 1 - lost / rates.mean()}


def request_programme(scenario):
    """From `to_mdp`, whose step is a request. A fee of 1 more on customers shows their hires."""
    mdp, names = oracle(scenario, price_levels=LEVELS).to_mdp(), list(scenario.segments)
    drivers = [name.startswith("move") for name in names]
    fees = {
        f"segments.{name}.fee_per_hire": each.fee_per_hire + (not is_driver)
        for (name, each), is_driver in zip(scenario.segments.items(), drivers, strict=True)
    }
    hires = oracle(scenario, price_levels=LEVELS, **fees).to_mdp().rewards - mdp.rewards
    seen, rate = mdp.observations, scenario.mean_rate
    if scenario.world == "network":
        lost = ~seen[:, -1 - len(scenario.pools) : -1].any(axis=1)
    else:
        first = -2 - len(scenario.stations) - len(names)
        lost = (seen[:, -2] == 0) & ~seen[:, first : first + len(names)][:, drivers].any(axis=1)
    customers = scenario.segment_rates[0] @ np.logical_not(drivers)
    service = np.tile(1 - lost[:, None] * rate / customers, LEVELS)
    return mdp.transitions, {
        "revenue": rate * mdp.rewards,
        "hires": rate * hires,
        "service": service,
    }


def check_fronts(scenario, programme):
    for objective in ("service", "hires"):
        front = frontier(scenario, objective, points=6, price_levels=LEVELS)
        levels, revenues = front.points.T
        between = levels[0] + np.array([-0.1, 0.13, 0.5, 0.92]) * np.ptp(levels)
        expected = [most_revenue(*programme, objective, level) for level in between]
        assert list(map(front.revenue_at, between)) == pytest.approx(expected, rel=1e-5, abs=1e-5)
        # The programme needs a little room, which is worth up to the multiplier's price for it.
        gains = [most_revenue(*programme, objective, level - 1e-9) for level in levels] - revenues
        room = 1e-9 * front.multipliers * max(scenario.mean_rate, 1)
        assert (gains > -1e-5).all() and (gains < room + 1e-5).all()
        with pytest.raises(AssertionError):  # the programme has nothing beyond the last point
            most_revenue(*programme, objective, levels[-1] + 1e-4)


@pytest.mark.parametrize("name", STATIONS)
def test_a_stations_fronts(name):
    scenario = load_scenario(STATIONS[name])
    check_fronts(scenario, station_programme(scenario))


@pytest.mark.parametrize("seed", range(4))
def test_a_networks_fronts(random_network, seed):
    check_fronts(scenario := random_network(seed), request_programme(scenario))


@pytest.mark.parametrize("seed", range(4))
def test_the_fronts_of_a_fleet_that_moves(random_relocation, seed):
    scenario = random_relocation(seed, stations=2)
    moves = {f"segments.{name}.is_move": name.startswith("move") for name in scenario.segments}
    check_fronts(scenario := load_scenario(scenario, **moves), request_programme(scenario))


@pytest.mark.parametrize("name", STATIONS)
def test_the_optimum_is_the_mix_and_its_agent_keeps_the_promise(name):
    scenario = load_scenario(STATIONS[name], min_service=0.97)
    result = score(
        baseline_agent("optimal", scenario, price_levels=LEVELS), scenario, price_levels=LEVELS
    )
    mix = most_revenue(*station_programme(scenario), "service", 0.97)
    assert result.optimum == pytest.approx(mix, rel=1e-7)
    assert result.service > 0.97 and result.keeps_promise
    assert result.regret > 1e-6
    assert result.priced_regret == pytest.approx(0, abs=1e-8)
