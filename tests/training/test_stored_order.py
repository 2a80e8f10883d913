"""The order of pools and segments has a meaning, which no formatter may change."""

import json
import shutil
from pathlib import Path

import pytest
from stable_baselines3 import PPO

from carshare_agents import load_agent, score
from carshare_baselines import solve
from carshare_env import CarShareError, load_scenario
from carshare_env.sb3 import CarShareVecEnv

pytestmark = pytest.mark.filterwarnings("error:the scenario's pools")
BENCHMARK = "benchmark --envs town.json --seeds 1"


@pytest.fixture(autouse=True)
def stored(carshare, tmp_path):
    """Files from before a scenario listed its order."""
    samples = Path(__file__).parents[1] / "stored" / "v1" / "segmented"
    shutil.copytree(samples, tmp_path, dirs_exist_ok=True)


def sort_keys(*paths):
    for path in map(Path, paths):
        path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True))


def town_keys():
    return json.loads(Path("town.json").read_text())


def backwards(table):
    return dict(reversed(table.items()))


@pytest.mark.parametrize("name", ["hubs", "mixed", "diary", "town.json"])
def test_a_scenario_survives_a_formatter(name):
    scenario = load_scenario(name)
    text = json.dumps(scenario.to_dict(), sort_keys=True)
    assert load_scenario(json.loads(text)) == scenario
    reversing = {"object_hook": backwards}
    assert load_scenario(json.loads(text, **reversing)) == scenario


def test_a_user_may_still_edit_the_keys():
    keys = load_scenario("town.json").to_dict()
    keys["segments"]["extra"] = keys["segments"]["play"]
    assert list(load_scenario(keys).segments) == ["work", "play", "extra"]
    keys["segments"]["work"]["pools"] = {"far": 3, "near": 0}
    with pytest.warns(UserWarning, match="`order` is ignored"):
        assert list(load_scenario(keys).segments["work"].pools) == ["far", "near"]
    with pytest.raises(CarShareError, match="order must hold lists"):
        load_scenario({**keys, "order": ["near", "far"]})


@pytest.mark.parametrize("name", ["ppo-mixed", "opportunity-mixed"])
def test_a_saved_agent_survives_a_formatter(name):
    load_agent(name).save("agent.json")
    sort_keys("agent.json")
    assert score(load_agent("agent.json"), "mixed") == score(load_agent(name), "mixed")


def test_an_older_agent_opens_unless_its_order_is_lost(carshare):
    recorded = json.loads(Path("town-run/run.json").read_text())["result"]["revenue_per_hour"]
    earned = carshare("evaluate town-run --json").json["revenue_per_hour"]
    assert earned == pytest.approx(recorded, rel=1e-5)  # its file keeps six figures
    assert carshare("train --resume --out town-run").status == 0
    assert load_scenario("vans.json") == load_scenario("vans")
    sort_keys("town-run/agent.json")
    assert "lost the order" in carshare("evaluate town-run").mistake


def test_older_benchmarks_keep_their_runs(carshare):
    for options in (
        "--agents single,ppo --steps 2000 --out town-benchmark",
        "--agents single --track live --out town-live",
    ):
        assert "0 runs to do" in carshare(f"{BENCHMARK} {options}").err


@pytest.mark.slow
def test_other_preferences_make_another_scenario_and_a_formatter_does_not(carshare):
    line = f"{BENCHMARK} --agents single --out town-benchmark"
    swapped = town_keys()
    swapped["segments"]["work"]["pools"] = backwards(swapped["segments"]["work"]["pools"])
    Path("town.json").write_text(json.dumps(swapped))
    assert "other scenario keys" in carshare(line).mistake

    line = f"{BENCHMARK} --agents single --out new"
    assert carshare(line).status == 0
    sort_keys(*Path("new").rglob("*.json"))
    assert "0 runs to do" in carshare(line).err
    (run,) = json.loads(Path("new/results.json").read_text())["runs"]
    true = solve("single", swapped).revenue_per_hour
    assert run["result"]["revenue_per_hour"] == pytest.approx(true)


@pytest.mark.parametrize("kind", ["plain", "model"])
def test_an_agent_refuses_an_env_whose_entries_mean_something_else(kind):
    agent = (
        load_agent("town-run") if kind == "plain" else PPO("MlpPolicy", CarShareVecEnv("town.json"))
    )
    town = town_keys()
    renamed = json.loads(json.dumps(town).replace('"far"', '"depot"'))
    for keys, cause in [
        ({**town, "pools": backwards(town["pools"])}, "pools in another order"),
        ({**town, "segments": backwards(town["segments"])}, "segments in another order"),
        (renamed, "pools by other names"),
        ({**town, "segments.play.mean_hire_hours": 9}, "mean_hire_hours"),
    ]:
        with pytest.raises(CarShareError, match=cause):
            score(agent, keys)
    assert score(agent, {**town, "pools.far": 3}).method == "exact"


@pytest.mark.parametrize("key", ["pools.“far”", 'pools."far"', "‘pools’.far"])
def test_a_part_of_a_key_may_be_quoted(carshare, key):
    solved = carshare(f"solve town.json --method single --json --set {key}=3").json
    assert solved["scenario"]["pools"] == {"near": 1, "far": 3}
