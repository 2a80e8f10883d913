"""The cost under a promise, and the vector reward, in every kind of env."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from carshare_env import CarShareError, load_scenario
from carshare_env.rllib import CarShareRLlibEnv

ALL = ["revenue", "hires", "lost"]
IDS = [f"CarShare/{name}-v0" for name in ("Club", "Small", "Mixed", "Vans", "Strike", "Oneway")]


def is_drivers(env_id, seen):
    """Oneway's last two segments are drivers, and come before the destination and two more."""
    return ("Oneway" in env_id) & seen[..., -8:-6].any(axis=-1)


@pytest.mark.parametrize("env_id", IDS)
def test_a_promise_and_objectives_only_add_to_a_step(env_id):
    keys = {"episode_hours": 1e5}
    plain, promised = gym.make(env_id, **keys), gym.make(env_id, min_service=0.9, **keys)
    several = gym.make(env_id, objectives=ALL, **keys)
    (seen, info), start, _ = (env.reset(seed=3) for env in (plain, promised, several))
    assert start[1] == {**info, "cost": 0.0}
    totals = np.zeros(3)
    for _ in range(1500):
        customer = not is_drivers(env_id, seen)
        (seen, reward, *ends, info), step = plain.step(-0.8), promised.step(-0.8)
        assert np.array_equal(step[0], seen) and list(step[1:4]) == [reward, *ends]
        assert step[4] == {**info, "cost": customer * info["lost"]}
        assert type(step[4]["cost"]) is float and "cost" not in info
        rewards = several.step(-0.8)[1]
        assert rewards in several.unwrapped.reward_space
        assert rewards == pytest.approx([reward, customer * info["hires"], -step[4]["cost"]])
        totals += rewards
    assert totals.all()


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("env_id", ["CarShare/Club-v0", "CarShare/Oneway-v0"])
def test_the_vector_env_gives_the_single_envs_costs_and_rewards(env_id, mode):
    keys = {"min_service": 0.9, "objectives": ["lost", "revenue"], "episode_hours": 15}
    envs = gym.make_vec(env_id, 3, autoreset_mode=mode, **keys)
    singles = [gym.make(env_id, **keys) for _ in range(3)]
    envs.reset(seed=0)
    waiting, ends, lost = [env.reset(seed=lane) is None for lane, env in enumerate(singles)], 0, 0
    for _ in range(400):
        _, rewards, _, truncated, info = envs.step(np.full((3, 1), -0.5, np.float32))
        for lane, env in enumerate(singles):
            reward, done, own = np.zeros(2), False, env.reset()[1] if waiting[lane] else None
            if own is None:
                _, reward, _, done, own = env.step(-0.5)
            shown = info["final_info"] if done and mode == "SameStep" else info
            assert np.array_equal(rewards[lane], reward) and shown["cost"][lane] == own["cost"]
            assert shown["_cost"][lane] and truncated[lane] == done
            waiting[lane] = done and (mode == "NextStep" or env.reset() is None)
            ends, lost = ends + done, lost + own["cost"]
    assert ends and lost and envs.reward_dim == 2


@pytest.mark.parametrize("with_info", [True, False])
def test_stable_baselines_env_gives_the_single_envs_costs(with_info):
    from carshare_env.sb3 import CarShareVecEnv

    keys = {"min_service": 0.9, "episode_hours": 9}
    envs = CarShareVecEnv("oneway", 1, seed=0, with_info=with_info, **keys)
    env, costs = gym.make("CarShare/Oneway-v0", **keys), []
    envs.reset(), env.reset(seed=0)
    for _ in range(400):
        *_, done, info = env.step(-0.5)
        costs.append(envs.step(np.full((1, 1), -0.5))[3][0]["cost"])
        assert costs[-1] == info["cost"]
        if done:
            env.reset()
    assert any(costs) and envs.cost_limit == env.cost_limit


@pytest.mark.parametrize(
    ("env_id", "keys", "requests"),
    [
        ("CarShare/Small-v0", {}, 32 * 24),
        ("CarShare/Day-v0", {}, 4904),
        ("CarShare/Club-v0", {"episode_hours": 26.5}, 174.7 + 0.4 + 0.2 + 0.1),
        ("CarShare/Oneway-v0", {}, (2 + 3 + 1.5 + 3) * 168),
    ],
)
def test_the_cost_limit_is_a_share_of_an_episodes_customers(env_id, keys, requests):
    assert gym.make(env_id, min_service=0.9, **keys).cost_limit == pytest.approx(0.1 * requests)
    assert gym.make(env_id).cost_limit is None


def test_a_promise_can_be_made_between_episodes_and_outlasts_a_copy():
    env = gym.make("CarShare/Oneway-v0", objectives=ALL)
    assert "cost" not in env.reset(seed=0)[1]
    assert "cost" in env.reset(options={"scenario": {"min_service": 0.8}})[1]
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    for _ in range(100):
        _, reward, *_, info = env.step(-0.5)
        for each in copies:
            step = each.step(-0.5)
            assert np.array_equal(step[1], reward) and step[4] == info


def test_a_scenario_without_a_promise_is_stored_as_before():
    for preset in ("club", "hubs"):
        promised = load_scenario(preset, min_service=0.9)
        assert "min_service" not in load_scenario(preset).to_dict()
        assert load_scenario(promised.to_dict()) == promised != load_scenario(preset)
        assert load_scenario(promised, min_service="none") == load_scenario(preset)


def test_the_spec_holds_the_promise_and_the_objectives():
    spec = gym.make("CarShare/Day-v0", min_service=0.9, objectives=("hires", "lost")).spec
    env = gym.make(type(spec).from_json(spec.to_json()))
    assert env.reward_dim == 2 and env.cost_limit == pytest.approx(490.4)


@pytest.mark.parametrize(
    "objectives", [["revenue", "lost"], ["hires", "revenue"], ["lost", "hires"], ALL]
)
def test_the_pareto_front_of_a_day_has_the_best_of_each_objective(objectives):
    from carshare_baselines import evaluate_prices, optimal

    day = load_scenario("day", cars=4, arrival_rate=[6, 14], reprice_minutes=30, max_price=0.9)
    front = np.array(
        gym.make("CarShare/Day-v0", scenario=day, objectives=objectives).pareto_front(1.0)
    )
    random = np.random.default_rng(0)
    tables = [0.0, 0.9, *random.uniform(0, 0.9, (100, 5))]
    returns = [
        {
            "revenue": 2 * x.revenue_per_hour,
            "hires": 2 * x.hires_per_hour,
            "lost": 20 * (x.service - 1),
        }
        for x in (optimal(day), *(evaluate_prices(day, table) for table in tables))
    ]
    others = np.array([[each[name] for name in objectives] for each in returns])
    assert front.max(axis=0) == pytest.approx(others.max(axis=0), abs=1e-3)
    assert len(front) >= 20 and not (others[:, None] > front + 1e-6).all(axis=2).any()
    weights = random.dirichlet(np.ones(len(objectives)), 50).T
    assert ((front @ weights).max(axis=0) > (others @ weights).max(axis=0) - 0.01).all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: gym.make(IDS[0], objectives=["revenue"]), "two or three"),
        (lambda: gym.make(IDS[0], objectives="revenue,lost"), "two or three"),
        (lambda: gym.make(IDS[0], objectives=["lost", "lost"]), "two or three"),
        (lambda: gym.make(IDS[0], objectives=["revenue", "hire"]), "hires"),
        (lambda: gym.make(IDS[0], min_service=True), "min_service"),
        (lambda: gym.make(IDS[0], min_service=float("nan")), "min_service"),
        (lambda: gym.make(IDS[0], objectives=ALL).pareto_front(1.0), "day that closes"),
        (lambda: gym.make("mo-carshare-day-v0").pareto_front(0.99), "gamma=1"),
        (lambda: CarShareRLlibEnv({"scenario": "day", "objectives": ALL}), "one reward"),
        (lambda: CarShareRLlibEnv({"scenario": "mo-carshare-day-v0"}), "one reward"),
        (lambda: gym.make("CarShare/Day-v0").pareto_front(), "needs objectives"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(CarShareError, match=words):
        call()
