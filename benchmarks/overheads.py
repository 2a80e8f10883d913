"""What the env costs as fleets and runs grow, at start-up, and within training."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from timing import Row, Work, print_rows, race, ratio

from carshare_agents import score
from carshare_agents.references import references
from carshare_env.runtime.task import load_task
from carshare_training.learning.models import build_env, build_model
from carshare_training.learning.recipe import Recipe

STEADY = "CarShare/Steady-v0"
FLEETS = (100, 1_000, 10_000)
ACTION = 0.49  # about the best flat fare, which keeps the fleet nearly full

LONG_RUN = f"""
import gymnasium, numpy, re
env = gymnasium.make_vec("carshare_env:{STEADY}", 1000)
env.reset(seed=0)
actions = numpy.full((1000, 1), {ACTION}, "float32")
for step in range(1, 100_001):
    env.step(actions)
    if step in (10_000, 100_000):
        print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def busy_fleets(cars: int, lanes: int) -> Work:
    keys = {"cars": cars, "arrival_rate": 4 * cars, "episode_hours": 1e6}
    env = gym.make(STEADY, **keys) if lanes == 1 else gym.make_vec(STEADY, lanes, **keys)
    env.reset(seed=0, options={"cars_on_hire": cars})
    actions = np.full(lanes, ACTION, np.float32)
    steps = 20_000 if lanes == 1 else 1000

    def work() -> float:
        for _ in range(steps):
            env.step(actions)
        return steps

    return work


def step_growth(lanes: int) -> str:
    speeds = race({str(cars): busy_fleets(cars, lanes) for cars in FLEETS})
    return " / ".join(f"{ratio(speeds, str(FLEETS[0]), str(cars)):.2f}x" for cars in FLEETS[1:])


def start_up(ours: list[Any], peer: list[Any]) -> str:
    def launch(words: list[Any]) -> Work:
        return lambda: bool(subprocess.run(words, check=True, stdout=subprocess.DEVNULL))

    speeds = race({"ours": launch(ours), "peer": launch(peer)}, rounds=7)
    seconds = 1 / statistics.median(speeds["ours"])
    return f"{seconds:.2f} s, {ratio(speeds, 'peer', 'ours'):.1f}x as long"


def share_of_training(preset: str, steps: int, with_info: bool) -> tuple[str, Any]:
    """The share of `learn` spent in the VecEnv, with the shipped settings, and the model."""
    recipe = Recipe.build("ppo", load_task(preset))
    env = build_env(recipe, with_info)
    model, native, spent = build_model(recipe, env), env.unwrapped, [0.0]
    model.learn(1)
    step_wait = native.step_wait

    def timed_step() -> Any:
        start = time.perf_counter()
        result = step_wait()
        spent[0] += time.perf_counter() - start
        return result

    native.step_wait = timed_step
    start = time.perf_counter()
    model.learn(steps)
    share = spent[0] / (time.perf_counter() - start)
    del native.step_wait  # or `score` would take the timer for a wrapper of the user's
    return f"{share:.1%}", model


def measure() -> Iterator[Row]:
    fleets = " / ".join(f"{cars:,}" for cars in FLEETS[1:])
    for lanes, what in ((1, "one env"), (1024, "1,024 lanes")):
        yield (
            f"Cost of a step of {what} with {fleets} cars, against {FLEETS[0]}",
            step_growth(lanes),
        )
    early, late = map(int, subprocess.check_output([sys.executable, "-c", LONG_RUN]).split())
    yield ("Peak memory after 10⁷ and 10⁸ steps", f"{early / 1e3:.1f} and {late / 1e3:.1f} MB")

    python = [sys.executable, "-c"]
    command = [Path(sys.executable).with_name("carshare"), "--help"]
    yield (
        "`carshare --help`, against importing numpy",
        start_up(command, [*python, "import numpy"]),
    )

    torch.set_num_threads(1)
    for preset, steps in (("steady", 500_000), ("club", 100_000), ("day", 100_000)):
        informed, _ = share_of_training(preset, steps, with_info=True)
        share, model = share_of_training(preset, steps, with_info=False)
        share += f" ({informed} with info)"
        yield (f"The VecEnv's share of PPO's training time on {preset.capitalize()}", share)

    def scoring() -> float:
        references.cache_clear()
        return bool(score(model, "day"))

    seconds = 1 / statistics.median(race({"score": scoring}, rounds=5)["score"])
    yield "`score` of that neural network on Day, references included", f"{seconds:.2f} s"


if __name__ == "__main__":
    print_rows(measure())
