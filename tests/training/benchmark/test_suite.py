"""The suite holds every entrant to the same tasks, seeds and budget."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from carshare_agents import Trial, score
from carshare_env.runtime.counting import OverBudgetError, counting_steps
from carshare_env.runtime.task import load_task
from carshare_env.sb3 import CarShareVecEnv
from carshare_training.benchmark.jobs import Track, plan_jobs, run_job
from carshare_training.benchmark.suites import SUITES
from carshare_training.ranking import learning_curves, regrets

CORE = SUITES["core-v1"]
TINY = replace(CORE, name="tiny", tasks=("small", "club"), seeds=range(100, 102), budget=5000)


@pytest.fixture(autouse=True)
def tiny(monkeypatch):
    monkeypatch.setitem(SUITES, "tiny", TINY)


def flat(seen):
    return 0 * seen[:, 0]


def spend(env, steps, lanes=50, **keywords):
    envs = gym.make_vec(env.spec, lanes, **keywords)
    envs.reset()
    for _ in range(steps // lanes):
        envs.step(np.zeros(envs.action_space.shape, envs.action_space.dtype))


def one_run(agent, task="small", **overrides):
    tasks, track = {task: load_task(task)}, Track(suite=TINY)
    return run_job(plan_jobs([agent], tasks, range(100, 101), None, overrides, track)[0])


def test_core_v1_never_changes():
    tasks = "day club small mixed hubs city vans strike shuttle oneway"
    assert (" ".join(CORE.tasks), list(CORE.seeds)) == (tasks, [100, 101, 102, 103, 104])
    assert (CORE.budget, CORE.least_regret) == (1_000_000, 0.0001)
    assert all(CORE.task(name) == load_task(f"CarShare/{name.title()}-v0") for name in CORE.tasks)


@pytest.mark.slow
def test_an_entrant_that_asks_one_price_gets_the_number_of_its_ten_scores(carshare, entered):
    line = f"benchmark --suite core-v1 --agents {entered(lambda env, seed: flat)} --json"
    ranking = carshare(line).json["suite"]["ranking"]
    (own,) = (row for row in ranking if not row["published"])
    ten = [score(flat, name, seed=100).regret for name in CORE.tasks]
    assert own["regret"] == pytest.approx(np.prod(ten) ** 0.1, rel=2e-3)
    assert own["regret"] > next(row["regret"] for row in ranking if row["agent"] == "single")
    assert json.loads(Path("runs/core-v1/results.json").read_text())["suite"]["ranking"] == ranking


def test_a_part_gets_no_rank_and_the_rest_resumes(carshare, entered):
    def factory(env, seed):
        for _ in range(2):
            spend(env, 2500)
            yield flat

    line = f"benchmark --suite tiny --agents {entered(factory)} --class general"
    part = carshare(f"{line} --envs club --seeds 1")
    assert "mine:factory has no rank: it lacks 3 of the 4 runs" in part.out
    assert "(n=1)" in part.out and "it lacks 3 of" in Path("runs/tiny/index.html").read_text()
    with pytest.warns(UserWarning, match="left out"):
        assert regrets("tiny", "runs/tiny") == {}
    whole = carshare(f"{line} --json")
    assert "3 runs to do, 1 already done" in whole.err
    two = [score(flat, name).regret for name in TINY.tasks]
    (row,) = whole.json["suite"]["ranking"]
    assert (row["agent"], row["class"], row["published"]) == ("mine:factory", "general", False)
    assert [row["regret"], *row["interval"]] == pytest.approx(3 * [np.sqrt(np.prod(two))])
    assert regrets("tiny", "runs/tiny")["mine:factory (yours)"] == pytest.approx(
        np.array([two] * 2)
    )
    (curves,) = learning_curves("tiny", [1000, 4000], "runs/tiny").values()
    assert np.isnan(curves[..., 0]).all() and curves[..., 1] == pytest.approx(np.array([two] * 2))
    for other in ("--suite core-v1", "--agents single --envs small"):
        assert "holds the suite tiny" in carshare(f"benchmark {other} --out runs/tiny").mistake


def test_an_entrant_that_overspends_is_stopped_and_gets_no_number(carshare, entered):
    taken = []

    def endless(env, seed):
        spend(env, 4950)
        while True:
            env.step(0.0)
            taken.append(seed)

    ran = carshare(f"benchmark --suite tiny --agents {entered(endless)} --json")
    suite = json.loads(ran.out)["suite"]
    assert ran.status == 1 and suite["ranking"] == [] and len(taken) == 4 * 50
    assert "went over the budget of 5,000 steps" in suite["unranked"][0]["reason"]


def ignores_the_stop(env, seed):
    try:
        spend(env, 6000)
    except Exception:
        return flat


def overspends_in_workers(env, seed):
    envs = gym.make_vec(env.spec, 2, "async", {"context": "fork"})
    envs.reset()
    for _ in range(2600):  # neither worker is over the budget by itself
        envs.step(np.zeros((2, 1)))
    envs.close()
    return flat


def overspends_after_its_last_agent(env, seed):
    yield flat
    spend(env, 6000)


def claims_too_many(env, seed):
    return type("Model", (), {"predict": staticmethod(flat), "num_timesteps": 5001})()


@pytest.mark.parametrize(
    "factory",
    [ignores_the_stop, overspends_in_workers, overspends_after_its_last_agent, claims_too_many],
)
def test_no_way_of_overspending_goes_unseen(entered, factory):
    assert "went over the budget" in one_run(entered(factory)).error


def test_steps_that_cannot_be_counted_need_the_entrants_word(entered):
    def silent(env, seed):
        Trial(env.spec.id, steps=10_000)
        return flat

    assert "give the agent a num_timesteps" in one_run(entered(silent)).error


def test_the_count_ends_with_its_run():
    with pytest.raises(OverBudgetError), counting_steps(load_task("small"), 10):
        spend(env := gym.make("CarShare/Small-v0"), 100)
    env.reset()
    assert len([env.step(0.0) for _ in range(100)]) == 100


@pytest.mark.parametrize(
    ("keywords", "stated", "expected"),
    [
        ({}, "--class general", "general"),
        ({"price_levels": 21}, "--class general", "general"),
        ({"reward": "expected"}, "--class general", "tailored"),
        ({"episode_hours": 5000}, "--class general", "tailored"),
        ({}, "", "tailored"),
    ],
)
def test_general_is_a_claim_that_is_checked(carshare, entered, keywords, stated, expected):
    name = entered(lambda env, seed: spend(env, 100, **keywords) or flat)
    ran = carshare(f"benchmark --suite tiny --agents {name} {stated} --json")
    (row,) = ran.json["suite"]["ranking"]
    assert row["class"] == expected and bool(row["notes"]) == (expected == "tailored")


def test_an_entrant_on_levels_is_measured_against_continuous_prices(carshare, entered):
    class Middle:
        action_space = gym.spaces.Discrete(21)

        def predict(self, seen):
            return np.full(len(seen), 10)

    expected = score(flat, "small").regret
    assert score(Middle(), "smalldiscrete").regret < expected - 1e-4
    line = "benchmark --suite tiny --envs small --seeds 1 --agents"
    by_space = one_run(entered(lambda env, seed: Middle())).result
    carshare(f"{line} single")
    name = entered(lambda env, seed: lambda seen: np.full(len(seen), env.action_space.n // 2))
    assert carshare(f"{line} {name} --set price_levels=21").status == 0
    by_option = json.loads(Path("runs/tiny/results.json").read_text())["runs"][0]["result"]
    for result in (by_space, by_option):
        assert [result["regret"], result["curve"][0]["regret"]] == pytest.approx([expected] * 2)
        assert result["price_levels"] == 21
    assert "other settings" in carshare(f"{line} {name}").mistake


def test_a_wrappers_discrete_actions_are_not_taken_for_price_levels(entered):
    from stable_baselines3 import PPO

    def behind_wrapper(env, seed):
        choices = gym.spaces.Discrete(2)
        env = gym.wrappers.TransformAction(env, lambda choice: np.zeros(1), choices)
        return PPO("MlpPolicy", env, n_steps=64, n_epochs=1).learn(64)

    result = one_run(entered(behind_wrapper)).result
    assert result["regret"] == pytest.approx(score(flat, "small").regret)
    assert result["price_levels"] is None


@pytest.mark.parametrize("steps", [100, 5000])
def test_an_agent_is_scored_as_it_was_yielded(entered, steps):
    def moves_on(env, seed):
        spend(env, steps)
        agent.action = 0.0
        yield agent
        agent.action = 1.0

    class Remembering:  # so that its score is simulated
        def predict(self, seen, state=None, episode_start=None):
            state = np.zeros(len(seen)) if state is None else state + seen[:, 0]
            return self.action + 1e-3 * np.sin(state), state

    agent = Remembering()
    result = one_run(entered(moves_on)).result
    assert result["method"] == "simulated"
    assert result["regret"] == pytest.approx(score(flat, "small").regret, rel=0.05)


def test_runs_of_changed_code_are_never_mixed(carshare, entered, monkeypatch):
    def write(price, comment=""):
        source = f"def learn(env, seed):{comment}\n    return lambda seen: {price} + 0 * seen[:, 0]"
        Path("changing.py").write_text(source)
        monkeypatch.delitem(sys.modules, "changing", raising=False)

    line = "benchmark --suite tiny --agents changing:learn --envs small"
    write(0)
    assert carshare(f"{line} --seeds 1").status == 0
    write(0.25)
    assert "other settings or code" in carshare(line).mistake
    write(0, "  # the same")
    assert "1 runs to do, 1 already done" in carshare(line).err
    tasks, track = {"small": load_task("small")}, Track(suite=TINY)
    (job,) = plan_jobs(["changing:learn"], tasks, range(100, 101), None, {}, track)
    write(0.5)
    assert "changed after the command began" in run_job(job).error


def test_seeds_for_tuning_get_their_mean_and_no_rank(carshare, entered):
    line = f"benchmark --suite tiny --agents {entered(lambda env, seed: flat)} --json"
    suite = carshare(f"{line} --first-seed 0 --seeds 2").json["suite"]
    mean = np.sqrt(score(flat, "small").regret * score(flat, "club").regret)
    assert suite["ranking"] == [] and f"{100 * mean:.3g}%" in suite["unranked"][0]["reason"]
    suite = carshare(line).json["suite"]
    assert len(suite["ranking"]) == len(suite["unranked"]) == 1
    for tables in ("tables.md", "tables.tex"):
        assert "class was stated" in Path("runs/tiny", tables).read_text()


def test_scoring_a_model_spends_nothing_of_its_budget(entered):
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    def exact(env, seed):
        lanes = VecNormalize(CarShareVecEnv(env, 50))
        model = PPO("MlpPolicy", lanes, n_steps=50, batch_size=2500, n_epochs=1)
        yield model.learn(2500)
        yield model.learn(2500, reset_num_timesteps=False)

    result = one_run(entered(exact)).result
    assert [point["steps"] for point in result["curve"]] == [2500, 5000] and result["steps_counted"]


@pytest.mark.parametrize(
    ("algo", "task", "overrides"),
    [
        ("ppo", "club", {"n_envs": 24, "batch_size": 576}),
        ("dqn", "club", {}),
        ("estimate", "small", {}),
        ("tabular", "club", {"n_envs": 24}),
    ],
)
def test_our_learners_take_as_many_steps_as_fit(algo, task, overrides):
    result = one_run(algo, task, **overrides).result
    assert 0.65 * TINY.budget < result["steps"] <= TINY.budget
    last = result["curve"][-1]
    assert (last["steps"], last["regret"]) == (result["steps"], result["regret"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--steps 100", "takes no --track, --drawn or --steps"),
        ("--track live", "takes no --track"),
        ("--envs steady", "no such task as steady"),
        ("--envs day --set cars=5", "the only key that may be set"),
        ("--envs small --set reward=expected", "the only key that may be set"),
        ("--seeds 6", "has the seeds 100 to 104"),
        ("--first-seed 105", "has the seeds 100 to 104"),
        ("--param n_timesteps=2e6", "would go over the budget"),
        ("--param start_from=optimal", "learns from nothing"),
        ("--envs small --class general", "--class is for an agent of your own"),
        ("--suite core", "core-v1"),
    ],
)
def test_what_would_change_the_suite_is_refused(carshare, options, cause):
    assert cause in carshare(f"benchmark --suite core-v1 --agents estimate {options}").mistake
    assert not Path("runs").exists()
