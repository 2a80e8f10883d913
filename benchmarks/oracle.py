"""How sharp a score from losses is, and what recording them costs."""

import time
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from peers import LANES, random_actions, vector_env
from timing import Row, print_rows, race, ratio

from carshare_agents import RecordRegretVector, load_agent, oracle, score
from carshare_agents.scoring.gauge import SCORE_STEPS
from carshare_baselines.simulation.monte_carlo import Meter, plan_for, rewards, run_bare
from carshare_baselines.simulation.seeds import Purpose
from carshare_baselines.solution import confidence_interval
from carshare_baselines.worlds import world_of


class Overpricing:
    """The best price plus a constant. It claims a memory, so that it is simulated."""

    has_memory = True

    def __init__(self, env_id: str, extra: float) -> None:
        self.truth, self.extra = oracle(env_id), extra

    def predict(self, observations: Any, episode_start: Any = None) -> Any:
        return self.truth.best_action(observations) + self.extra


def sharpness(name: str, extra: float) -> Row:
    agent = Overpricing(name, extra)
    task = agent.truth.task
    score(agent, task, steps=1)
    start = time.perf_counter()
    result = score(agent, task)
    seconds, reach = time.perf_counter() - start, np.ptp(result.regret_interval) / 2
    settling = world_of(task.scenario).settling_hours(task.scenario)
    meter = Meter(
        task.scenario, plan_for(task.scenario, settling, SCORE_STEPS, 0, Purpose.SCORING), rewards
    )
    returns = run_bare(task, meter, lambda seen, _: agent.predict(seen)).per_hour
    plain = np.ptp(confidence_interval(returns)) / 2 / result.optimum
    return (
        f"Regret from losses on {name}, against plain returns over the same steps",
        f"{result.regret:.2%} ± {100 * reach:.4f} points in {seconds:.1f} s, "
        f"{plain / reach:.0f}x narrower",
    )


def recording(name: str, steps: int) -> Row:
    envs = {
        key: gym.make_vec(f"CarShare/{name}-v0", LANES, threads=1) for key in ("bare", "recorded")
    }
    envs["recorded"] = RecordRegretVector(envs["recorded"])
    actions = random_actions(envs["bare"].action_space, steps)
    for env in envs.values():
        env.reset(seed=0)
    speeds = race({key: vector_env(env, actions) for key, env in envs.items()}, 11)
    added = ratio(speeds, "bare", "recorded") - 1
    return (
        f"What `RecordRegretVector` adds to a step of {LANES:,} {name} lanes",
        f"{added:.2f}x the step",
    )


def own_values(name: str) -> Row:
    truth, agent = oracle(name), load_agent(f"ppo-{name}")
    seconds = []
    for gamma in (0.9, 0.99, None):  # the first loads the compiled code
        start = time.perf_counter()
        truth.evaluate(agent, gamma)
        seconds.append(time.perf_counter() - start)
    return (
        f"`evaluate` of PPO's neural network on {name}, with a discount / without",
        f"{seconds[1]:.2f} / {seconds[2]:.2f} s",
    )


def measure() -> Iterator[Row]:
    yield sharpness("Steady", 0.085)
    yield sharpness("Day", 0.065)
    for name, steps in (("Steady", 1000), ("Day", 72), ("Hubs", 200), ("Vans", 200)):
        yield recording(name, steps)
    yield from map(own_values, ("Club", "Hubs", "Oneway"))


if __name__ == "__main__":
    print_rows(measure())
