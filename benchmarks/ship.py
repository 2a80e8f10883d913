"""Train the agents that come with the package again: those named, such as ppo-day, or all.

Each is made by the command that it holds, and a new one by its learner's own settings on seed 100.
"""

import shlex
import sys
import tempfile

from carshare_agents import load_agent, shipped_agents
from carshare_agents.saved import SHIPPED_FOLDER
from carshare_training.cli import main as carshare


def ship(name: str) -> None:
    algo, preset = name.split("-")
    command = f"carshare train {preset} --algo {algo} --seed 100"
    if name in shipped_agents():
        command = load_agent(name).about["command"]
    with tempfile.TemporaryDirectory() as folder:
        if carshare([*shlex.split(command)[1:], "--out", folder]):
            sys.exit(f"{command} failed")
        agent = load_agent(folder)
    agent.about = {"command": command}
    agent.save(SHIPPED_FOLDER / f"{name}.json")


if __name__ == "__main__":
    for each in sys.argv[1:] or shipped_agents():
        ship(each)
