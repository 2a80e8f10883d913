"""Short runs of the learners that need no torch."""

import itertools

import numpy as np
import pytest

from carshare_agents import baseline_agent, load_agent, score
from carshare_agents.learning.experience import Experience
from carshare_env import load_scenario
from carshare_env.engine.fleets import Fleets
from carshare_env.runtime.task import load_task
from carshare_env.scenarios.base import BLANK
from carshare_training.learning.recipe import Recipe
from carshare_training.learning.training import learning, train


def trained(algo, env, steps, seed=0, **keys):
    return train(Recipe.build(algo, load_task(env, **keys), seed, steps))


def test_learners_are_told_nothing_of_demand_response_or_hires():
    rules = Experience(load_task("steady"), 1, 0).rules
    other = {"arrival_rate": 7, "mean_hire_hours": 3, "hire_shape": 2, "hire_elasticity": 0.5}
    assert Experience(load_task("logit", members=300, **other), 1, 0).rules == rules
    assert rules.scenario.mean_rate == BLANK


@pytest.mark.parametrize(
    "env",
    [
        "small",
        "logit",
        "club",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("steady", "members", "elastic")),
    ],
)
def test_estimating_recovers_the_scenario_and_its_optimum(env):
    run = trained("estimate", env, 200_000 if env == "club" else 2_000_000)
    truth, fitted = load_scenario(env), run.agent.task.scenario
    assert fitted.response.kind == truth.response.kind
    assert (fitted.members is None) == (truth.members is None)
    assert fitted.rates == pytest.approx(truth.rates, rel=0.1)
    assert fitted.mean_hire_hours == pytest.approx(truth.mean_hire_hours, rel=0.02)
    assert fitted.hire_elasticity == pytest.approx(truth.hire_elasticity, abs=0.02)
    assert run.score.regret < 0.0005


@pytest.mark.parametrize(("env", "steps"), [("small", 12_000_000), ("club", 1_500_000)])
def test_the_tabular_learner_closes_most_of_the_gap(env, steps):
    assert trained("tabular", env, steps).score.gap_closed > 0.8


def last_agent(algo, env, steps, seed=0, **keys):
    return list(learning(Recipe.build(algo, load_task(env, **keys), seed, steps))[1])[-1]


@pytest.mark.parametrize(
    ("algo", "env", "steps"),
    [
        ("tabular", "smalldiscrete", 300_000),
        ("estimate", "smalldiscrete", 300_000),
        ("thompson", "smalldiscrete", 3_000),
        ("opportunity", "mixed", 100_000),
        ("opportunity", "vans", 20_000),
    ],
)
@pytest.mark.slow
def test_a_seed_fixes_the_result(algo, env, steps):
    first, again, other = (
        (agent.task, agent.stored())
        for agent in (last_agent(algo, env, steps, seed) for seed in (1, 1, 2))
    )
    assert first == again != other


@pytest.mark.parametrize("algo", ["estimate", "thompson"])
@pytest.mark.parametrize("fee", [0.4, -0.2])
def test_a_fee_is_not_taken_for_a_longer_hire(algo, fee):
    agent = last_agent(algo, "small", 30_000, fee_per_hire=fee, mean_hire_hours=2)
    assert agent.task.scenario.fee_per_hire == fee
    assert agent.task.scenario.mean_hire_hours == pytest.approx(2, rel=0.05)
    assert score(agent, "small", fee_per_hire=fee, mean_hire_hours=2).regret < 0.005


@pytest.mark.parametrize("world", ["network", "bookings"])
@pytest.mark.slow
def test_the_opportunity_learner_prices_for_the_fee(world, random_bookings):
    plain = (
        load_scenario("hubs", pools=dict.fromkeys(load_scenario("hubs").pools, 1))
        if world == "network"
        else random_bookings(1)
    )
    fees = zip(plain.segments, itertools.cycle([25, -8]))
    task = load_task(plain, **{f"segments.{name}.fee_per_hire": fee for name, fee in fees})
    recipe = Recipe.build("opportunity", task, 0, 1_000_000, {"n_envs": 256, "rounds": 12})
    *_, agent = learning(recipe)[1]
    blind = score(baseline_agent("optimal", plain), task, steps=100_000)
    assert score(agent, task, steps=100_000).regret < blind.regret / 3


@pytest.mark.parametrize(
    ("env", "keys"),
    [
        (
            "mixed",
            {
                "segments.weekend.mean_hire_hours": 30,
                "segments.errand.pools.vans": 1,
                "segments.errand.arrival_rate": 1,
                "segments.errand.response.high": 9,
            },
        ),
        (
            "vans",
            {
                "segments.trade.lead": [1, 9, 1],
                "segments.trade.arrival_rate": 0.1,
                "segments.trade.response.high": 7,
            },
        ),
    ],
)
def test_the_same_holds_in_the_other_worlds(env, keys):
    assert Experience(load_task(env, **keys), 1, 0).rules == Experience(load_task(env), 1, 0).rules


@pytest.mark.parametrize("world", ["network", "bookings"])
@pytest.mark.parametrize("levels", [None, pytest.param(11, marks=pytest.mark.slow)])
def test_the_opportunity_learner_nears_the_optimum_and_is_stored_whole(
    world, levels, random_bookings, tmp_path
):
    scenario = (
        load_scenario("hubs", pools=dict.fromkeys(load_scenario("hubs").pools, 1))
        if world == "network"
        else random_bookings(1)
    )
    task = load_task(scenario, price_levels=levels)
    run = train(Recipe.build("opportunity", task, 0, 1_000_000, {"n_envs": 256, "rounds": 12}))
    assert run.score.gap_closed > 0.7
    run.plain_agent(task).save(tmp_path / "agent.json")
    stored = load_agent(tmp_path / "agent.json")
    assert stored.task == task and score(stored, task).regret == pytest.approx(
        run.score.regret, abs=2e-4
    )


@pytest.mark.parametrize("seed", [0, 3, 2**31 - 1])
@pytest.mark.slow
def test_no_learner_meets_the_customers_of_a_score(monkeypatch, seed):
    seeds, seed_fleets = [], Fleets.seed
    monkeypatch.setattr(Fleets, "seed", lambda *call: seeds.extend(call[1]) or seed_fleets(*call))
    Experience(load_task("small"), 256, seed)
    trained = set(seeds)
    seeds.clear()
    for keys in ({}, {"arrival_rate": [16, 48], "hire_shape": 2}):
        score(lambda seen: np.random.random(len(seen)), "small", steps=1, **keys)
        score(lambda seen: seen[:, 0], "small", steps=1, **keys)
    # Apart from probes, which only choose the states to ask about.
    assert len(seeds) > 100 and not trained & (set(seeds) - set(range(16)))
