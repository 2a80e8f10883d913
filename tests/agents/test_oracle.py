import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from quantecon.markov import DiscreteDP, backward_induction
from scipy import sparse, stats

from carshare_agents import RecordRegret, RecordRegretVector, baseline_agent, oracle, score
from carshare_agents.scoring.loss_map import loss_map
from carshare_env import CarShareError, load_scenario
from carshare_env.runtime.task import load_task
from carshare_env.sb3 import CarShareVecEnv

SMALL = "CarShare/Small-v0"
TINY_DAY = {"cars": 3, "arrival_rate": [6, 20, 3], "repeats": False}
TIMINGS = {
    "held": {"reprice_minutes": 30},
    "few members": {"members": 14},
    "cycle": {"arrival_rate": [30, 0, 8]},
    "cycle, held oddly": {"cars": 3, "arrival_rate": [9, 2, 4], "reprice_minutes": 40},
    "day": TINY_DAY,
    "day, held": {**TINY_DAY, "reprice_minutes": 50},
}
PRESETS = ["day", "steady", "small", "members", "logit", "club", "mixed", "hubs"]
MOVING = ["relocation", "relocation, cycle"]
LARGE = [pytest.param(name, marks=pytest.mark.slow) for name in ("city", "vans")]


@pytest.fixture
def scenario(request, random_network, random_bookings, random_relocation):
    made = {
        "network": lambda: random_network(5),
        "network, cycle": lambda: random_network(1, periods=3),
        "bookings": lambda: random_bookings(1),
        "relocation": lambda: random_relocation(1),
        "relocation, cycle": lambda: random_relocation(1, periods=3),
    }
    if request.param in made:
        return made[request.param]()
    return (
        load_scenario("small", **TIMINGS[request.param])
        if request.param in TIMINGS
        else load_scenario(request.param)
    )


def on(*names):
    return pytest.mark.parametrize("scenario", names, indirect=True)


class Simulated:
    has_memory = True

    def __init__(self, agent):
        self.predict = agent.predict


@on(*PRESETS, *LARGE, *TIMINGS, "network", "network, cycle", "bookings", *MOVING)
def test_mean_loss_is_the_exact_regret(scenario):
    agent = baseline_agent("single", scenario)
    exact, sampled = score(agent, scenario), score(Simulated(agent), scenario, steps=100_000)
    assert (exact.method, sampled.method) == ("exact", "simulated")
    width = np.ptp(sampled.regret_interval)  # about four standard errors
    assert abs(sampled.regret - exact.regret) < width < 0.3 * exact.regret


@pytest.mark.parametrize("levels", [None, 7])
@on("logit", "club", *TIMINGS, "network", "network, cycle", "bookings", *MOVING)
def test_the_best_action_loses_nothing_and_no_action_gains(scenario, levels):
    env = gym.make_vec(SMALL, 64, scenario=scenario, price_levels=levels, episode_hours=24)
    truth, seen = oracle(env), [env.reset(seed=0)[0]]
    env.action_space.seed(0)
    seen = np.concatenate(seen + [env.step(env.action_space.sample())[0] for _ in range(99)])
    actions = np.concatenate([env.action_space.sample() for _ in range(100)])
    rounding = 1e-8 * truth.revenue_per_hour
    assert np.abs(truth.loss(seen, truth.best_action(seen))).max() < rounding
    losses = truth.loss(seen, actions)
    assert losses.min() > -rounding and losses.max() > 1e4 * rounding
    assert truth.loss(seen[0], actions[0]) == losses[0]


@on("small", *TIMINGS, "network", "network, cycle", "bookings", *MOVING)
def test_values_and_losses_meet_bellmans_equation_in_the_env(scenario):
    env = gym.make_vec(SMALL, 20_000, scenario=scenario, episode_hours=1000, reward="expected")
    truth, (seen, info), errors = oracle(env), env.reset(seed=0), np.zeros(20_000)
    running, rate = np.ones(20_000, bool), truth.revenue_per_hour * scenario.repeats
    for _ in range(7):
        actions, hours = np.full((20_000, 1), -0.3), info["hours"]
        errors += running * (truth.loss(seen, actions) - truth.value(seen))
        seen, reward, ended, _, info = env.step(actions)
        errors += running * (reward + truth.value(seen) - rate * (info["hours"] - hours))
        running &= ~ended
    assert abs(errors.mean()) < 4 * stats.sem(errors)


def test_the_interval_covers_the_exact_value_as_often_as_it_says():
    scenario = load_scenario("small", cars=2, arrival_rate=3)
    agent = baseline_agent("single", scenario)
    exact = score(agent, scenario).regret
    intervals = np.array(
        [
            score(Simulated(agent), scenario, seed=seed, steps=1).regret_interval
            for seed in range(200)
        ]
    )
    covered = np.count_nonzero((intervals[:, 0] < exact) & (exact < intervals[:, 1]))
    assert stats.binomtest(covered, 200, 0.95).pvalue > 0.001


@pytest.mark.parametrize(
    ("env", "keys", "reason"),
    [
        ("elastic", {}, "price changes a hire's length"),
        ("small", {"hire_shape": 2}, "not exponential"),
        ("diary", {}, r"13\^71 calendars"),
        ("hubs", {"pools.park": 90, "pools.hill": 90}, "states, too many"),
    ],
)
def test_an_unknown_optimum_is_refused_with_the_reason(env, keys, reason):
    with pytest.raises(CarShareError, match=f"not known.*{reason}"):
        oracle(env, **keys)


@pytest.mark.parametrize("seen", [[[-0.5, 0]], [[0.5]], [[np.nan, 0]], "text"])
def test_changed_observations_are_refused(seen):
    with pytest.raises(CarShareError, match="observations"):
        oracle(SMALL).value(seen)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("vectorisation", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("keys", [{"episode_hours": 0.2}, TIMINGS["day, held"]])
def test_each_wrapper_records_the_oracles_loss_and_changes_nothing(mode, vectorisation, keys):
    def make():
        own = (
            {"vector_kwargs": {"autoreset_mode": mode}}
            if vectorisation == "sync"
            else {"autoreset_mode": mode}
        )
        return gym.make_vec(SMALL, 3, vectorisation, **own, **keys)

    plain, recorded, truth = make(), RecordRegretVector(make()), oracle(SMALL, **keys)
    seen, idle, ends = plain.reset(seed=1)[0], np.zeros(3, bool), 0
    recorded.reset(seed=1)
    for _ in range(40):
        actions = plain.action_space.sample()
        expected, result = plain.step(actions), recorded.step(actions)
        assert all(map(np.array_equal, expected[:4], result[:4]))
        assert result[4]["regret"] == pytest.approx(truth.loss(seen, actions) * ~idle)
        seen, done = expected[0], expected[2] | expected[3]
        idle, ends = done & (mode is AutoresetMode.NEXT_STEP), ends + done.sum()
        if mode is AutoresetMode.DISABLED and done.any():
            seen, _ = (env.reset(options={"reset_mask": done})[0] for env in (plain, recorded))
    assert ends > 3


def test_the_single_wrapper_and_the_vec_env_agree_and_follow_a_new_scenario():
    single, lanes = RecordRegret(gym.make(SMALL)), CarShareVecEnv(SMALL, 1, 4, oracle=oracle)
    single.reset(seed=4)
    lanes.reset()
    lanes.set_options({"scenario": {"arrival_rate": 90}})
    lanes.reset()
    seen, truth = (
        single.reset(options={"scenario": {"arrival_rate": 90}})[0],
        oracle(SMALL, arrival_rate=90),
    )
    single, lanes = pickle.loads(pickle.dumps(single)), copy.deepcopy(lanes)
    for _ in range(30):
        expected = truth.loss(seen, 0.2)
        seen, *_, info = single.step(0.2)
        assert (
            info["regret"] == lanes.step(np.array([0.2]))[3][0]["regret"] == pytest.approx(expected)
        )


def test_regret_is_not_recorded_outside_a_changing_wrapper():
    with pytest.raises(CarShareError, match="put other wrappers outside"):
        RecordRegret(gym.wrappers.NormalizeObservation(gym.make(SMALL)))


def quantecon_model(mdp, discount):
    states, actions = mdp.rewards.shape
    pairs = np.tile(np.arange(states), actions), np.arange(actions).repeat(states)
    return DiscreteDP(
        mdp.rewards.T.ravel(), sparse.vstack(mdp.transitions, "csr"), discount, *pairs
    )


@pytest.mark.filterwarnings("ignore:infinite horizon")
@on(
    "small",
    "held",
    "few members",
    "cycle, held oddly",
    "day, held",
    "network",
    "bookings",
    "relocation",
)
def test_quantecon_finds_our_optimum_in_the_exported_model(scenario):
    truth = oracle(scenario, price_levels=5)
    mdp = truth.to_mdp()
    assert all(np.allclose(matrix.sum(axis=1), 1) for matrix in mdp.transitions)
    if scenario.repeats:
        per_hour = 60 / scenario.reprice_minutes if scenario.reprice_minutes else scenario.mean_rate
        found = (
            quantecon_model(mdp, 1 - 1e-7).solve("policy_iteration").v
            @ mdp.initial
            * 1e-7
            * per_hour
        )
    else:
        found = (
            backward_induction(quantecon_model(mdp, 1), 9)[0][0]
            @ mdp.initial
            / scenario.cycle_hours
        )
    assert found == pytest.approx(truth.revenue_per_hour, rel=1e-5)


@on("small", "few members", "cycle, held oddly", "day, held", "network", "bookings", "relocation")
def test_sampled_transitions_fit_the_exported_model(scenario):
    env = gym.make_vec(SMALL, 20_000, scenario=scenario, price_levels=5, episode_hours=1000)
    mdp = oracle(env).to_mdp()
    numbers = {row.round(5).tobytes(): state for state, row in enumerate(mdp.observations)}

    def states(seen):
        return np.array([numbers[row.tobytes()] for row in seen.round(5)])

    env.reset(seed=0)
    for _ in range(2):
        before = states(env.step(np.full(20_000, 0))[0])
    seen, rewards, *_ = env.step(np.full(20_000, 2))
    expected = np.bincount(before, minlength=len(numbers)) @ mdp.transitions[2]
    counts, common = np.bincount(states(seen), minlength=len(numbers)), expected > 10
    assert not counts[expected == 0].any()
    misfit = ((counts - expected)[common] ** 2 / expected[common]).sum()
    assert stats.chi2.sf(misfit, common.sum()) > 1e-4
    surprise = rewards - mdp.rewards[before, 2]
    assert abs(surprise.mean()) < 4 * stats.sem(surprise)


@pytest.mark.parametrize(
    ("env", "keys", "message"),
    [
        ("steadydiscrete", {"cars": 5000}, "limit of 50,000,000"),
        ("hubsdiscrete", {}, "limit of 50,000,000"),
        ("small", {}, "needs price levels"),
        ("smalldiscrete", {"arrival_rate": [1, 2]}, "constant demand"),
    ],
)
def test_a_model_that_cannot_be_exported_is_refused(env, keys, message):
    with pytest.raises(CarShareError, match=message):
        oracle(env, **keys).to_mdp()


def test_the_loss_map_puts_losses_where_they_are_made():
    task, truth = load_task("club"), oracle("club")

    def agent(seen):
        is_wrong = (np.rint(seen[:, 0] * 12) == 9) & (np.rint(seen[:, 1] * 24) == 10)
        return np.where(is_wrong, -1.0, truth.best_action(seen)[:, 0])

    losses, result = loss_map(agent, task).losses, score(agent, task)
    assert losses[10, 9] == pytest.approx(losses.sum())
    assert losses.sum() == pytest.approx(result.optimum - result.revenue_per_hour, rel=0.15)
