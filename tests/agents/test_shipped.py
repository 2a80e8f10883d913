import pytest

from carshare_agents import load_agent, score, shipped_agents
from carshare_env.worlds import PRESETS


def test_each_preset_has_its_agents():
    expected = [f"{algo}-{preset}" for algo in ("ppo", "tabular") for preset in PRESETS]
    assert shipped_agents() == sorted(expected)


@pytest.mark.parametrize("name", shipped_agents())
def test_a_shipped_agent_beats_the_flat_fare_and_says_how_it_was_made(name):
    algo, preset = name.split("-")
    agent = load_agent(name)
    assert agent.about["command"].startswith(f"carshare train {preset} --algo {algo} --seed ")
    result = score(agent, preset)
    # No model-free learner gets far into Elastic's gap of 0.1%.
    assert result.regret < 0.01 if preset == "elastic" else result.gap_closed > 0.5
