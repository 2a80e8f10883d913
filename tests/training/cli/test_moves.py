"""The operator's answer on moving cars, and the learners, in the relocation world."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from carshare_agents import baseline_agent, load_agent, score
from carshare_env import load_scenario


def write(scenario):
    Path("own.json").write_text(json.dumps(scenario.to_dict()))
    return scenario


@pytest.fixture
def weekly(carshare):
    """Shuttle with two cars."""
    cars = {"stations.centre.cars": 1, "stations.suburb.cars": 1, "stations.campus.cars": 0}
    return write(load_scenario("shuttle", **cars))


def test_solve_says_what_moving_is_worth_and_the_env_makes_those_moves(carshare, weekly):
    found = carshare("solve own.json --json").json
    moving, earned = (
        found["moving"],
        {k: v["revenue_per_hour"] for k, v in found["baselines"].items()},
    )
    assert moving["gain"]["per_hour"] == pytest.approx(earned["optimal"] - earned["fixed"])
    assert moving["gain"]["per_hour"] > 0 and found["tariff"]["baseline"] == "optimal"
    assert f"It takes {moving['per_week']:.1f} moves a week" in carshare("solve own.json").out

    keys = {"scenario": weekly, "episode_hours": 1e5, "reward": "expected"}
    env, agent = gym.make_vec("CarShare/Shuttle-v0", 512, **keys), baseline_agent("optimal", weekly)
    (seen, info), moves = env.reset(seed=0), np.zeros(512)
    while info["hours"].min() < 3 * 168:
        is_counted = (info["hours"] >= 168) & (info["hours"] < 3 * 168)
        seen, reward, _, _, info = env.step(agent.predict(seen)[0])
        moves += is_counted * (reward < 0) / 2
    assert abs(moves.mean() - moving["per_week"]) < 4 * moves.std() / 512**0.5 < 0.1 * moves.mean()


def test_with_one_way_hires_it_compares_with_no_drivers(carshare, random_relocation):
    scenario = write(random_relocation(3))
    found = carshare("solve own.json --json").json
    customers = {name: each for name, each in scenario.segments.items() if name.startswith("from")}
    write(load_scenario(scenario, segments=customers))
    without = carshare("solve own.json --json").json
    assert "fixed" not in found["baselines"] and "moving" not in without
    base = without["baselines"]["optimal"]["revenue_per_hour"]
    assert found["moving"]["gain"]["base_per_hour"] == pytest.approx(base)


@pytest.mark.parametrize("algo", ["opportunity", "estimate", "thompson"])
@pytest.mark.slow
def test_a_learner_nears_the_optimum_and_is_stored(carshare, random_relocation, algo):
    scenario = write(random_relocation(3))
    more = "--param n_envs=256" if algo == "opportunity" else ""
    ran = carshare(f"train own.json --algo {algo} --steps 3e5 --out run {more}")
    assert ran.status == 0, ran.err
    assert score(load_agent("run"), scenario).gap_closed > 0.9


@pytest.mark.slow
@pytest.mark.filterwarnings("always:under the")
def test_commands_say_when_a_fleet_would_never_see_its_long_run(carshare):
    tail = {"kind": "logit", "mean": 6, "scale": 0.3}
    keys = {f"segments.move_{name}.response": tail for name in ("centre", "suburb", "campus")}
    keys |= {f"segments.{name}.arrival_rate": 1 for name in ("centre", "suburb", "campus")}
    write(load_scenario("shuttle", **keys, **{"stations.centre.cars": 0}))
    solved = carshare("solve own.json --method single --json")
    first_year = solved.json["baselines"]["single"]["unsettled"]["first_year_per_hour"]
    assert "ten years to settle at" in solved.err and f"earns {first_year:.5g}" in solved.err
    ran = carshare("benchmark --agents single --envs own.json --seeds 1 --workers 1 --out o --json")
    assert ran.json["summary"][0]["runs_with_warnings"] == 1
    (run,) = json.loads(Path("o/results.json").read_text())["runs"]
    assert run["result"]["unsettled"]["first_year_per_hour"] == first_year
