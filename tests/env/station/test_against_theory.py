"""The simulator against the chains, a closed form, and Ciw. Margins are four standard errors."""

import ciw
import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from carshare_agents import baseline_agent, score
from carshare_env import load_scenario
from carshare_env.station.simulation import simulate
from carshare_env.worlds import WORLDS

LANES = 1024
CASES = {name: {} for name in WORLDS["station"].presets} | {
    "small, one car": {"cars": 1, "arrival_rate": 3},
    "small, few members": {"members": 5},
    "small, held": {"reprice_minutes": 30},
    "small, quiet hours": {"arrival_rate": [30, 0, 0, 8]},
    "small, odd interval": {"arrival_rate": [30, 0, 8], "reprice_minutes": 45},
    "day, odd interval": {"reprice_minutes": 50},
    "club, every request": {"reprice_minutes": None},
}


def standard_error(samples):
    return np.std(samples, ddof=1) / np.sqrt(len(samples))


@pytest.mark.parametrize("baseline", ["single", "optimal"])
@pytest.mark.parametrize("case", CASES)
def test_mean_reward_per_hour_is_the_exact_value(case, baseline):
    scenario = load_scenario(case.split(",")[0], **CASES[case])
    agent = baseline_agent(baseline, scenario)
    # Whole cycles of each case, and long enough to forget the empty start.
    warmup = {"club": 48, "small": 12}.get(case.split(",")[0], 8) * scenario.repeats
    hours = 2 * warmup or scenario.cycle_hours
    env = gym.make_vec("CarShare/Small-v0", LANES, scenario=scenario, episode_hours=warmup + hours)
    observations, info = env.reset(seed=0)
    revenue, running = np.zeros(LANES), np.ones(LANES, bool)
    while running.any():
        counted = running & (info["hours"] >= warmup)
        observations, rewards, terminated, truncated, info = env.step(agent.predict(observations))
        revenue += rewards * counted / hours
        running &= ~(terminated | truncated)
    exact = score(agent, scenario)
    assert exact.method == "exact"
    assert abs(revenue.mean() - exact.revenue_per_hour) < 4 * standard_error(revenue)


@pytest.mark.parametrize("shape", [0.2, 1, 4])
def test_hire_lengths_are_gamma(shape):
    keys = {"cars": 1000, "hire_shape": shape, "mean_hire_hours": 2, "response": "always"}
    env = gym.make("CarShare/Small-v0", episode_hours=1000, **keys)
    env.reset(seed=0)
    steps = [env.step(1.0) for _ in range(20_000)]
    lengths, arrivals = [step[1] for step in steps], [step[4]["hours"] for step in steps]
    assert stats.kstest(lengths, stats.gamma(shape, scale=2 / shape).cdf).pvalue > 1e-4
    assert stats.kstest(np.diff(arrivals), stats.expon(scale=1 / 32).cdf).pvalue > 1e-4


def test_the_share_lost_is_erlangs():
    totals = simulate(load_scenario("steady"), 0.7, hours=100, warmup_hours=10, lanes=64)
    erlang = stats.poisson.pmf(100, 120) / stats.poisson.cdf(100, 120)
    for share in (totals.lost / totals.requests, totals.full_hours / 100):
        assert abs(share.mean() - erlang) < 4 * standard_error(share)


def test_ciw_sees_the_same_fleet_where_no_chain_describes_it():
    """Gamma hires, demand by time of day, and a price that rises with occupancy."""
    rates, prices, days = [30.0, 5.0, 60.0], np.linspace(0.3, 0.8, 9), 400
    hires, lost = np.zeros((2, days))
    for day in range(days):
        ciw.seed(day)
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.PoissonIntervals(rates, [1, 2, 3], 3)],
            service_distributions=[ciw.dists.Gamma(0.4, 1 / 0.4)],
            number_of_servers=[8],
            queue_capacities=[0],
            baulking_functions=[lambda on_hire, **_: prices[on_hire]],
        )
        simulation = ciw.Simulation(network)
        simulation.simulate_until_max_time(3)
        kinds = [record.record_type for record in simulation.get_all_records()]
        hires[day] = kinds.count("service") + simulation.nodes[1].number_of_individuals
        lost[day] = kinds.count("rejection")
    scenario = load_scenario("small", arrival_rate=rates, repeats=False, hire_shape=0.4)
    ours = simulate(scenario, prices, hours=3, lanes=20_000)
    for theirs, own in ((hires, ours.hires), (lost, ours.lost)):
        margin = 4 * np.hypot(standard_error(theirs), standard_error(own))
        assert abs(theirs.mean() - own.mean()) < margin
