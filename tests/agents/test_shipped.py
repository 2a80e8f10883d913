import subprocess
import sys

import pytest

from carshare_agents import load_agent, score, shipped_agents
from carshare_agents.saved import SHIPPED_FOLDER
from carshare_baselines import solve
from carshare_env.worlds import PRESETS

LARGE = ("city", "vans", "diary", "shuttle", "metro")
# The leaderboard has all others above 0.9.
LEAST_GAP_CLOSED = {"ppo-vans": 0.8, "ppo-diary": 0.8}
LEAST_GAP_CLOSED |= {"ppo-shuttle": 0.5, "ppo-metro": 0.7, "opportunity-metro": 0.8}
SECOND_LEARNER = {"station": "tabular", "regimes": "ppo_stacked"}


def test_each_preset_has_its_agents():
    expected = [
        f"{algo}-{preset}"
        for preset, keys in PRESETS.items()
        for algo in ("ppo", SECOND_LEARNER.get(keys.get("world", "station"), "opportunity"))
    ]
    assert shipped_agents() == sorted([*expected, "search-diary"])


@pytest.mark.slow
def test_shipped_agents_are_small_and_act_without_torch():
    assert max(path.stat().st_size for path in SHIPPED_FOLDER.iterdir()) < 1_000_000
    program = (
        "import sys; from carshare_agents import load_agent, shipped_agents\n"
        "for agent in map(load_agent, shipped_agents()):\n"
        "    agent.observation_space.seed(0)\n"
        "    seen = [agent.observation_space.sample() for _ in range(1000)]  # most cannot occur\n"
        "    assert all(map(agent.action_space.contains, agent.predict(seen)[0]))\n"
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * name.endswith(LARGE))
        for name in shipped_agents()
    ],
)
def test_a_shipped_agent_beats_the_flat_fare_and_says_how_it_was_made(name):
    algo, preset = name.split("-")
    agent = load_agent(name)
    assert agent.about["command"].startswith(f"carshare train {preset} --algo {algo} --seed ")
    result = score(agent, preset)
    # No model-free learner gets far into Elastic's gap of 0.1%.
    if preset == "elastic":
        assert result.regret < 0.003
    elif preset in ("strike", "showers"):
        # With memory, it closes half of the gap from the best without to the optimum.
        without = solve("memoryless", preset).revenue_per_hour
        least = result.flat_fare if algo == "ppo" else (without + result.optimum) / 2
        assert result.revenue_per_hour > least
    else:
        assert result.gap_closed > LEAST_GAP_CLOSED.get(name, 0.9)
