"""The offline task: its log, its candidates, its judge, and our three estimators."""

import gc
import pickle
from dataclasses import replace
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from carshare_agents import Log, OfflineData, offline_task, oracle, references, score
from carshare_agents.learning.worlds import rules_of
from carshare_agents.offline import candidates, estimators
from carshare_agents.offline.logging_policy import record_log
from carshare_env import CarShareError, Scenario
from carshare_env.runtime.task import load_task

CLUB = "CarShare/ClubDiscrete-v0"
# One car, asked for twice an hour. At a hire rate r it is free for a share 1 / (1 + r) of the time.
PRICES = np.array([0.2, 0.8])
HIRE_RATES = 2 * (1 - PRICES)


@pytest.fixture(scope="module")
def club():
    return offline_task(CLUB, seed=0)


@pytest.fixture(scope="module")
def tiny():
    """Each of the two prices is logged half of the time, and is a candidate."""
    keys = {"cars": 1, "arrival_rate": 2, "min_price": 0.2, "max_price": 0.8}
    task = load_task(keys, price_levels=2, episode_hours=100_000, reward="expected")
    rules = rules_of(task)
    flat = [candidates.Candidate(rules, lambda seen, p=p: np.full(len(seen), p)) for p in PRICES]
    return OfflineData(record_log(task, 0.5, seed=0), flat, rules)


def test_the_log_is_one_unbroken_year_at_its_stated_chances(club):
    log = club.log
    assert len(log.actions) == 8760 and log.hours.sum() == pytest.approx(8760)
    assert (log.observations[1:] == log.next_observations[:-1]).all()
    assert log.probabilities.shape == (8760, 21) and log.probabilities.min() > 0
    assert stats.chisquare(np.bincount(log.actions), log.probabilities.sum(0)).pvalue > 1e-4
    assert ((log.rewards > 0) == (log.hires > 0)).all()


def test_true_values_are_the_candidates_scores_and_span_the_range(club):
    values = club.judge(np.arange(20)).true_values
    scores = [score(each, CLUB) for each in club.candidates]
    assert values == pytest.approx([each.revenue_per_hour for each in scores], rel=1e-9)
    best = scores[0].optimum
    assert values.min() < scores[0].flat_fare and np.sort(values)[-4] > 0.99 * best
    assert abs(stats.spearmanr(np.arange(20), values).statistic) < 0.7


def test_the_verdict_follows_its_definitions(club):
    values = club.judge(np.zeros(20)).true_values
    best = score(club.candidates[0], CLUB).optimum
    right, wrong = club.judge(values + 1), club.judge(-values)
    assert (right.error, right.rank_correlation) == pytest.approx((1 / best, 1))
    assert right.selection_regret == 0 and right.intervals is None
    assert (wrong.rank_correlation, wrong.selection_regret) == pytest.approx(
        (-1, np.ptp(values) / best)
    )


def test_nothing_that_an_estimator_is_handed_holds_the_scenario(club):
    waiting, reached = [club.without_judge()], {}
    while waiting:
        if id(each := waiting.pop()) not in reached and not isinstance(each, type):
            reached[id(each)] = each
            waiting += gc.get_referents(each)
    scenarios = {each for each in reached.values() if isinstance(each, Scenario)}
    other = {"arrival_rate": [1, 9] * 12, "mean_hire_hours": 1, "response": "always"}
    assert scenarios == {rules_of(load_task(CLUB, **other)).scenario}


@pytest.mark.parametrize(
    ("estimator", "reach"),  # about three standard errors
    [
        (partial(estimators.importance, fewest_steps=10_000), 0.06),
        (estimators.fqe, 0.02),
        (estimators.model, 0.02),
    ],
)
def test_on_a_long_log_of_one_car_each_estimator_comes_to_the_closed_form(tiny, estimator, reach):
    assert estimator(tiny) == pytest.approx(PRICES * HIRE_RATES / (1 + HIRE_RATES), rel=reach)


def test_weights_of_one_step_take_the_fleet_as_the_logging_policy_leaves_it(tiny):
    biased = PRICES * HIRE_RATES / (1 + HIRE_RATES.mean())
    assert estimators.importance(tiny, longest=1) == pytest.approx(biased, rel=0.03)


def test_a_year_is_enough_for_a_model_to_choose_and_to_learn(club):
    verdict = club.judge(estimators.model(club.without_judge()))
    assert verdict.error < 0.01 and verdict.rank_correlation > 0.95
    assert verdict.selection_regret < 0.002
    assert score(estimators.estimate(club.without_judge()), CLUB).regret < 0.002


@pytest.mark.slow
def test_simulated_true_values_have_intervals(random_bookings):
    task = offline_task(scenario := random_bookings(1), hours=100, price_levels=5)
    verdict = task.judge(np.arange(20))
    assert verdict.selected.method == "simulated"
    for place in range(3):
        low, high = score(task.candidates[place], scenario, price_levels=5, seed=1).interval
        own_low, own_high = verdict.intervals[place]
        assert abs(verdict.true_values[place] - (low + high) / 2) <= own_high - own_low + high - low


def test_a_seed_fixes_the_task_and_a_shorter_log_is_its_start(club):
    short, other = offline_task(CLUB, seed=0, hours=100), offline_task(CLUB, seed=1, hours=100)
    assert (short.log.rewards == club.log.rewards[:100]).all()
    assert (other.log.rewards != short.log.rewards).any()
    first, again, another = (each.judge(np.ones(20)).true_values for each in (club, short, other))
    assert (first == again).all() and (first != another).any()


@pytest.mark.parametrize(
    ("estimates", "cause"),
    [
        (np.ones(19), "expected 20 estimates"),
        ([1.0] * 19 + [np.nan], "candidate 19 is nan"),
        ("many", "list of numbers"),
    ],
)
def test_bad_estimates_are_refused(club, estimates, cause):
    with pytest.raises(CarShareError, match=cause):
        club.judge(estimates)


@pytest.mark.parametrize(
    ("env", "hours", "cause"),
    [
        ("CarShare/Club-v0", 10, "Discrete"),
        ("CarShare/DayDiscrete-v0", 10, "repeats"),
        ("CarShare/ElasticDiscrete-v0", 10, "not known"),
        ("CarShare/SteadyDiscrete-v0", 1e6, "memory"),
        (CLUB, -1, "hours must be"),
    ],
)
def test_what_cannot_be_a_task_is_refused_before_any_work(monkeypatch, env, hours, cause):
    monkeypatch.delattr(candidates, "_valued_policies")
    with pytest.raises(CarShareError, match=cause):
        offline_task(env, hours=hours)


def rankings_without_rewards(levels):
    """From each candidate's price levels. Only some of these are used in choosing candidates."""
    nearest = np.sort(np.abs(levels[:, None] - levels).mean(2), axis=1)
    return {
        "median": -np.abs(levels - np.median(levels, 0)).mean(1),
        "mean policy": -((levels - levels.mean(0)) ** 2).mean(1),
        "mean price": levels.mean(1),
        "middling mean price": -np.abs(levels.mean(1) - levels.mean()),
        "nearest neighbour": -nearest[:, 1],
        "five neighbours": -nearest[:, 1:6].mean(1),
        "agreement": (levels[:, None] == levels).mean((1, 2)),
    }


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["club", "mixed", "hubs", "vans"])
def test_no_ranking_that_reads_no_rewards_finds_the_truth(preset, monkeypatch):
    if preset in ("hubs", "vans"):  # a short run ranks candidates that lie whole percents apart
        monkeypatch.setattr(candidates, "exact_value", lambda agent, task: None)
        monkeypatch.setattr(candidates, "_SIMULATED_STEPS", 20_000)
    found = []
    for seed in range(20):
        task = offline_task(preset, seed, hours=1000, price_levels=21)
        levels = np.array([each.predict(task.log.observations)[0] for each in task.candidates])
        rankings = rankings_without_rewards(levels)
        assert estimators.blind(task) == pytest.approx(rankings["median"])
        found.append([task.judge(each).rank_correlation for each in rankings.values()])
    assert np.abs(np.mean(found, axis=0)).max() < 0.3


@pytest.mark.parametrize("estimator", [estimators.importance, estimators.fqe, estimators.model])
def test_an_estimate_without_support_is_said_to_be_so(club, estimator):
    with pytest.warns(UserWarning, match="no support in the log"):
        estimator(replace(club, log=club.log[:3]))


def test_a_task_pickles_with_its_judge(club):
    again = pickle.loads(pickle.dumps(club))
    assert again.judge(estimators.blind(again)).error == club.judge(estimators.blind(club)).error


@pytest.mark.parametrize("form", [lambda x: x.round(2), lambda x: x.round(4), np.float16])
def test_a_time_that_was_rounded_in_a_file_stays_in_its_hour(club, form):
    seen = club.log.observations
    rounded = form(seen.astype(float))
    assert (club.candidates[0].predict(rounded)[0] == club.candidates[0].predict(seen)[0]).all()
    assert (oracle(CLUB).best_action(rounded) == oracle(CLUB).best_action(seen)).all()
    mended = replace(club, log=replace(club.log, observations=rounded)).log.observations
    assert mended[:, 1] == pytest.approx(seen[:, 1], abs=1e-7)


def test_a_users_own_arrays_and_any_part_of_them_fit_the_same_model(tiny):
    arrays = {key: np.array(rows).tolist() for key, rows in vars(tiny.log[150_000:]).items()}
    late = OfflineData(Log(**arrays), tiny.candidates, tiny.rules)
    assert estimators.fitted_scenario(late).mean_rate == pytest.approx(2, rel=0.02)
    assert estimators.model(late) == pytest.approx(estimators.model(tiny), rel=0.03)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda log: log[::2], "plain slice"),
        (lambda log: log[:0], "empty"),
        (lambda log: replace(log, rewards=log.rewards[1:]), "rewards must have a row"),
        (lambda log: replace(log, hours=log.hours * np.nan), "hours hold NaN"),
        (lambda log: replace(log, actions=log.actions + 0.5), "whole numbers"),
        (lambda log: replace(log, actions=log.actions + 1), "price levels"),
        (lambda log: replace(log, observations=3 * log.observations), "before any wrapper"),
        (lambda log: replace(log, probabilities=2 * log.probabilities), "sum to 1"),
        (lambda log: replace(log, observations=log.observations[::-1]), "unbroken"),
        (lambda log: replace(log, hires=None), "needs the log's hires"),
    ],
)
def test_a_bad_log_is_refused_with_the_cause(club, change, cause):
    with pytest.raises(CarShareError, match=cause):
        estimators.model(OfflineData(change(club.log), club.candidates, CLUB))


@pytest.mark.parametrize(
    "wrap",
    [
        gym.wrappers.NormalizeObservation,
        gym.wrappers.NormalizeReward,
        lambda env: gym.wrappers.TransformReward(env, np.sqrt),
    ],
)
def test_wrappers_that_would_change_the_log_are_refused(club, wrap):
    watched = gym.wrappers.RecordEpisodeStatistics(gym.make(CLUB))
    assert (offline_task(watched, hours=9).log.rewards == club.log.rewards[:9]).all()
    with pytest.raises(CarShareError, match="would leave out its"):
        offline_task(wrap(watched), hours=9)


def test_a_model_solves_no_references(random_bookings):
    task = load_task(random_bookings(1), price_levels=5, episode_hours=5000)
    agents = [candidates.Candidate(task, lambda seen, p=p: np.full(len(seen), p)) for p in (1, 5.5)]
    true = [score(each, task).revenue_per_hour for each in agents]
    before = references.references.cache_info()
    estimates = estimators.model(OfflineData(record_log(task, 5, seed=0), agents, task))
    assert references.references.cache_info() == before
    assert estimates == pytest.approx(true, rel=0.1)
