"""The commands, on a network and on a booked fleet."""

import json
from pathlib import Path

import pytest

from carshare_agents import load_agent, score
from carshare_agents.adapters.wrappers.layers import changing_layers
from carshare_env import CarShareError
from carshare_env.runtime.task import load_task
from carshare_training.learning.models import build_env
from carshare_training.learning.recipe import Recipe


@pytest.fixture(params=["network", "bookings"])
def world(request, carshare, random_network, random_bookings):
    scenario = random_network(5) if request.param == "network" else random_bookings(1)
    Path("own.json").write_text(json.dumps(scenario.to_dict()))
    return request.param


def test_a_baseline_is_solved_evaluated_and_drawn(carshare, world):
    solved = carshare("solve own.json --json").json["baselines"]["decomposed"]
    scored = carshare("evaluate decomposed --env own.json --plot losses.png --json").json
    assert scored["revenue_per_hour"] == pytest.approx(solved["revenue_per_hour"])
    assert carshare("render decomposed --env own.json --frames 3 --json").json["frames"] > 1
    assert Path("losses.png").stat().st_size > 5000


@pytest.mark.parametrize("levels", ["none", "5"])
@pytest.mark.slow
def test_a_trained_network_is_stored_without_torch(carshare, world, levels):
    carshare(f"train own.json --steps 4096 --out run --set price_levels={levels}")
    plain, model = load_agent("run"), load_agent("run/model.zip")
    assert type(plain).__name__ == "NeuralAgent" and Path("run/losses.png").exists()
    ours, theirs = (score(agent, plain.task, steps=20_000).regret for agent in (plain, model))
    assert ours == pytest.approx(theirs, abs=1e-4)
    content = json.loads(Path("run/agent.json").read_text())
    content["layers"][0].pop()
    Path("run/agent.json").write_text(json.dumps(content))
    with pytest.raises(CarShareError, match="not a saved agent"):
        load_agent("run")


@pytest.mark.parametrize(
    "line",
    [
        "train own.json --algo tabular",
        "solve own.json --method two",
        "evaluate milp --env own.json",
        "benchmark --agents tabular --envs own.json",
    ],
)
def test_what_does_not_apply_says_so(carshare, world, line):
    assert f"{world} world" in carshare(line).mistake


def test_a_model_is_evaluated_as_it_samples(carshare):
    model = Path(__file__).parents[2] / "stored" / "v1" / "run" / "model.zip"
    fixed, sampled = (
        carshare(f"evaluate {model} --env small --json {more}").json
        for more in ("", "--stochastic --steps 1e5")
    )
    assert (fixed["method"], sampled["method"]) == ("exact", "simulated")
    assert sampled["regret_interval"][0] > fixed["regret"]


@pytest.mark.parametrize("preset", ["mixed", "city", "vans", "steady"])
def test_the_wrappers_of_a_recipe_leave_its_score_alone(preset):
    assert changing_layers(build_env(Recipe.build("ppo", load_task(preset)))) == []
