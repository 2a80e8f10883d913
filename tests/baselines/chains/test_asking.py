"""An agent's prices reach the chain finely enough in time, and on the right side of a cliff."""

import numpy as np
import pytest
from scipy.linalg import expm

from carshare_agents import baseline_agent, score
from carshare_baselines import optimal
from carshare_baselines.chains import asking
from carshare_baselines.chains.optimum import solve_chain
from carshare_baselines.network.parts import Network
from carshare_env import load_scenario

WORLDS = ["station", "network", "relocation"]
LINE = {"kind": "linear", "low": 4, "high": 18}


def three_cars(world, rate=(0.3, 0.1), hours=24, response=LINE):
    demand = {"arrival_rate": rate, "mean_hire_hours": hours, "response": response}
    keys = {
        "station": {"cars": 3, **demand},
        "network": {"pools": {"a": 3}, "segments": {"s": {**demand, "pools": ["a"]}}},
        "relocation": {
            "stations": {"a": {"cars": 3}},
            "segments": {"s": {**demand, "origin": "a"}},
        },
    }
    return load_scenario(keys[world], world=world, min_price=2, max_price=20, period_hours=12)


def sale(start, end):
    """Posts 2 between these hours of the morning and 14 otherwise, and what that earns."""
    day = np.eye(5)  # with a last column that gathers the revenue
    for hours, rate, price in (
        (start, 0.3, 14),
        (end - start, 0.3, 2),
        (12 - end, 0.3, 14),
        (12, 0.1, 14),
    ):
        hires = rate * min((18 - price) / 14, 1)
        generator = np.diag([hires] * 3 + [0], 1) + np.diag([1 / 24, 2 / 24, 3 / 24, 0], -1)
        generator -= np.diag(generator.sum(axis=1))
        generator[:3, 4] = hires * price * 24
        day = day @ expm(generator * hours)
    chances = np.linalg.matrix_power(day[:4, :4], 500)[0]

    def agent(seen):
        return np.where((start <= 24 * seen[:, -1]) & (24 * seen[:, -1] < end), -1, 1 / 3)

    return agent, chances @ day[:4, 4] / 24


@pytest.mark.parametrize("world", WORLDS)
@pytest.mark.parametrize("hours", [(4, 8), (4.25, 4.5), (1 + 7 / 60, 5 + 1 / 60)])
def test_a_sale_between_two_rows_of_the_grid_is_not_missed(world, hours):
    agent, true = sale(*hours)
    result = score(agent, three_cars(world))
    assert result.method == "exact" and result.revenue_per_hour == pytest.approx(true, rel=2e-4)


@pytest.mark.parametrize("world", WORLDS)
def test_an_agent_that_no_grid_follows_is_simulated(world, monkeypatch):
    monkeypatch.setattr(asking, "_MOST_ROWS", 0)
    agent, true = sale(np.pi, np.pi + 0.05)
    result = score(agent, three_cars(world), steps=200_000)
    assert result.method == "simulated"
    assert abs(result.revenue_per_hour - true) < np.ptp(result.interval)


@pytest.mark.parametrize("world", WORLDS)
@pytest.mark.parametrize(
    "response",
    [
        {"kind": "curve", "prices": [0, 12, 12 + 1e-9, 20], "shares": [1, 0.9, 0.1, 0]},
        {"kind": "curve", "prices": [0, 13, 13 + 1e-6, 20], "shares": [1, 0.9, 0.1, 0]},
        {"kind": "linear", "low": 10, "high": 10 + 1e-9},
        {"kind": "logit", "mean": 13, "scale": 1e-8},
    ],
)
def test_the_optimal_agent_does_not_fall_off_a_narrow_cliff(world, response):
    scenario = three_cars(world, 2, 1, response)
    agent = baseline_agent("optimal", scenario)
    assert score(lambda seen: agent.predict(seen)[0], scenario).regret == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("rate", [2, (3, 1)])
def test_an_income_for_each_car_out_is_a_fee_on_its_hire(rate):
    scenario = three_cars("network", rate, 2)
    (part,) = Network(scenario, None).parts
    income = 1.5 * part.moves.out.T + np.arange(len(part.rates))[:, None]
    gain = solve_chain(part.chain._replace(income=income), 24).gain
    with_fee = optimal(load_scenario(scenario, **{"segments.s.fee_per_hire": 1.5 * 2}))
    assert gain - (len(part.rates) - 1) / 2 == pytest.approx(with_fee.revenue_per_hour, rel=1e-6)
