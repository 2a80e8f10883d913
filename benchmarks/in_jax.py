"""The JAX envs beside gymnax's CartPole, each inside one `lax.scan`, and Rejax's PPO on Hubs."""

import runpy
from collections.abc import Iterator
from pathlib import Path

import gymnax
from peers import LANES
from stepping import gymnax_lanes
from timing import Row, print_rows, race, versus

from carshare_env.jax import make

REJAX = Path(__file__).parents[1] / "examples" / "integrations" / "with_rejax.py"
PRESETS = ("Steady", "Hubs", "Vans")


def measure() -> Iterator[Row]:
    envs = {"peer": gymnax.make("CartPole-v1"), **{name: make(name) for name in PRESETS}}
    speeds = race({name: gymnax_lanes(*made, whole_rollout=True) for name, made in envs.items()})
    for name in PRESETS:
        yield (
            f"{LANES:,} {name} lanes in one scan, against gymnax's CartPole",
            versus(speeds, name, "peer"),
        )
    example = runpy.run_path(str(REJAX))
    (regret,), seconds = example["train_and_score"](1)
    yield (
        f"Rejax's PPO on Hubs, one seed of {example['STEPS']:,} steps, with compiling",
        f"{regret:.2%} regret in {seconds:.0f} s",
    )


if __name__ == "__main__":
    print_rows(measure())
