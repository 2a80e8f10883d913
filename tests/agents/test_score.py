import math

import numpy as np
import pytest
from scipy import stats

from carshare_agents import baseline_agent, score
from carshare_baselines import BASELINES, solve
from carshare_env import ENV_IDS, CarShareError, load_scenario

TINY_DAY = load_scenario("small", cars=4, arrival_rate=[6, 20, 3], repeats=False)


def flat(action):
    return lambda observations: np.full(len(observations), action)


def test_a_flat_price_earns_erlangs_revenue():
    result = score(flat(0.2), "CarShare/Steady-v0")
    available = 1 - stats.poisson.pmf(100, 160) / stats.poisson.cdf(100, 160)
    assert result.revenue_per_hour == pytest.approx(0.6 * 160 * available)
    assert result.availability == pytest.approx(available)
    assert (result.flat_fare, result.optimum) == pytest.approx((69.3517, 70.3260), abs=1e-3)
    assert result.regret == pytest.approx(1 - result.revenue_per_hour / 70.3260, abs=1e-5)
    assert result.gap_closed < -5 and result.method == "exact" and result.interval is None


LARGE = ("City", "Vans", "Diary", "Shuttle", "Metro")


@pytest.mark.parametrize(
    "env_id",
    [
        pytest.param(name, marks=[pytest.mark.slow] * any(map(name.count, LARGE)))
        for name in ENV_IDS
    ],
)
def test_the_two_references_close_none_and_all_of_the_gap(env_id):
    single, best = (score(baseline_agent(name, env_id), env_id) for name in ("single", "optimal"))
    if "Diary" in env_id or "Metro" in env_id:
        assert abs(single.revenue_per_hour - single.flat_fare) < np.ptp(single.interval)
        assert (best.method, best.regret, best.best_found) == ("simulated", 0, True)
        assert best.bound_regret_interval[0] < best.bound_regret < best.bound_regret_interval[1]
        return
    assert (single.gap_closed, best.gap_closed) == pytest.approx((0, 1), abs=1e-4)
    has_ceiling = any(map(env_id.count, ("Elastic", "Strike", "Showers")))
    assert (best.bound > best.optimum) if has_ceiling else (best.bound == best.optimum)
    assert best.method == "exact" and best.best_found == ("Elastic" in env_id)


@pytest.mark.parametrize("name", BASELINES)
def test_every_baseline_as_an_agent_earns_what_its_solver_says(name):
    solution = solve(name, TINY_DAY)
    margin = 1e-5 if solution.interval is None else np.ptp(solution.interval)
    result = score(baseline_agent(name, TINY_DAY), TINY_DAY)
    assert result.revenue_per_hour == pytest.approx(solution.revenue_per_hour, abs=margin)


class Remembering:
    """Returns a state, though it only posts the prices of another agent."""

    def __init__(self, agent):
        self.agent = agent

    def predict(self, observations, state=None, **_):
        return self.agent.predict(observations)[0], (np.zeros(len(observations)),)


@pytest.mark.parametrize("env", ["small", "club", TINY_DAY])
def test_an_agent_with_memory_is_simulated_to_the_exact_value(env):
    agent = baseline_agent("two", env)
    exact, simulated = score(agent, env), score(Remembering(agent), env)
    assert (simulated.method, simulated.policy) == ("simulated", None)
    width = np.ptp(simulated.interval)  # about four standard errors
    assert abs(simulated.revenue_per_hour - exact.revenue_per_hour) < width < 0.01 * exact.optimum


def test_a_random_agent_is_not_mistaken_for_a_table():
    random = np.random.default_rng(0)
    result = score(lambda observations: random.uniform(-1, 1, len(observations)), "small")
    # Half of all requests accept, at a mean price of 1/3.
    available = 1 - stats.poisson.pmf(8, 16) / stats.poisson.cdf(8, 16)
    assert result.method == "simulated"
    assert abs(result.revenue_per_hour - 16 * available / 3) < np.ptp(result.interval)


def test_gamma_hires_under_changing_demand_are_simulated():
    result = score(flat(0.3), TINY_DAY, hire_shape=0.5)
    assert result.method == "simulated" and result.best_found
    assert result.interval[0] < result.revenue_per_hour < result.interval[1]


def test_without_a_gap_to_close_the_share_is_undefined():
    result = score(flat(0.0), "small", min_price=0.5, max_price=0.5)
    assert math.isnan(result.gap_closed) and result.to_dict()["gap_closed"] is None
    assert result.regret == pytest.approx(0)


@pytest.mark.parametrize(
    ("agent", "message"),
    [(flat(math.nan), "NaN"), (lambda _: [0, 0], "shape"), ("optimal", "load_agent")],
)
def test_a_broken_agent_is_refused(agent, message):
    with pytest.raises(CarShareError, match=message):
        score(agent, "small")


def test_the_reference_is_never_below_the_flat_fare():
    result = score(flat(0.4), env="small", hire_shape=20, reprice_minutes=30)
    assert result.optimum >= result.flat_fare and result.best_found


def test_neighbouring_seeds_give_independent_estimates():
    agent = Remembering(baseline_agent("two", TINY_DAY))
    results = [score(agent, TINY_DAY, seed=seed) for seed in range(6)]
    standard_error = np.ptp(results[0].interval) / 4
    assert np.std([result.revenue_per_hour for result in results]) > 0.2 * standard_error


def test_steps_set_the_effort_for_a_table_that_no_chain_describes():
    keys = {"arrival_rate": [16, 48], "hire_shape": 2, "reprice_minutes": 30}
    few, many = (
        np.ptp(score(lambda seen: seen[:, 0], "small", steps=steps, **keys).interval)
        for steps in (2_000, 200_000)
    )
    assert 5 < few / many < 20  # an interval narrows as the root of the effort


def test_regret_is_positive_even_where_every_policy_loses_money():
    keys = {"response": "always", "fee_per_hire": -3, "cars": 1, "arrival_rate": 1}
    result = score(flat(0.0), "small", **keys)  # half the requests find the car
    assert (result.revenue_per_hour, result.optimum) == pytest.approx((-1.25, -1.0))
    assert result.regret == pytest.approx(0.25)
    with pytest.raises(CarShareError, match="optimum earns nothing"):
        score(flat(0.0), "small", fee_per_hire=-3)
