import sys
from pathlib import Path

import numpy as np
import pytest

from carshare_agents import baseline_agent, oracle, score
from carshare_agents.scoring.live import YEAR_HOURS, LiveEnv, Year, YearOver
from carshare_env.runtime.task import load_task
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
