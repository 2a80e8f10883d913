import copy
import multiprocessing
import pickle
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import RecurrentPPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack

from carshare_agents import baseline_agent, oracle, score
from carshare_agents.learning.worlds import rules_of
from carshare_agents.scoring.live import YEAR_HOURS, LiveEnv, Year, YearOver
from carshare_baselines import evaluate_prices, optimal, two_fare
from carshare_env import CarShareError, draw_scenario, load_scenario
from carshare_env.runtime.task import load_task
from carshare_env.sb3 import CarShareVecEnv
from carshare_training.benchmark import live
from carshare_training.benchmark.live import live_recipe, live_year

CLUB = load_task("club")


def lost(agent, task=CLUB, is_learner=True):
    return live_year(agent, task, 0, live_recipe(agent, task, 0, {}) if is_learner else None)


def test_a_known_flat_fare_loses_its_exact_regret():
    year = lost("single", is_learner=False)
    assert year.steps == 8760 == year.curve[-1]["steps"] and year.score.method == "simulated"
    assert year.score.regret == pytest.approx(
        score(baseline_agent("single", CLUB), CLUB).regret, rel=0.05
    )


def test_thompson_sampling_loses_under_a_hundredth_of_clubs_first_year():
    year = lost("thompson")
    assert 0 < year.score.regret < 0.01 < year.curve[0]["regret"]


@pytest.mark.parametrize("agent", ["estimate", "tabular", "a2c"])
@pytest.mark.slow
def test_the_other_learners_improve_on_the_price_that_they_start_from(agent):
    task = load_task("club", reprice_minutes=720, max_price=22)  # its middle price is far too high
    year, unlearnt = lost(agent, task), score(lambda _: 0.0, task)
    assert year.steps == 730 and 0 < year.score.regret < 0.8 * unlearnt.regret


def test_the_year_is_unbroken_hides_the_customers_and_counts_every_loss():
    year, truth, total = Year(CLUB, 0), oracle(CLUB), 0.0
    env = LiveEnv(year)
    assert env.task.scenario.response != CLUB.scenario.response
    for hour in range(8760):
        seen, info = env.reset(seed=hour)
        assert info["hours"] == hour and "regret" not in info
        action = np.sin([hour])
        total += truth.loss(seen, action)
        truncated = env.step(action)[3]
    assert truncated
    with pytest.raises(YearOver):
        env.step(action)
    assert year.scores()[-1][1].regret == pytest.approx(total / YEAR_HOURS / truth.revenue_per_hour)


@pytest.mark.slow
def test_a_users_agent_enters_from_the_command_line(carshare, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("greedy_live.py").write_text(
        "def endless(env, seed):\n    while True:\n        env.step(0.0)\n"
    )
    line = "benchmark --agents greedy_live:endless --envs club --seeds 1 --out out --json"
    (row,) = carshare(f"{line} --track live").json["summary"]
    assert row["steps"] == 8760
    assert row["regret"]["iqm"] == pytest.approx(score(lambda _: 0.0, CLUB).regret, rel=0.05)
    assert "one unbroken year" in Path("out/index.html").read_text()
    assert "holds the live track" in carshare(line).mistake


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--envs day", "day: the live track needs demand that repeats"),
        ("--envs elastic", "optimum is not known"),
        ("--envs club --steps 5", "takes no --steps"),
        ("--envs mixed --agents tabular", "does not apply"),
    ],
)
def test_what_the_track_cannot_take_is_refused(carshare, options, message):
    assert message in carshare(f"benchmark --track live {options}").mistake


def in_a_fork(env, seed):
    child = multiprocessing.get_context("fork").Process(target=env.step, args=(0.0,))
    child.start()
    child.join()
    return lambda seen: 0.0


def stops_early(env, seed):
    env.step(0.0)
    raise YearOver


def steps_behind_the_account(env, seed):
    env._year.single_step()(0.0, np.zeros(2, np.float32))
    env._year.single_step()(0.0, np.zeros(2, np.float32))
    return lambda seen: 0.0


@pytest.mark.parametrize(
    ("factory", "cause"),
    [
        (lambda env, seed: copy.deepcopy(gym.Wrapper(env)), "one fleet"),
        (lambda env, seed: pickle.dumps(env), "one fleet"),
        (in_a_fork, "one fleet"),
        (stops_early, "played 1 of its 8,760 hours"),
        (steps_behind_the_account, "8,758 of its 8,760 steps"),
    ],
)
def test_only_a_whole_year_of_the_one_fleet_has_a_score(monkeypatch, factory, cause):
    monkeypatch.setattr(live, "load_factory", lambda name: factory)
    with pytest.raises(CarShareError, match=cause):
        lost("my:factory", is_learner=False)


@pytest.mark.parametrize("preset", ["club", "small", "mixed", "vans"])
@pytest.mark.parametrize(
    "use",
    [
        lambda rules: score(lambda seen: 0.0, rules),
        lambda rules: optimal(rules.scenario.to_dict()),
        lambda rules: baseline_agent("single", pickle.loads(pickle.dumps(rules))),
        lambda rules: CarShareVecEnv(rules, 2),
        lambda rules: gym.make("CarShare/Club-v0", **rules.keywords()),
        lambda rules: draw_scenario(rules, 0),
        oracle,
    ],
)
def test_an_operators_rules_are_not_taken_for_a_scenario(preset, use):
    with pytest.raises(CarShareError, match="demand and response are blank"):
        use(rules_of(load_task(preset)))


def test_rules_become_a_scenario_once_all_their_blanks_are_filled():
    rules, true = rules_of(CLUB).scenario, CLUB.scenario
    half = load_scenario(rules, arrival_rate=true.arrival_rate)
    for solver in (two_fare, lambda scenario: evaluate_prices(scenario, 9)):
        with pytest.raises(CarShareError, match="blank"):
            solver(half)
    whole = load_scenario(half, response=true.response, mean_hire_hours=true.mean_hire_hours)
    assert optimal(whole).revenue_per_hour == pytest.approx(optimal(true).revenue_per_hour)


@pytest.mark.slow
def test_a_learner_with_a_start_prices_the_rest_of_its_year():
    task = load_task("club")
    settings = {"start_from": "single", "n_timesteps": 64, "learning_rate": 1e-12}
    year = live_year("ppo", task, 0, live_recipe("ppo", task, 0, settings))
    assert year.steps == 8760
    assert year.score.regret == pytest.approx(1 - 67.7082 / 70.3179, abs=0.003)


def test_a_recurrent_model_keeps_its_state_and_frames_through_the_rest_of_its_year(monkeypatch):
    task, prices = load_task("club", reprice_minutes=1440), []

    class NotesPrices(gym.Wrapper):
        def step(self, action):
            prices.append((self.seen, action.item()))
            self.seen, *rest = self.env.step(action)
            return self.seen, *rest

        def reset(self, **keywords):
            self.seen, info = self.env.reset(**keywords)
            return self.seen, info

    def factory(env, seed):
        envs = VecFrameStack(DummyVecEnv([lambda: NotesPrices(env)]), 2)
        small = {"lstm_hidden_size": 4, "net_arch": []}
        model = RecurrentPPO("MlpLstmPolicy", envs, 0.0, 8, 8, 1, policy_kwargs=small, seed=0)
        model.policy.action_net.weight.data.fill_(1.0)
        models.append(model)
        return model.learn(8)

    monkeypatch.setattr(live, "load_factory", lambda name: factory)
    models, state, before = [], None, np.zeros(2)
    assert lost("my:factory", task, is_learner=False).steps == len(prices) == 365
    for day, (seen, posted) in enumerate(prices):
        action, state = models[0].predict(np.r_[before, seen], state, deterministic=True)
        before = seen
        assert day < 8 or posted == pytest.approx(action.item(), abs=1e-5)


def test_a_year_whose_losses_are_wrong_is_scored_by_its_takings(monkeypatch):
    monkeypatch.setattr(type(oracle(CLUB).truth), "step_losses", lambda *each: 0 * each[2])
    year = Year(CLUB, 0)
    year.play_out(lambda seen: 0.5)
    with pytest.warns(UserWarning, match="takings"):
        regret = year.scores()[-1][1].regret
    assert regret == pytest.approx(score(lambda seen: 0.5, CLUB).regret, abs=0.02) and regret > 0.2
