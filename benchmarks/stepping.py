"""Steps and requests per second, beside other environments and simulators."""

import random
from typing import Any

import ciw
import envpool
import gymnasium as gym
import gymnax
import jax
import numpy as np
import simpy
from peers import LANES, gymnasium_lanes, single_env, vector_env
from timing import Row, Work, print_rows, race, versus

from carshare_env import load_scenario

STEADY = "CarShare/Steady-v0"
CARS, RATE, PRICE = 100, 400.0, 0.7454


def coin_flips(steps: int) -> list[Any]:
    return list(np.random.default_rng(0).integers(2, size=(steps, LANES), dtype=np.int32))


def envpool_lanes() -> Work:
    env = envpool.make("CartPole-v1", env_type="gymnasium", num_envs=LANES)
    env.reset()
    return vector_env(env, coin_flips(100))


def gymnax_lanes(env: Any, params: Any, whole_rollout: bool) -> Work:
    """One compiled call a step, as an agent outside JAX must use it, or one for the rollout."""
    key = jax.random.key(0)
    _, state = jax.vmap(env.reset, (0, None))(jax.random.split(key, LANES), params)
    sample = jax.vmap(jax.vmap(env.action_space(params).sample))
    actions = sample(jax.random.split(key, (500, LANES)))
    each_step = list(actions)

    @jax.jit
    def step(carry: Any, action: Any) -> Any:
        keys = jax.random.split(carry[0], LANES + 1)
        step_all = jax.vmap(env.step, (0, 0, 0, None))
        observation, state, *rest = step_all(keys[1:], carry[1], action, params)
        return (keys[0], state), (observation, rest)

    rollout = jax.jit(lambda carry: jax.lax.scan(step, carry, actions))

    def work() -> float:
        carry = (key, state)
        if whole_rollout:
            carry, results = rollout(carry)
        else:
            for action in each_step:
                carry, results = step(carry, action)
        jax.block_until_ready(results)
        return actions.size

    return work


def our_requests() -> Work:
    env = gym.make(STEADY, reprice_minutes=600, episode_hours=2500)
    action = np.array([2 * PRICE - 1], np.float32)

    def work() -> float:
        env.reset()
        requests, truncated = 0, False
        while not truncated:
            _, _, _, truncated, info = env.step(action)
            requests += info["requests"]
        return requests

    return work


def simpy_requests() -> float:
    world, draw = simpy.Environment(), random.Random(0)
    fleet = simpy.Resource(world, CARS)
    totals = {"requests": 0, "revenue": 0.0}

    def hire(hours: float) -> Any:
        with fleet.request() as car:
            yield car
            yield world.timeout(hours)

    def arrivals() -> Any:
        while True:
            yield world.timeout(draw.expovariate(RATE))
            totals["requests"] += 1
            if fleet.count < CARS and draw.random() > PRICE:
                hours = draw.expovariate(1.0)
                totals["revenue"] += PRICE * hours
                world.process(hire(hours))

    world.process(arrivals())
    world.run(until=100)
    return totals["requests"]


def ciw_requests() -> float:
    refuses = float(1 - load_scenario("steady").acceptance(PRICE))
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(RATE)],
        service_distributions=[ciw.dists.Exponential(1.0)],
        number_of_servers=[CARS],
        queue_capacities=[0],
        baulking_functions=[lambda *_, **__: refuses],
    )
    ciw.seed(0)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(20)
    return simulation.nodes[0].number_of_individuals


def measure() -> list[Row]:
    one = race({"ours": single_env(STEADY), "peer": single_env("CartPole-v1")})
    rows = [("One Steady env, against CartPole-v1", versus(one, "ours", "peer"))]

    cartpole = gymnax.make("CartPole-v1")
    peers = {
        "Gymnasium's vector CartPole": gymnasium_lanes("CartPole-v1"),
        "EnvPool's CartPole": envpool_lanes(),
        "gymnax's CartPole": gymnax_lanes(*cartpole, whole_rollout=False),
    }
    scanned = "gymnax's CartPole inside one `lax.scan`"
    many = race({"ours": gymnasium_lanes(STEADY), **peers, scanned: gymnax_lanes(*cartpole, True)})
    for peer in (*peers, scanned):
        rows.append((f"{LANES:,} Steady lanes, against {peer}", versus(many, "ours", peer)))

    held = race({"ours": our_requests(), "SimPy": simpy_requests, "Ciw": ciw_requests})
    for peer in ("SimPy", "Ciw"):
        what = f"Requests in one fleet at a held price, against {peer}"
        rows.append((what, versus(held, "ours", peer)))
    return rows


if __name__ == "__main__":
    print_rows(measure())
