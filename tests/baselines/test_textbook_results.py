"""Results from the queueing and pricing literature, which owe nothing to this project."""

import numpy as np
import pytest
from scipy.stats import poisson

from carshare_baselines import solve
from carshare_baselines.network.evaluation import evaluate_part
from carshare_baselines.network.parts import Network
from carshare_env import load_scenario


def busy_shares(streams):
    """For pools of one car and hires of mean 1: each car's share of time out, and the revenue.

    `streams` maps a list of pools to its rate of accepted requests. Half accept the price of 0.5.
    """
    segments = {
        order: {
            "arrival_rate": 2 * rate,
            "mean_hire_hours": 1,
            "response": {"kind": "linear"},
            "pools": list(order),
        }
        for order, rate in streams.items()
    }
    keys = {"pools": dict.fromkeys(min(streams), 1), "segments": segments}
    scenario = load_scenario(keys, world="network", min_price=0.5, max_price=0.5)
    (part,) = Network(scenario, None).parts
    chances = evaluate_part(part, np.full((1, 1, len(streams)), 0.5)).chances
    return chances @ part.moves.out, solve("optimal", scenario).revenue_per_hour


def test_two_cars_that_back_each_other_up_are_as_busy_as_larson_and_odoni_say():
    """Urban Operations Research, §5.3.3."""
    busy, revenue = busy_shares({"ab": 45 / 56, "ba": 25 / 56})
    assert busy == pytest.approx([0.49010, 0.43773], abs=1e-5)  # a unit of the last place cited
    # By Erlang's formula, none, one or both are out for 32, 40 and 25 parts in 97.
    only_a = (45 / 56 * 32 + 25) / (1 + 5 / 4)
    assert 97 * busy == pytest.approx([25 + only_a, 25 + 40 - only_a], rel=1e-10)
    assert revenue == pytest.approx(0.5 * 90 / 97, rel=1e-8)


@pytest.mark.parametrize(("order", "load"), [("abc", 0.7), ("abcdefgh", 5.0)])
def test_ordered_overflow_follows_erlang_b(order, load):
    """Car k carries the load that the first k − 1 would lose, less what the first k would."""
    cars = np.arange(len(order) + 1)
    lost = load * poisson.pmf(cars, load) / poisson.cdf(cars, load)
    busy, revenue = busy_shares({order: load})
    assert busy == pytest.approx(-np.diff(lost), rel=1e-8)
    assert revenue == pytest.approx(0.5 * (load - lost[-1]), rel=1e-8)


def static_share(cars, load, **keys):
    scenario = load_scenario({"cars": cars, "arrival_rate": load, **keys})
    flat, best = (solve(name, scenario).revenue_per_hour for name in ("single", "optimal"))
    return flat / best


@pytest.mark.parametrize(
    "response",
    [{"kind": "linear"}, {"kind": "linear", "low": 0.8}, {"kind": "logit", "mean": 1, "scale": 2}],
)
def test_a_static_price_earns_the_share_that_besbes_elmachtoub_and_sun_guarantee(response):
    shares = [
        static_share(cars, load * cars, response=response, max_price=40)
        for cars in (1, 2, 3, 10, 50)
        for load in (0.3, 1, 3, 10, 100)
    ]
    assert 0.789 <= min(shares) < 0.999 and max(shares) <= 1 + 1e-9


def test_their_worst_case_for_two_cars_and_a_linear_response():
    loads = np.arange(0.25, 20, 0.25)
    shares = [static_share(2, load) for load in loads]
    assert 0.9953 <= min(shares) < 0.9954  # a guarantee, and so rounded down
    assert loads[np.argmin(shares)] == pytest.approx(5.75, abs=0.25)
