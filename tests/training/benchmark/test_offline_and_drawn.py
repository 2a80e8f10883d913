"""`carshare benchmark` on the offline track, and on drawn scenarios."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

from carshare_agents import baseline_agent, offline_task, score
from carshare_env import draw_scenario, load_scenario
from carshare_env.runtime.task import load_task
from carshare_training.benchmark.jobs import Track, plan_jobs

ESTIMATORS = """
import warnings

def mean(task):
    assert not hasattr(task, "judge")
    return [task.log.rewards.sum() / task.log.hours.sum() + place for place in range(20)]

def first(task):
    warnings.warn('a thin log')
    return task.candidates[0]
"""
OFFLINE = "benchmark --track offline --envs club --seeds 1 --hours 200 --workers 1"


def runs_in(folder):
    return json.loads(Path(folder, "results.json").read_text())["runs"]


@pytest.mark.slow
def test_a_users_estimator_is_judged_and_a_users_agent_is_scored(carshare, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("my_estimators.py").write_text(ESTIMATORS)
    carshare(f"{OFFLINE} --agents my_estimators:mean,my_estimators:first --json")
    task = offline_task("clubdiscrete", hours=200)
    verdict = task.judge(task.log.rewards.mean() + np.arange(20))
    learnt, judged = (run["result"] for run in runs_in("runs/offline"))
    assert judged["estimation_error"] == pytest.approx(verdict.error)
    assert judged["selection_regret"] == pytest.approx(verdict.selection_regret)
    assert learnt["regret"] == pytest.approx(score(task.candidates[0], "clubdiscrete").regret)
    assert learnt["warnings"] == ["a thin log"] and judged["warnings"] == []
    assert "first (1 warned)" in Path("runs/offline/index.html").read_text()
    assert "Estimates against the truth" in Path("runs/offline/index.html").read_text()
    assert "other settings" in carshare(f"{OFFLINE} --agents my_estimators:mean --hours 99").mistake


@pytest.mark.parametrize(
    ("options", "message"),
    [("--agents ppo", "unknown estimator"), ("--steps 5", "no --steps"), ("--envs day", "repeats")],
)
def test_what_the_offline_track_cannot_take_is_refused(carshare, options, message):
    assert message in carshare(f"{OFFLINE} {options}").mistake


@pytest.mark.slow
def test_each_seed_has_its_own_draw_and_all_agents_share_it(carshare):
    carshare("benchmark --drawn --agents single,two --envs small --seeds 2 --workers 1 --json")
    runs = runs_in("runs/benchmark")
    assert len(runs) == 4
    for run in runs:
        drawn = load_scenario(run["drawn"])
        assert run["scenario"] == "small (drawn)"
        assert all(
            (run["drawn"] == each["drawn"]) == (run["seed"] == each["seed"]) for each in runs
        )
        exact = score(baseline_agent(run["agent"], drawn), drawn)
        assert run["result"]["revenue_per_hour"] == pytest.approx(exact.revenue_per_hour)


def test_no_small_seed_gives_a_benchmarks_draw():
    jobs = plan_jobs(
        ["single"], {"club": load_task("club")}, range(3), None, {}, Track("live", True)
    )
    hidden = {job.scored_task.scenario for job in jobs}
    assert len(hidden) == 3 and hidden.isdisjoint(draw_scenario("club", k) for k in range(300))
