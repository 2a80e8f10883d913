"""The worlds beyond the station: stepping, solving and scoring."""

import multiprocessing
import resource
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
from peers import LANES, gymnasium_lanes, single_env
from timing import Row, print_rows, race, ratio, versus

from carshare_agents import load_agent, score
from carshare_agents.references import references
from carshare_baselines import solve
from carshare_env import BookingsScenario, load_scenario
from carshare_env.runtime.task import load_task
from carshare_env.support.types import Json
from carshare_training.learning.recipe import Recipe

MILLION_STATES = {f"pools.{pool}": 9 for pool in load_scenario("hubs").pools}
Result = TypeVar("Result")


def grown_vans(cars: int = 1, window: int = 1) -> BookingsScenario:
    """Vans with times as many cars and requests, or with a window times as long."""
    scenario = load_scenario("vans")
    keys: Json = {"cars": 5 * cars, "ticks_per_slot": 24 * cars}
    for name, segment in scenario.segments.items():
        keys[f"segments.{name}.arrival_rate"] = np.multiply(segment.arrival_rate, cars)
    if window > 1:
        keys["segments.leisure.lead"] = [1] * (6 * window - 2)
    return load_scenario(scenario, **keys)


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def stepping() -> Iterator[Row]:
    names = ("Hubs", "Vans", "Strike", "Oneway", "Metro")
    one = race(
        {"peer": single_env("CartPole-v1")}
        | {name: single_env(f"CarShare/{name}-v0") for name in names},
        7,
    )
    many = {name: gymnasium_lanes(f"CarShare/{name}-v0", 200) for name in (*names, "City", "Diary")}
    for name, scenario in {"cars": grown_vans(cars=10), "window": grown_vans(window=10)}.items():
        many[name] = gymnasium_lanes("CarShare/Vans-v0", 200, scenario=scenario)
    speeds = race({"peer": gymnasium_lanes("CartPole-v1", 200), **many}, 7)
    for name in names:
        yield f"One {name} env, against CartPole-v1", versus(one, name, "peer")
    for name in (*names, "City", "Diary"):
        yield (
            f"{LANES:,} {name} lanes, against Gymnasium's vector CartPole",
            versus(speeds, name, "peer"),
        )
    growth = (f"{ratio(speeds, 'Vans', name):.1f}x" for name in ("cars", "window"))
    yield "Cost of a step of Vans with ten times the cars / the window", " / ".join(growth)


def _solve_million() -> str:
    solve("optimal", "mixed")
    seconds = timed(lambda: solve("optimal", load_scenario("hubs", **MILLION_STATES)))[1]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return f"{seconds:.0f} s; {peak:.2f} GB at the peak"


def solving() -> Iterator[Row]:
    tiny = load_scenario("vans", cars=1)
    for name, scenario in (("optimal", "mixed"), ("optimal", tiny), ("decomposed", tiny)):
        solve(name, scenario)  # loads the compiled code
    for name in ("optimal", "decomposed"):
        solve(name, "oneway")
    solve("optimal", "showers")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        yield "`optimal` on Hubs with a million states", pool.apply(_solve_million)
    # Another price for today makes a scenario that no later row has met.
    for name, preset in (
        ("optimal", "Hubs"),
        ("optimal", "City"),
        ("optimal", "Vans"),
        ("optimal", "Strike"),
        ("optimal", "Shuttle"),
        ("decomposed", "Diary"),
        ("decomposed", "Metro"),
    ):
        scenario = load_scenario(preset, current_price=1)
        yield f"`{name}` on {preset}", f"{timed(lambda: solve(name, scenario))[1]:.1f} s"  # noqa: B023
    grown = [grown_vans(), grown_vans(cars=10), grown_vans(window=10)]
    seconds = [timed(lambda each=each: solve("decomposed", each))[1] for each in grown]
    yield (
        "`decomposed` on Vans / with ten times the cars / the window",
        " / ".join(f"{each:.1f}" for each in seconds) + " s",
    )


def scoring() -> Iterator[Row]:
    import torch

    from carshare_training.learning.models import build_env, build_model

    torch.set_num_threads(1)
    for preset in ("Hubs", "Oneway", "Shuttle", "City", "Vans", "Diary"):
        task = load_task(preset)
        recipe = Recipe.build("ppo", task)
        model = build_model(recipe, build_env(recipe))
        # The shipped actor, in its network.
        layers = load_agent(f"ppo-{preset}").layers
        linear = [*model.policy.mlp_extractor.actor[::2], model.policy.action_net]
        for own, layer in zip(linear, layers, strict=True):
            own.weight.data, own.bias.data = (
                torch.tensor(layer[:-1].T.copy()),
                torch.tensor(layer[-1]),
            )
        solved = timed(lambda: references(task.scenario, None))[1]  # noqa: B023
        result, seconds = timed(lambda: score(model, task))  # noqa: B023
        reach = (
            f"± {50 * np.ptp(result.regret_interval):.3f} points" if result.interval else "exact"
        )
        yield (
            f"`score` of PPO's neural network on {preset}",
            f"{reach} in {seconds:.1f} s, after {solved:.1f} s for its references",
        )


if __name__ == "__main__":
    for rows in (stepping, solving, scoring):
        print_rows(rows())
