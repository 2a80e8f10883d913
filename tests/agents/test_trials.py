"""A `Trial` keeps the score of whatever steps it, and takings check a simulated score."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.vec_env import VecFrameStack

from carshare_agents import AdjustPrice, Trial, TrialEnv, baseline_agent, score
from carshare_agents.sb3 import TrialVecEnv
from carshare_agents.scoring import gauge
from carshare_baselines.station.optimal_values import RequestOptimalValues
from carshare_env import CarShareError, load_scenario
from carshare_env.worlds import PRESETS

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TINY_DAY = load_scenario("small", cars=4, arrival_rate=[6, 20, 3], repeats=False)
TWO_CARS = load_scenario("small", cars=2, arrival_rate=2.0, mean_hire_hours=3.0)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def rising(seen):
    return 0.6 * seen[..., :1] - 0.2


class Remembers:
    """`rising`, as an agent that `score` has to simulate."""

    def predict(self, seen, state=None):
        return rising(seen), ()


def tried(trial, act=rising):
    seen, _ = trial.reset()
    while not trial.finished:
        seen, *_ = trial.step(act(seen))
    return trial.score()


def holds(result, revenue):
    """Within about four standard errors."""
    return abs(result.revenue_per_hour - revenue) < np.ptp(result.interval)


@pytest.mark.parametrize("env", ["small", "elastic", "strike", "mixed", "oneway", "vans", TINY_DAY])
def test_it_gives_the_simulated_score_of_the_same_seed(env):
    ours = tried(Trial(env, seed=3, steps=20_000)).to_dict()
    for name, figure in score(Remembers(), env, seed=3, steps=20_000).to_dict().items():
        assert ours[name] == pytest.approx(figure), name


WITH_AN_ORACLE = [name for name in PRESETS if name not in ("elastic", "diary", "metro")]


@pytest.mark.parametrize(
    "name", [each if each == "club" else slow(each) for each in WITH_AN_ORACLE]
)
def test_it_agrees_with_the_exact_score(name):
    agent = baseline_agent("single", name)
    exact, result = score(agent, name), tried(Trial(name), lambda seen: agent.predict(seen)[0])
    assert exact.method == "exact" and holds(result, exact.revenue_per_hour)
    assert result.availability == pytest.approx(exact.availability, abs=0.01)


@pytest.mark.slow
def test_its_interval_holds_the_exact_value_as_often_as_it_says():
    exact = score(rising, "small").revenue_per_hour
    intervals = [tried(Trial("small", seed=seed, steps=50_000)).interval for seed in range(200)]
    assert 0.9 <= np.mean([low < exact < high for low, high in intervals]) <= 0.99


def test_every_form_and_autoreset_mode_meets_the_same_fleets():
    keys = {"steps": 1000, "seed": 1}
    right = tried(Trial(TINY_DAY, num_envs=1, **keys)).revenue_per_hour
    results = [tried(Trial(TINY_DAY, num_envs=2, autoreset_mode="same_step", **keys))]

    masked = Trial(TINY_DAY, num_envs=17, autoreset_mode="disabled", **keys)
    seen, _ = masked.reset(seed=7)
    while not masked.finished:
        seen, _, closed, _, _ = masked.step(rising(seen))
        if closed.any():
            seen, _ = masked.reset(options={"reset_mask": closed})

    single = TrialEnv(TINY_DAY, **keys)
    while not single.finished:
        seen, closed = single.reset()[0], False
        while not closed:
            seen, _, closed, _, _ = single.step(rising(seen))

    lanes = TrialVecEnv(TINY_DAY, num_envs=2, **keys)
    stacked = VecFrameStack(lanes, 3)
    seen = stacked.reset()
    while not lanes.finished:
        seen, *_ = stacked.step(rising(seen[:, -2:]))

    results += [each.score() for each in (masked, single, lanes)]  # each has had 34 days
    assert [each.revenue_per_hour for each in results] == pytest.approx([right] * 4)


def test_wrappers_go_outside_it():
    start, trial = baseline_agent("two", "club"), Trial("club", steps=50_000)
    envs = gym.wrappers.vector.RecordEpisodeStatistics(AdjustPrice(trial, start))
    envs.reset()
    while not trial.finished:
        envs.step(np.zeros(envs.num_envs))
    assert holds(trial.score(), score(start, "club").revenue_per_hour)
    with pytest.raises(CarShareError, match="would leave out its NormalizeObservation"):
        Trial(gym.wrappers.NormalizeObservation(gym.make("CarShare/Club-v0")))


def test_it_says_how_many_steps_are_missing_and_later_ones_do_not_count():
    trial, actions = Trial("day", steps=72 * 40, num_envs=20), np.zeros(20)
    trial.reset()
    for missing in range(144, 72, -1):
        with pytest.raises(CarShareError, match=f"about {missing} more steps"):
            trial.score()
        trial.step(actions)
    result = tried(trial)
    for _ in range(100):
        trial.step(actions - 1)
    assert trial.score() == result


def test_an_episode_cannot_be_cut_short_or_changed():
    trial = Trial("small", steps=1)
    with pytest.raises(CarShareError, match="passes options"):
        trial.reset(options={"cars_on_hire": 3})
    trial.step(rising(trial.reset()[0]))
    with pytest.raises(CarShareError, match="ends episodes early"):
        trial.reset()
    with pytest.warns(UserWarning, match="episodes last 20 hours"):
        Trial("small", steps=1, episode_hours=5)


@pytest.mark.parametrize("keys", [{"num_envs": 0}, {"steps": 0}, {"seed": -1}, {"car": 3}])
def test_a_bad_argument_is_named(keys):
    with pytest.raises(CarShareError, match=next(iter(keys))):
        Trial("small", **keys)


def played_on_rewards(envs, goes_on):
    """Dearer while the hires that it has been paid for are still out. Gives each step's results."""
    table, (seen, info) = baseline_agent("optimal", TWO_CARS), envs.reset(seed=0)
    hours_left = np.zeros(envs.num_envs)
    while goes_on():
        extra = (seen[:, 0] > 0) * 0.15 * np.tanh(hours_left / 3 - 1)
        seen, rewards, _, _, info = envs.step(table.predict(seen)[0][:, 0] + extra)
        hours_left = np.maximum(hours_left - 0.5, rewards / np.maximum(info["price"], 1e-6))
        yield rewards, info["hours"]


def test_an_agent_that_learns_from_its_rewards_when_cars_return_gets_its_takings():
    envs = gym.make_vec("CarShare/Small-v0", 2048, scenario=TWO_CARS, episode_hours=1e6)
    steps = iter(range(3000, -1, -1))
    rewards, hours = map(np.array, zip(*played_on_rewards(envs, steps.__next__), strict=True))
    right = rewards[101:].sum() / (hours[-1] - hours[100]).sum()

    for steps in (40_000, 1_000_000):
        trial = Trial(TWO_CARS, steps=steps)
        list(played_on_rewards(trial, lambda trial=trial: not trial.finished))
        with pytest.warns(UserWarning, match="foretell when cars return"):
            assert holds(trial.score(), right)

    blind = Trial(TWO_CARS, steps=40_000, reward="expected")
    list(played_on_rewards(blind, lambda: not blind.finished))
    assert np.ptp(blind.score().regret_interval) < 0.001


def test_losses_that_are_wrong_for_any_reason_give_way_to_the_takings(monkeypatch):
    exact = score(rising, "small").revenue_per_hour
    monkeypatch.setattr(RequestOptimalValues, "step_losses", lambda _, seen, *rest: 0 * seen[:, 0])
    with pytest.warns(UserWarning, match=r"takings.*may not have settled"):
        result = score(Remembers(), "small", steps=200_000)
    assert holds(result, exact) and not holds(result, result.optimum)
    assert result.regret_interval[0] < result.regret < result.regret_interval[1]


@pytest.mark.slow
def test_the_checks_raise_a_false_alarm_less_than_once_in_a_thousand_scores(monkeypatch):
    alarms, random = [], np.random.default_rng(0)
    monkeypatch.setattr(gauge, "warn_user", alarms.append)
    rarely_hired, noisy = (
        lambda seen: np.full(len(seen), 0.995),
        lambda seen: random.uniform(-1, 1, len(seen)),
    )
    for env in (TWO_CARS, TINY_DAY, load_scenario(TWO_CARS, reprice_minutes=120)):
        for act in (rising, rarely_hired, noisy):
            for seed in range(350):
                tried(Trial(env, seed=seed, steps=1), act)
    assert len(alarms) < 3  # of 3,150


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("club", {}),
        ("club", {"reprice_minutes": 1440}),
        ("small", {"arrival_rate": [0, 50, 10], "repeats": False}),
        ("small", {"cars": 2, "members": 4}),
        ("strike", {}),
        ("network", {}),
        ("relocation", {}),
    ],
)
def test_availability_is_a_share_of_time_however_it_is_found(request, name, keys):
    if name not in PRESETS:
        name = request.getfixturevalue(f"random_{name}")(3, periods=3)
    cars = load_scenario(name, **keys).cars
    exact, played = (score(each, name, steps=200_000, **keys) for each in (rising, Remembers()))
    assert (exact.method, played.method) == ("exact", "simulated")
    assert played.availability == pytest.approx(exact.availability, abs=0.01)
    assert played.cars_available == pytest.approx(exact.cars_available, abs=0.01 * cars)


def test_a_memory_that_outlasts_the_warm_up_gets_a_warning():
    mean = [0.0]

    def slow(seen):
        mean[0] += 0.005 * (seen[:, 0] - mean[0])
        return mean[0] - 0.5

    with pytest.warns(UserWarning, match="still changing"):
        tried(Trial("club", steps=50_000), slow)
