"""Learning corrections to another agent's prices, and keeping only those that pay."""

from pathlib import Path

import numpy as np
import pytest

from carshare_agents import baseline_agent, load_agent, score
from carshare_agents.kinds.corrections import Adjuster
from carshare_agents.learning.experience import Experience
from carshare_agents.learning.paired_search import corrected
from carshare_agents.learning.worlds import features_of
from carshare_agents.saved import load_run_model
from carshare_env import draw_scenario
from carshare_env.runtime.task import load_task
from carshare_training.learning.recipe import Recipe
from carshare_training.learning.starts import gain_over
from carshare_training.learning.training import learning

UNCHECKED = "--param check_steps=0"


@pytest.mark.parametrize(("env", "start"), [("mixed", "alone"), ("clubdiscrete", "two")])
@pytest.mark.slow
def test_a_run_starts_at_its_start_and_its_agent_holds_it(carshare, env, start):
    line = f"train {env} --start-from {start} --steps 1024 --param n_envs=64 {UNCHECKED} --out run"
    trained = carshare(f"{line} --json").json
    first = float(Path("run/curve.csv").read_text().split()[1].split(",")[2])
    assert first == pytest.approx(
        carshare(f"evaluate {start} --env {env} --json").json["regret"], 1e-3
    )
    assert carshare(f"{line} --resume").status == 0
    Path("run/agent.json").rename("alone.json")
    assert load_agent("alone.json").start.about["baseline"] == start
    assert carshare("evaluate alone.json --json").json["regret"] == pytest.approx(
        trained["regret"], 1e-4
    )


def test_a_correction_that_spoils_its_start_is_left_out(carshare):
    settings = "--steps 4096 --param n_envs=16 --param learning_rate=0.1 --param check_steps=2e4"
    done = carshare(f"train club --start-from optimal {settings} --out run")
    assert "the agent above is the start" in done.out
    assert score(load_agent("run"), "club").regret == pytest.approx(0, abs=1e-9)
    assert float(Path("run/curve.csv").read_text().split()[-1].split(",")[2]) > 0.01


@pytest.mark.slow
def test_a_search_mends_last_years_prices_and_the_check_measures_its_gain(carshare):
    last_year = baseline_agent("single", draw_scenario("club", 0))
    last_year.save("last-year.json")
    line = "train club --algo search --start-from last-year.json --param n_envs=256 --steps 2000000"
    trained = carshare(f"{line} --param check_steps=5e4 --out run --json").json
    Path("last-year.json").unlink()
    assert carshare("train --resume --out run --json").json == trained
    assert trained["method"] == "exact" and trained["regret"] < 0.005 and not trained["kept_start"]
    low, high = trained["gain_over_start"]
    exact = trained["revenue_per_hour"] - score(last_year, "club").revenue_per_hour
    assert abs(exact - (low + high) / 2) < high - low
    assert score(load_agent("run"), "club").regret == pytest.approx(trained["regret"], abs=1e-6)
    assert carshare("render run --out run.gif --frames 2").status == 0


def test_an_agent_gains_nothing_over_itself():
    task = load_task("showers")
    start = baseline_agent("optimal", task)  # which remembers
    assert gain_over(start, corrected(task, start), task, 1000, 0) == pytest.approx(
        (0, 0), abs=1e-3
    )


@pytest.mark.parametrize("levels", [None, 21])
def test_a_searchs_agent_posts_the_prices_that_it_tried(levels):
    task, random = load_task("mixed", price_levels=levels), np.random.default_rng(0)
    start = baseline_agent("alone", task)
    seen = Experience(task, 200, 0).now.observations
    adjuster = Adjuster(start, task)
    features = features_of(task.scenario, np, has_start=True)(adjuster.show(seen, True))[0]
    weights = random.normal(0, 0.05, features.shape[1] + 1)
    tried = adjuster.moved_by(features @ weights[:-1] + weights[-1])
    assert corrected(task, start, weights).predict(seen)[0] == pytest.approx(tried, abs=1e-6)
    assert np.abs(tried - start.predict(seen)[0]).max() > 0.05


@pytest.mark.parametrize("env", ["day", "smalldiscrete", "vans", "showers", "oneway"])
def test_a_search_moves_the_prices_in_every_world(env):
    task = load_task(env)
    settings = {"start_from": "single", "n_envs": 16, "n_steps": 60, "tail_steps": 20}
    if env == "vans":  # whose baselines are slow to value
        settings["start_from"] = "opportunity-vans"
    first, *_, last = learning(Recipe.build("search", task, 0, 6000, settings))[1]
    seen = Experience(task, 20, 0).now.observations
    assert first.predict(seen)[0] == pytest.approx(first.start.predict(seen)[0], abs=1e-6)
    assert np.isfinite(last.layers[0]).all() and (last.layers[0] != first.layers[0]).any()


def test_a_short_search_keeps_to_its_steps():
    recipe = Recipe.build("search", load_task("club"), 0, 20_000, {"start_from": "single"})
    experience, agents = learning(recipe)
    assert len(list(agents)) == 2 and experience.steps == pytest.approx(20_000, rel=0.1)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("train club --start-from single --algo dqn", "dqn cannot"),
        ("train club --algo search", "--start-from"),
        ("train hubs --start-from alon", "alone"),
        ("train club --algo search --param start_from={a=1}", "must name a baseline"),
        ("train club --algo search --start-from single --param n_envs=3", "even"),
        ("train club --param check_steps=10", "--start-from"),
        ("train club --start-from single --param check_steps=-1", "check_steps"),
        ("train club --algo search --start-from ppo-hubs", "the agent observes"),
        ("benchmark --track live --agents search --envs club --param start_from=single", "pairs"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(carshare, line, cause):
    assert cause in carshare(f"{line} --out run").mistake
    assert not Path("run/run.json").exists()


@pytest.mark.slow
def test_a_run_with_frames_and_a_start_is_stored_and_samples(carshare):
    settings = f"--param n_envs=16 --param frame_stack=3 --param learning_rate=0.01 {UNCHECKED}"
    assert (
        carshare(f"train strike --start-from optimal --steps 1024 {settings} --out run").status == 0
    )
    plain, model = load_agent("run"), load_run_model(Path("run"))
    assert plain.frames == 3 and plain.start.about["baseline"] == "optimal"
    mean = score(plain, "strike", steps=1).regret
    assert score(model, "strike", steps=1).regret == pytest.approx(mean, rel=1e-3) and mean > 1e-4
    sampled = carshare("evaluate run --stochastic --steps 1 --json").json
    assert sampled["regret_interval"][0] > mean
