"""Agents as people write them."""

import sys

import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from scipy import stats
from stable_baselines3 import DQN, PPO

from carshare_agents import load_agent, score
from carshare_baselines import evaluate_prices
from carshare_env import CarShareError, actions_to_prices, load_scenario, prices_to_actions
from carshare_env.sb3 import CarShareVecEnv

SHARES = np.arange(9) / 8


def earned(actions, env="small"):
    return evaluate_prices(env, (np.clip(actions, -1, 1) + 1) / 2).revenue_per_hour


def linear_module():
    module = torch.nn.Linear(2, 1)
    module.weight.data, module.bias.data = torch.tensor([[1.0, 0.0]]), torch.zeros(1)
    return module


@pytest.mark.parametrize(
    ("agent", "actions"),
    [
        (lambda obs: 0.5 if obs[0] > 0.8 else 0.1, np.where(SHARES > 0.8, 0.5, 0.1)),
        (lambda obs: np.array([obs[0] - obs[1]]), SHARES),
        (lambda obs: obs[0] - obs[1], SHARES),
        (lambda obs: obs.mean(), SHARES / 2),
        (lambda obs: 0.3, 0.3),
        (lambda obs: obs[:, 0], SHARES),
        (lambda obs: obs[:, :1].tolist(), SHARES),
        (linear_module(), SHARES),
    ],
)
def test_each_form_earns_what_its_table_does(agent, actions):
    result = score(agent, "small")
    assert result.method == "exact" and result.revenue_per_hour == pytest.approx(earned(actions))


def test_a_table_of_two_observations_is_no_trap():
    one_car = load_scenario("small", cars=1)
    assert score(lambda obs: obs[0] + 0.4, one_car).revenue_per_hour == pytest.approx(
        earned([0.4, 1], one_car)
    )


def test_a_modules_logits_choose_a_level():
    module = torch.nn.Linear(2, 21)
    module.weight.data, module.bias.data = torch.zeros(21, 2), torch.eye(21)[15]
    assert score(module, "smalldiscrete").revenue_per_hour == pytest.approx(earned(0.5))


def test_an_agents_own_error_is_shown_with_what_it_was_given():
    with pytest.raises(
        CarShareError, match=r"KeyError: 'rate'.*float32 array of shape \(2,\)"
    ) as caught:
        score(lambda _: {}["rate"], "small")
    assert isinstance(caught.value.__cause__, KeyError)


@pytest.mark.parametrize(
    "agent",
    [
        lambda o: o[:, 0] - o[:, 0].mean(),
        lambda o: o[:, 0] / o[:, 0].max(),
        lambda o: np.linspace(-1, 1, len(o)),
        torch.nn.Sequential(torch.nn.BatchNorm1d(2), torch.nn.Linear(2, 1)),
    ],
)
def test_an_answer_that_depends_on_the_batch_is_refused(agent):
    with pytest.raises(CarShareError, match="rest of the batch"):
        score(agent, "small")


def test_prices_given_for_actions_get_a_warning_and_a_conversion():
    with pytest.warns(UserWarning, match="prices_to_actions"):
        score(lambda o: np.full(len(o), 9.0), "club")
    result = score(lambda o: prices_to_actions(np.full(len(o), 9.0), "club"), "club")
    assert result.revenue_per_hour == pytest.approx(evaluate_prices("club", 9).revenue_per_hour)
    assert prices_to_actions(9, "clubdiscrete") == 10
    assert actions_to_prices([[-1], [0.5]], "club").tolist() == [2, 12.5]


def test_another_price_range_gets_a_warning():
    for agent in (load_agent("ppo-small"), PPO("MlpPolicy", CarShareVecEnv("small"))):
        with pytest.warns(UserWarning, match="0 to 1, are stretched over 0 to 2"):
            score(agent, "small", max_price=2)


def test_a_function_that_remembers_meets_one_fleet_at_a_time():
    last, jumps = [0.0], []

    def agent(obs):
        jumps.append(float(obs[0]) - last[0])
        action, last[0] = last[0], float(obs[0])
        return action

    assert score(agent, "small", steps=1).method == "simulated"
    assert max(jumps[-10_000:]) <= 1 / 8  # one fleet gains at most a car between requests


@pytest.mark.slow
def test_a_model_is_scored_as_it_samples():
    model = PPO("MlpPolicy", CarShareVecEnv("small"), policy_kwargs={"log_std_init": -1.0}, seed=0)
    model.policy.action_net.weight.data.zero_()
    before = torch.get_rng_state()
    result = score(model, "small", deterministic=False, steps=400_000)
    assert torch.equal(before, torch.get_rng_state())
    # Random prices that ignore the state leave a loss system, which Erlang's formula values.
    prices = (stats.norm.ppf((np.arange(9999) + 0.5) / 9999, 0, np.exp(-1)).clip(-1, 1) + 1) / 2
    load = 32 * np.mean(1 - prices)
    right = (
        32
        * np.mean(prices * (1 - prices))
        * (1 - stats.poisson.pmf(8, load) / stats.poisson.cdf(8, load))
    )
    assert abs(result.revenue_per_hour - right) < np.ptp(result.interval) < 0.01 * right
    assert score(model, "small").revenue_per_hour == pytest.approx(earned(0.0))


@pytest.mark.slow
def test_a_dqn_explores_as_it_samples():
    model = DQN("MlpPolicy", CarShareVecEnv("smalldiscrete"), buffer_size=1)
    model.exploration_rate = 1.0
    result = score(model, "smalldiscrete", deterministic=False, steps=100_000)
    prices = np.linspace(0, 1, 21)
    right = (
        32
        * np.mean(prices * (1 - prices))
        * (1 - stats.poisson.pmf(8, 16) / stats.poisson.cdf(8, 16))
    )
    assert abs(result.revenue_per_hour - right) < np.ptp(result.interval)


def test_a_recurrent_model_is_run_with_its_memory(tmp_path):
    small = {"lstm_hidden_size": 4, "net_arch": []}
    model = RecurrentPPO("MlpLstmPolicy", CarShareVecEnv("small"), policy_kwargs=small, seed=0)
    model.policy.action_net.weight.data.zero_()
    model.policy.action_net.bias.data.fill_(0.4)
    model.save(tmp_path / "model.zip")
    result = score(load_agent(tmp_path / "model.zip"), "small", steps=1)
    assert result.method == "simulated"
    assert abs(result.revenue_per_hour - earned(0.4)) < np.ptp(result.interval)


def test_a_zip_loads_without_the_module_of_its_schedule(tmp_path, monkeypatch, recwarn):
    (tmp_path / "my_rates.py").write_text("def falling(left):\n    return 1e-3 * left\n")
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        falling = __import__("my_rates").falling
        model = PPO("MlpPolicy", CarShareVecEnv("small"), learning_rate=falling, clip_range=falling)
        model.save(tmp_path / "model.zip")
    del sys.modules["my_rates"]
    assert score(load_agent(tmp_path / "model.zip"), "small") == score(model, "small")


def test_a_frozen_script_is_a_module():
    frozen = torch.jit.freeze(torch.jit.script(linear_module().eval()))
    assert score(frozen, "small").revenue_per_hour == pytest.approx(earned(SHARES))


def test_a_module_that_ends_in_softmax_gives_chances():
    logits = torch.nn.Linear(2, 21)
    logits.weight.data, logits.bias.data = torch.zeros(21, 2), -(torch.arange(21.0) - 13).abs()
    prices, chances = np.linspace(0, 1, 21), torch.softmax(logits.bias.data, 0).numpy()
    load = 32 * chances @ (1 - prices)
    blocked = stats.poisson.pmf(8, load) / stats.poisson.cdf(8, load)
    right = 32 * chances @ (prices * (1 - prices)) * (1 - blocked)
    for module in (logits, torch.nn.Sequential(logits, torch.nn.Softmax(-1))):
        result = score(module, "smalldiscrete", deterministic=False, steps=100_000)
        assert abs(result.revenue_per_hour - right) < np.ptp(result.interval) < 0.01 * right


class Regressor:
    def predict(self, X):
        return X[:, 0]


def test_a_pipeline_gets_no_keyword_that_its_last_step_lacks():
    class Pipeline:
        def predict(self, X, **params):
            return Regressor().predict(X, **params)

    assert score(Pipeline(), "small").revenue_per_hour == pytest.approx(earned(SHARES))


@pytest.mark.parametrize(
    ("agent", "cause"),
    [(Regressor(), "no deterministic keyword"), (linear_module(), "never samples")],
)
def test_an_agent_that_cannot_be_made_to_sample_gets_a_warning(agent, cause):
    with pytest.warns(UserWarning, match=cause) as caught:
        score(agent, "small", deterministic=False)
    assert caught[0].filename == __file__


def test_a_function_is_told_to_sample_if_it_can_be():
    def agent(observations, deterministic=True):
        return np.full(len(observations), 0.0 if deterministic else 0.5)

    with pytest.warns(UserWarning, match="never samples"):
        result = score(agent, "small", deterministic=False)
    assert result.revenue_per_hour == pytest.approx(earned(0.5))
