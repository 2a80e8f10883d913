"""The JAX envs are the same model: held to the exact solvers, and to the Gymnasium envs."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

pytest.importorskip("gymnax")

import jax
import jax.numpy as jnp

from carshare_agents import baseline_agent, oracle, score
from carshare_env import ENV_IDS, CarShareError, draw_scenario, load_scenario
from carshare_env.jax import make
from carshare_env.jax.draws import draws_of
from carshare_env.jax.hires import still_out

LANES = 256
CLIFF = {"kind": "curve", "prices": [0.3, 0.6, 0.61, 0.9], "shares": [0.9, 0.7, 0.3, 0.1]}
WAVE = {"arrival_rate": [50, 0, 10], "period_hours": 0.5}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def rollout(env, params, policy, steps, lanes=LANES, params_axis=None):
    """By step and lane: the observation acted on, the reward, both ends and the info."""

    def lane(key, params):
        def step(carry, key):
            seen, state = carry
            later, state, reward, *ends, info = env.step(key, state, policy(seen), params)
            return (later, state), (seen, reward, *ends, info)

        keys = jax.random.split(key, steps + 1)
        return jax.lax.scan(step, env.reset(keys[0], params), keys[1:])[1]

    keys = jax.random.split(jax.random.key(0), lanes)
    return jax.tree.map(np.asarray, jax.jit(jax.vmap(lane, (0, params_axis), 1))(keys, params))


def assert_mean(by_lane, expected, widest):
    """Within four standard errors, which are themselves no more than the share `widest`."""
    reach = 4 * stats.sem(by_lane)
    assert abs(by_lane.mean() - expected) < reach < widest * abs(expected)


def assert_rate(revenues, hours, expected, widest):
    """Total revenue over total hours, with the error of a ratio."""
    assert_mean(expected + (revenues - expected * hours) / hours.mean(), expected, widest)


def crowding(levels=None):
    """A policy that depends on the state, for NumPy and JAX alike."""

    def policy(seen):
        share = 0.25 + 0.5 * seen[..., 0] + 0.1 * seen[..., 1]
        return 2 * share - 1 if levels is None else (share * (levels - 1) + 0.503).astype("int32")

    return policy


@pytest.mark.parametrize(
    ("name", "keywords", "steps"),
    [
        slow("small", {}, 8_000),
        ("small", {"price_levels": 11, "fee_per_hire": 0.2, "reward": "expected"}, 8_000),
        slow("small", {"members": 12}, 8_000),
        slow("small", {"reprice_minutes": 20}, 1_500),
        slow("small", WAVE, 8_000),
        slow("small", {**WAVE, "reprice_minutes": 10}, 1_800),
        slow("small", {"response": CLIFF}, 8_000),
        slow("logit", {}, 20_000),
        slow("club", {}, 1_200),
        slow("mixed", {}, 16_000),
        slow("hubs", {"price_levels": 21}, 8_000),
        slow("oneway", {}, 8_000),
    ],
    ids=str,
)
def test_long_run_revenue_and_occupancy_are_the_exact_ones(name, keywords, steps):
    policy = crowding(keywords.get("price_levels"))
    env, params = make(name, episode_hours=1e5, **keywords)
    exact = score(policy, name, **keywords)
    _, rewards, _, _, info = rollout(env, params, policy, steps)
    warm, scenario = steps // 4, env.task.scenario
    hours = info["hours"][-1].astype(float) - info["hours"][warm - 1]
    assert exact.method == "exact"
    assert_rate(rewards[warm:].sum(0, float), hours, exact.revenue_per_hour, 0.015)
    if scenario.constant_demand and not scenario.reprice_minutes:  # requests see time averages
        assert_mean(info["cars_on_hire"][warm:].mean(0), scenario.cars - exact.cars_available, 0.01)


@pytest.mark.slow
def test_a_day_ends_at_closing_and_earns_what_the_chain_says():
    env, params = make("CarShare/Day-v0")
    seen, rewards, terminated, truncated, info = rollout(env, params, crowding(), 73)
    assert np.flatnonzero(terminated.all(1)).tolist() == [71] and not truncated.any()
    assert (info["final_observation"][71, :, 1] == 1).all() and not seen[72].any()
    assert_mean(rewards[:72].sum(0) / 18, score(crowding(), "day").revenue_per_hour, 0.015)
    assert_mean(info["requests"][:72].sum(0), load_scenario("day").rates.sum(), 0.005)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hubs", "vans"])
def test_the_optimal_policy_earns_the_optimum(name):
    """The policy is our own, in NumPy, so it also has to read the observations right."""
    env, params = make(name, episode_hours=1e6, reward="expected")
    agent, step = baseline_agent("optimal", name), jax.vmap(env.step, (0, 0, 0, None))
    keys = jax.random.split(jax.random.key(1), (1601, 1024))
    seen, state = jax.vmap(env.reset, (0, None))(keys[0], params)
    rewards, hours = [], []
    for each in keys[1:]:
        seen, state, reward, *_, info = step(each, state, agent.predict(np.array(seen))[0], params)
        rewards.append(reward)
        hours.append(info["hours"])
    best, spans = oracle(name).revenue_per_hour, np.array(hours[-1] - hours[599])
    assert_rate(np.sum(rewards[600:], 0), spans, best, 0.01)


# Each id takes seconds to compile, so the quick tests have one for each statement of the rules.
QUICK_IDS = ("Day-", "MembersDiscrete", "Mixed-", "VansDiscrete", "Showers-", "Shuttle-")


@pytest.mark.parametrize(
    "env_id",
    [
        each if any(map(each.count, QUICK_IDS)) else slow(each)
        for each in ENV_IDS
        if "Elastic" not in each
    ],
)
def test_an_episode_is_like_one_of_the_gymnasium_env(env_id):
    """Totals and mean observations of short episodes agree, by Welch's test at 1 in 10⁶."""
    scenario = gym.make(env_id).unwrapped.task.scenario
    hours = 5.4 if scenario.reprice_minutes else 150.3 / scenario.mean_rate
    hours = 14.0 if "Diary" in env_id else hours
    env, params = make(env_id, episode_hours=hours)
    policy = crowding(env.task.price_levels)
    ours = rollout(env, params, policy, params.max_steps_in_episode)
    lanes = gym.make_vec(env_id, LANES, episode_hours=hours)
    seen, steps = lanes.reset(seed=0)[0], []
    for _ in range(params.max_steps_in_episode):
        later, *rest = lanes.step(policy(seen))
        steps.append((seen, *rest))
        seen = later
    theirs = jax.tree.map(lambda *rows: np.array(rows), *steps)

    def totals(seen, rewards, terminated, truncated, info):
        ends = terminated | truncated
        assert ends.any(0).all()
        within = np.arange(len(ends))[:, None] <= ends.argmax(0)
        keys = ("requests", "hires", "lost", "cars_on_hire", "price", "hours")
        columns = np.dstack((seen, rewards, terminated, truncated, *(info[key] for key in keys)))
        return (columns.astype(float) * within[..., None]).sum(0)

    ours, theirs = totals(*ours), totals(*theirs)
    error = np.hypot(stats.sem(ours), stats.sem(theirs))
    assert (abs(ours.mean(0) - theirs.mean(0)) <= 4.9 * error + 1e-5 * theirs.mean(0)).all()
    assert env.observation_space(params).shape == lanes.single_observation_space.shape


@pytest.mark.slow
def test_float32_keeps_its_precision_after_a_century():
    env, params = make("club", episode_hours=1e7, reprice_minutes=None)
    _, state = env.reset(jax.random.key(0), params)
    late = state.replace(clock=state.clock._replace(period=state.clock.period + 24 * 36_500))
    for key in jax.random.split(jax.random.key(1), 300):
        seen, state, reward, *_ = env.step(key, state, 0.0, params)
        seen_late, late, reward_late, *_ = env.step(key, late, 0.0, params)
        assert (seen == seen_late).all() and reward == reward_late


@pytest.mark.slow
def test_each_lane_can_have_its_own_draw():
    scenarios = [draw_scenario("hubs", seed) for seed in range(3)]
    made = [make(each, episode_hours=1e5, reward="expected") for each in scenarios]
    stacked = jax.tree.map(lambda *each: jnp.stack(each).repeat(64, 0), *(p for _, p in made))
    _, rewards, _, _, info = rollout(made[0][0], stacked, crowding(), 10_000, 192, 0)
    rates = rewards[2000:].sum(0, float) / (info["hours"][-1] - info["hours"][1999])
    for scenario, own in zip(scenarios, rates.reshape(3, -1), strict=True):
        assert_mean(own, score(crowding(), scenario).revenue_per_hour, 0.02)


def test_draws_are_uniform_and_unrelated_even_for_keys_in_a_row():
    keys = jax.vmap(jax.random.key)(jnp.arange(200_000))
    draws = np.concatenate([jax.vmap(draws_of, (0, None))(keys, count)[:4] for count in (0, 1)])
    assert min(stats.kstest(row, "uniform").pvalue for row in draws) > 1e-5
    related = np.corrcoef(np.vstack((draws[:, 1:], draws[:, :-1]))) - np.eye(16)
    assert abs(related).max() < 5 / np.sqrt(200_000)


@pytest.mark.parametrize("name", [slow("club"), slow("mixed"), "vans"])
def test_a_step_calls_nothing_on_the_host_and_works_with_float64_on(name):
    with jax.enable_x64():
        env, params = make(name)
        _, state = env.reset(key := jax.random.PRNGKey(0), params)
        assert "callback" not in str(jax.make_jaxpr(env.step)(key, state, 0.0, params))
        params = params.replace(hires=jnp.float64(params.hires), rates=jnp.float64(params.rates))
        assert rollout(env, params, crowding(), 5, 2)[0].dtype == np.float32


@pytest.mark.parametrize(("levels", "action"), [(None, np.nan), (5, 5), (5, -1), (5, 0.5)])
@pytest.mark.slow
def test_an_action_that_is_not_valid_makes_the_reward_nan(levels, action):
    env, params = make("mixed", price_levels=levels)
    assert np.isnan(rollout(env, params, lambda _: action, 20, 4)[1]).all()


@pytest.mark.parametrize(
    ("name", "keywords", "cause"),
    [
        ("small", {"hire_shape": 2}, "gamma hires"),
        ("elastic", {}, "hire_elasticity"),
        ("steady", {"episode_hours": 1e7}, "int32"),
        ("steady", {"arrival_rate": [1e6, 1]}, "float32"),
        ("club", {"reprice_minutes": 0.0101234567}, "simple fraction"),
        ("small", {"render_mode": "human"}, "does not draw"),
    ],
)
def test_what_it_cannot_run_is_refused_with_the_cause(name, keywords, cause):
    with pytest.raises(CarShareError, match=cause):
        make(name, **keywords)


@pytest.mark.slow
def test_nothing_else_imports_jax():
    script = (
        "import sys, carshare_agents, carshare_training.cli;"
        "carshare_agents.score(lambda seen: 0.0, 'small'); assert 'jax' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_demand_that_would_be_lost_is_refused_or_makes_the_reward_nan():
    env, params = make("vans")
    too_busy = params.replace(rates=4 * params.rates)
    with pytest.raises(CarShareError, match="ticks_per_slot"):
        env.reset(jax.random.key(0), too_busy)
    assert np.isnan(rollout(env, too_busy, crowding(), 3, 2)[1]).all()


@pytest.mark.parametrize(("cars", "lengths"), [(6, 0.1), (6, 3), (40, 0.7), (250, 0.01), (250, 9)])
def test_the_cars_still_out_are_binomial(cars, lengths):
    draw = jax.vmap(lambda bits: still_out(jnp.int32(cars), jnp.float32(lengths), bits, cars))
    counts = np.bincount(jax.jit(draw)(jax.random.bits(jax.random.key(0), 50_000)), None, cars + 1)
    exact = stats.binom.cdf(np.arange(cars + 1), cars, np.exp(-lengths))
    assert abs(counts.cumsum() / 50_000 - exact).max() < 2 / np.sqrt(50_000)  # Kolmogorov's bound


@pytest.mark.parametrize("preset", ["club", slow("oneway")])
def test_the_cost_counts_the_customers_that_a_score_loses(preset):
    env, params = make(preset, min_service=0.9, episode_hours=1e5)
    *_, info = rollout(env, params, lambda _: -0.2, 4800)
    scenario, late = env.task.scenario, slice(2400, None)
    hours = info["hours"][-1] - info["hours"][2399]
    lost = info["cost"][late].sum(0) / hours / scenario.customer_rates.mean()
    assert_mean(1 - lost, score(lambda seen: np.full(len(seen), -0.2), preset).service, 0.02)
    assert env.cost_limit == gym.make("CarShare/Day-v0", **env.task.keywords()).cost_limit
    assert "cost" not in rollout(*make(preset), lambda _: 0.0, 1, 1)[-1]
