"""Train and replay PPO through rl-zoo3's own commands, with the shipped settings for an id."""

import subprocess
import sys
import tempfile
from pathlib import Path

from verdict import conclude

from carshare_agents import load_agent, score

ENV_ID = sys.argv[1] if len(sys.argv) > 1 else "CarShare/Day-v0"
NAME = ENV_ID.replace("/", "-")
COMMON = f"--algo ppo --env {ENV_ID} --gym-packages carshare_env -f logs"
SETTINGS = "--conf-file carshare_training.hyperparams.ppo"
BRIEFLY = "-n 150000 --eval-freq -1 --seed 0 --verbose 0"


def zoo(command: str, folder: str) -> None:
    print(f"python -m rl_zoo3.{command}", flush=True)
    subprocess.run([sys.executable, "-m", *f"rl_zoo3.{command}".split()], cwd=folder, check=True)


with tempfile.TemporaryDirectory() as folder:
    zoo(f"train {COMMON} {SETTINGS} {BRIEFLY}", folder)
    # With no display, the day is shown as text.
    zoo(f"enjoy {COMMON} --exp-id 0 --n-timesteps 72", folder)
    model = load_agent(Path(folder, f"logs/ppo/{NAME}_1/{NAME}.zip"))

untrained = model.policy_class(
    model.observation_space, model.action_space, lambda _: 0.0, **model.policy_kwargs
)
conclude(f"rl-zoo3 on {ENV_ID}", score(untrained, ENV_ID), score(model, ENV_ID))
