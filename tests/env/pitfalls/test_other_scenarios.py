"""A model is scored on any scenario whose spaces fit, and otherwise the mismatch is named."""

import copy
import math

import gymnasium
import pytest

from carshare_agents import baseline_agent, score
from carshare_env import CarShareError

OTHER = {"cars": 3, "arrival_rate": 10, "max_price": 0.8}


def erlang_revenue(cars, rate, price):
    """Revenue per hour of a flat fare, from Erlang's loss formula."""
    load = rate * (1 - price)
    terms = [load**count / math.factorial(count) for count in range(cars + 1)]
    return price * load * (1 - terms[-1] / sum(terms))


def test_a_model_from_another_scenario_is_scored(make, untrained_model, price_levels):
    model = copy.copy(untrained_model(price_levels))
    model.policy = copy.deepcopy(model.policy)
    # Whatever it sees, it now posts three quarters of the top price.
    last_layer = model.policy.action_net.requires_grad_(False)
    last_layer.weight.zero_()
    last_layer.bias[3 if price_levels else 0] = 0.5
    result = score(model, make(**OTHER).env)
    assert result.method == "exact"
    assert result.revenue_per_hour == pytest.approx(erlang_revenue(3, 10, 0.6), rel=1e-8)


def test_a_price_table_goes_by_the_share_on_hire(make, price_levels):
    agent = baseline_agent("optimal", "small", price_levels=price_levels)
    result = score(agent, make(cars=4, arrival_rate=16).env)
    assert result.policy.table[0] == pytest.approx(agent.table[0, ::2], abs=1e-6)
    assert 0 < result.revenue_per_hour <= result.optimum * (1 + 1e-9)


@pytest.mark.parametrize("own_levels", [None, 5, 21])
def test_other_actions_are_named(make, untrained_model, price_levels, own_levels):
    if own_levels == price_levels:
        own_levels = 2
    driver = make(**OTHER)
    table = baseline_agent("single", "small", price_levels=own_levels)
    for agent in (untrained_model(own_levels), table):
        with pytest.raises(
            CarShareError, match=f"price_levels={str(own_levels).lower()}"
        ) as caught:
            score(agent, driver.env)
        assert str(agent.action_space) in str(caught.value)
        assert str(driver.env.unwrapped.task.action_space()) in str(caught.value)


def test_other_observations_are_named(make):
    library = pytest.importorskip("stable_baselines3")
    model = library.PPO("MlpPolicy", gymnasium.make("Pendulum-v1"))
    with pytest.raises(CarShareError, match=r"observes Box.*\(3,\).*env gives Box.*\(2,\)"):
        score(model, make().env)
