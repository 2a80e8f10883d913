"""Files that an earlier release wrote. Add a folder for each new format; never edit an old one."""

import json
import pickle
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

from carshare_env import load_scenario
from carshare_training.benchmark import workers
from carshare_training.benchmark.jobs import run_job


@pytest.fixture(autouse=True)
def stored(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "stored" / "v1", tmp_path, dirs_exist_ok=True)


def test_scenario_files_open_whole(carshare):
    assert load_scenario("run/scenario.json") == load_scenario("small")
    expected = {
        "cars": 12, "arrival_rate": [1, 6, 9, 4], "period_hours": 6, "opens_at": 3,
        "repeats": True, "members": 200, "mean_hire_hours": 4, "hire_shape": 0.5,
        "hire_elasticity": 0.01, "min_price": 2, "max_price": 16, "reprice_minutes": 60,
        "current_price": 7.5, "response": {"kind": "logit", "mean": 8, "scale": 2},
    }  # fmt: skip
    loaded = load_scenario("club.toml").to_dict()
    assert {key: loaded[key] for key in expected} == expected


@pytest.mark.parametrize("agent", ["run", "run/agent.json", "run/model.zip --env small"])
def test_a_saved_agent_earns_what_it_did(carshare, agent):
    recorded = json.loads(Path("run/run.json").read_text())["result"]["revenue_per_hour"]
    assert carshare(f"evaluate {agent} --json").json["revenue_per_hour"] == pytest.approx(recorded)


def test_an_unfinished_run_goes_on(carshare):
    assert carshare("train --resume --out unfinished --json").json["steps"] == 40960
    before, after = (Path(run, "curve.csv").read_text().split() for run in ("run", "unfinished"))
    assert after[:-3] == before[:-3]


def test_a_benchmark_keeps_its_runs(carshare):
    ran = carshare("benchmark --agents two --envs small --seeds 1 --out benchmark --json")
    assert "0 runs to do, 1 already done" in ran.err
    assert ran.json["summary"][0]["gap_closed"]["mean"] == pytest.approx(0.7774, abs=1e-4)


@pytest.mark.parametrize(
    ("file", "line"),
    [
        ("run/agent.json", "evaluate run"),
        ("unfinished/run.json", "train --resume --out unfinished"),
        ("benchmark/benchmark.json", "benchmark --agents two --envs small --out benchmark"),
    ],
)
def test_a_later_format_asks_for_an_upgrade(carshare, file, line):
    Path(file).write_text(json.dumps({**json.loads(Path(file).read_text()), "format_version": 99}))
    assert "upgrade carshare-env" in carshare(line).mistake


@pytest.mark.parametrize("damage", [{"env": None}, {"seed": "0"}, {"result": {}}])
@pytest.mark.parametrize(
    ("pattern", "line"),
    [
        ("run/run.json", "train --resume --out run"),
        ("benchmark/runs/*/result.json", "benchmark --agents two --envs small --out benchmark"),
    ],
)
def test_a_damaged_record_is_named(carshare, pattern, line, damage):
    (path,) = Path().glob(pattern)
    path.write_text(json.dumps(json.loads(path.read_text()) | damage))
    assert f"{path} is damaged ({next(iter(damage))}" in carshare(line).mistake


@pytest.mark.parametrize(
    ("name", "regret"),
    [
        ("ppo-mixed", 0.003069),
        ("opportunity-mixed", 0.000881),
        pytest.param("ppo-vans", 0.023318, marks=pytest.mark.slow),
        pytest.param("opportunity-vans", 0.002342, marks=pytest.mark.slow),
    ],
)
def test_a_stored_agent_of_another_world_earns_what_it_did(carshare, name, regret):
    result = carshare(f"evaluate agents/{name}.json --json").json
    low, high = result["regret_interval"] or (0, 0)
    assert result["regret"] == pytest.approx(regret, abs=high - low + 1e-6)


@pytest.mark.parametrize(
    ("folder", "options", "regret"),
    [
        ("live", "--track live --agents single", 0.037442),
        ("live-drawn", "--track live --drawn --agents single", 0.030012),
        ("offline", "--track offline --hours 48 --agents importance", 0.0032),
    ],
)
def test_a_folder_of_another_track_opens_and_takes_no_runs_of_new_draws(
    carshare, folder, options, regret
):
    line = f"benchmark --envs club --out tracks/{folder} {options}"
    ran = carshare(f"{line} --seeds 1 --json")
    assert ran.json["summary"][0]["regret"]["iqm"] == pytest.approx(regret, abs=5e-5)
    assert ("earlier release" in ran.err) == (folder != "live")
    if folder != "live":
        assert "of an earlier release" in carshare(f"{line} --seeds 2").mistake
        assert "of an earlier release" in carshare(f"{line} --seeds 1 --envs small").mistake


def test_a_benchmark_of_the_fourth_release_keeps_its_runs_and_takes_more(carshare, monkeypatch):
    def flat(observations):
        return 0 * observations[:, 0]

    monkeypatch.syspath_prepend(".")
    monkeypatch.setattr(workers, "run_locally", lambda jobs, _: ((j, run_job(j)) for j in jobs))
    monkeypatch.setitem(sys.modules, "my_agents", SimpleNamespace(flat=lambda env, seed: flat))
    line = "benchmark --agents estimate,my_agents:flat --steps 3000 --out fourth-release/benchmark"
    ran = carshare(f"{line} --envs strike,oneway --seeds 1 --json")
    assert "0 runs to do, 4 already done" in ran.err
    regrets = [row["regret"]["iqm"] for row in ran.json["summary"] if row["scenario"]]
    assert regrets == pytest.approx([0.000662, 0.601014, 0.010178, 0.304123], abs=1e-6)
    more = carshare(f"{line} --envs oneway --seeds 2 --json")
    assert "2 runs to do, 2 already done" in more.err
    both_seeds = more.json["summary"][3]["regret"]["interval"]
    assert both_seeds == pytest.approx([0.304123] * 2, abs=1e-6)


@pytest.mark.slow
def test_diarys_pickled_optimum_posts_the_prices_that_it_did(tmp_path):
    """The sample lacks the 23 MB of tables of its start, which are solved again."""
    solution = pickle.loads((tmp_path / "fourth-release/diary_optimal.pkl").read_bytes())
    expected = json.loads((tmp_path / "fourth-release/expected.json").read_text())
    envs = gym.make_vec("CarShare/Diary-v0", 4)
    envs.reset(seed=0)
    for _ in range(300):
        observations = envs.step(np.zeros((4, 1)))[0]
    assert solution.revenue_per_hour == expected["revenue_per_hour"]
    assert solution.pricing(observations) == pytest.approx(expected["prices"], rel=1e-5)
