"""The published entries are what their commands make today."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from carshare_agents import score
from carshare_baselines import solve
from carshare_env.runtime.counting import counting_steps
from carshare_env.runtime.task import load_task
from carshare_training.benchmark.factories import load_function
from carshare_training.benchmark.suites import SUITES
from carshare_training.ranking import learning_curves, regrets
from carshare_training.ranking.entries import PUBLISHED_FOLDER, published_entries

CORE, ROOT = SUITES["core-v1"], Path(__file__).parents[3]


@pytest.fixture
def examples(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)


def test_every_entry_has_all_its_runs_within_the_budget():
    wanted = sorted((task, seed) for task in CORE.tasks for seed in CORE.seeds)
    final, ends = regrets("core-v1"), learning_curves("core-v1", [CORE.budget])
    assert "single" in final
    for entry in published_entries(CORE):
        assert sorted((run["task"], run["seed"]) for run in entry.runs) == wanted
        assert max(run["steps"] for run in entry.runs) <= CORE.budget
        assert ends[entry.agent][..., 0] == pytest.approx(final[entry.agent])


@pytest.mark.parametrize("task", ["club", "small", "mixed"])
def test_the_flat_fare_loses_what_the_solvers_say(task):
    flat, best = (solve(name, task).revenue_per_hour for name in ("single", "optimal"))
    published = regrets("core-v1")["single"][:, CORE.tasks.index(task)]
    assert published == pytest.approx(1 - flat / best, rel=1e-3)


@pytest.mark.slow
def test_a_published_run_done_again_lands_within_the_spread_of_its_seeds(carshare):
    """Of `estimate`, since other hardware sends a neural network's seed along another path."""
    stored = json.loads((PUBLISHED_FOLDER / "core-v1/estimate.json").read_text())
    runs = sorted((run["regret"], run["seed"]) for run in stored["runs"] if run["task"] == "hubs")
    (least, _), _, (_, middle_seed), _, (most, _) = runs
    options = f"--envs hubs --first-seed {middle_seed} --seeds 1 --json"
    (row,) = carshare(f"{stored['command'].removeprefix('carshare ')} {options}").json["summary"]
    assert least < row["regret"]["mean"] < most


@pytest.mark.slow
@pytest.mark.parametrize("task", ["Club", "Hubs"])  # with memory, and without
def test_the_reference_learner_beats_the_flat_fare_on_a_third_of_the_budget(examples, task):
    env, steps = gym.make(f"CarShare/{task}-v0"), CORE.budget // 3
    *_, agent = load_function("examples.reference_learner:learn")(env, 0, steps)
    assert score(agent, env).gap_closed > 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    "entry", ["reference_learner:learn", "sb3_entries:ppo", "sb3_entries:dqn", "sb3_entries:sac"]
)
def test_an_example_entry_takes_nearly_all_its_steps_and_no_more(examples, entry):
    with counting_steps(load_task("CarShare/Hubs-v0"), 25_000) as count:
        *_, agent = load_function(f"examples.{entry}")(gym.make("CarShare/Hubs-v0"), 0, 25_000)
        assert count().steps > 24_000 and not count().elsewhere
    seen = np.stack([gym.make("CarShare/Hubs-v0").reset(seed=0)[0]] * 2)
    assert len(agent.predict(seen, None, np.ones(2, bool))[0]) == 2


def test_dqn_can_follow_sac_in_one_process(examples):
    for name in ("sac", "dqn"):
        model = next(
            load_function(f"examples.sb3_entries:{name}")(gym.make("CarShare/Hubs-v0"), 0, 1)
        )
    assert model.policy_kwargs == {"net_arch": [64, 64]}


def test_the_reference_learner_is_short():
    assert len((ROOT / "examples/reference_learner.py").read_text().splitlines()) < 250
