"""Fleets whose cars hardly ever move, against arithmetic with hundreds of digits and the env."""

import warnings

import gymnasium as gym
import mpmath
import numpy as np
import pytest
from scipy import stats

from carshare_agents import Trial, baseline_agent, score
from carshare_agents.scoring.live import LiveEnv, Year
from carshare_baselines import solve
from carshare_baselines.chains.flows import flows_at
from carshare_baselines.chains.long_run import long_run
from carshare_baselines.relocation import model
from carshare_baselines.relocation.states import listing_of
from carshare_env import CarShareError, load_scenario, prices_to_actions
from carshare_env.runtime.task import load_task

PRICES = {"min_price": 2, "max_price": 20}


def line(low, high):
    return {"kind": "linear", "low": low, "high": high}


def town_and_depot(cars, out, back, out_fee=-25, back_rate=1):
    def move(origin, end, rate, fee, response):
        keys = {"arrival_rate": rate, "fee_per_hire": fee, "response": response}
        return {"origin": origin, "destinations": {end: 1}, "mean_hire_hours": 1, **keys}

    hire = {"origin": "town", "arrival_rate": 2, "mean_hire_hours": 2, "response": line(4, 18)}
    segments = {
        "hire": hire,
        "out": move("town", "depot", 1, out_fee, out),
        "back": move("depot", "town", back_rate, -25, back),
    }
    stations = {"town": {"cars": cars}, "depot": {"cars": 0}}
    return load_scenario(PRICES, world="relocation", stations=stations, segments=segments)


def logit_tails(scale):
    tail = {"kind": "logit", "mean": 6, "scale": scale}
    return town_and_depot(3, tail, tail)


def no_moves(seen):
    """Posts 12 to the town's customers, and 20 to drivers."""
    return np.where(seen[:, -7] > 0.5, 1 / 9, 1.0)


class Simulated:
    has_memory = True

    def __init__(self, agent):
        self.predict = lambda seen: agent(seen)


def round_trips_at_12(cars):
    """By Erlang's formula."""
    load = 2 * (6 / 14) * 2
    return 12 * load * (1 - stats.poisson.pmf(cars, load) / stats.poisson.cdf(cars, load))


def with_tails(seed, periods=1, most_cars=3):
    """A ring of stations, where some responses leave only one customer in 10³⁰ at the top price."""
    random = np.random.default_rng(seed)

    def response():
        kind, middle = random.random(), random.uniform(3, 16)
        if kind < 0.55:
            return {"kind": "logit", "mean": middle, "scale": np.exp(random.uniform(-1.9, 0.7))}
        if kind < 0.7:
            return {"kind": "curve", "prices": [middle, middle + 1], "shares": [0.9, 0.2]}
        return line(low := random.uniform(2, 9), low + random.uniform(1, 14))

    def trips(origin, end, fees):
        return {
            "origin": origin,
            "destinations": {end: 1},
            "arrival_rate": np.exp(random.uniform(-3, 1.5, periods)).tolist(),
            "mean_hire_hours": 2,
            "response": response(),
            "fee_per_hire": float(random.choice(fees)),
            "fixed_price": [0, 18, None][random.choice(3, p=[0.06, 0.06, 0.88])],
        }

    names = "abc"[: random.integers(2, 4)]
    cars = random.multinomial(random.integers(1, most_cars + 1), [1 / len(names)] * len(names))
    segments = {}
    for place, name in enumerate(names):
        segments[f"round {name}"] = trips(name, name, [0, 3])
        segments[f"on from {name}"] = trips(name, names[place - 1], [0, -12, -40])
    stations = {
        name: {"cars": int(own), "bays": int(max(own, random.integers(1, 4)))}
        for name, own in zip(names, cars, strict=True)
    }
    keys = {"stations": stations, "segments": segments, "period_hours": 3}
    return load_scenario(PRICES | keys, world="relocation")


def limit_in_many_digits(chain, flows, start):
    """The revenue per hour if the fleet starts afresh once in 10¹²⁰ hours."""
    size = chain.states
    with mpmath.workdps(200):
        cycle = mpmath.eye(size + 1)  # with a last column that gathers the revenue
        for hires, earned in zip(*flows, strict=True):
            generator = mpmath.zeros(size + 1)
            for state in range(size):
                ends, rates = (
                    [*chain.up[state], *chain.down[state]],
                    [*hires[state], *chain.returns[state]],
                )
                for end, rate in zip(ends, rates, strict=True):
                    generator[state, int(end)] += rate
                    generator[state, state] -= rate
                generator[state, size] = earned[state]
            cycle *= mpmath.expm(generator * chain.cycle_hours / len(flows.earned))
        rare = mpmath.mpf(10) ** -120
        values = mpmath.lu_solve(
            (1 + rare) * mpmath.eye(size) - cycle[:size, :size], cycle[:size, size]
        )
        return float(values[start] * rare / chain.cycle_hours)


def quick_then_slow(count, quick):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(count)]


@pytest.mark.parametrize("seed", quick_then_slow(40, 4))
def test_the_long_run_keeps_its_digits_however_rare_the_moves(seed):
    listing = listing_of(model.Model(with_tails(seed, 1 + seed % 2, most_cars=2), None))
    chain, random = listing.chain, np.random.default_rng(seed)
    prices = random.choice([5.0, 12, 19, 20], (len(chain.rates), *chain.offer.shape))
    prices[..., 1::2] = random.choice([19, 20], prices[..., 1::2].shape)
    flows = flows_at(chain, prices)
    true = limit_in_many_digits(chain, flows, listing.start)
    assert long_run(chain, flows, listing.start).revenue == pytest.approx(true, rel=1e-7, abs=1e-9)


@pytest.mark.filterwarnings("ignore:under the")
@pytest.mark.parametrize("seed", quick_then_slow(500, 4))
def test_no_policy_scores_above_the_bound(seed):
    scenario, levels = with_tails(seed, 1 + (seed % 5 == 4)), [None, None, 2, 7][seed % 4]
    try:
        best = solve("optimal", scenario, price_levels=levels)
    except CarShareError as error:
        assert "cars can get stuck" in str(error)
        return
    weights = np.random.default_rng(seed).normal(0, 2, scenario.observation_size)

    def erratic(seen):
        prices = 11 + 18 * np.sin(seen[:, :-1] @ weights[:-1])
        return prices_to_actions(prices, scenario, price_levels=levels)

    names = ("single", "fluid", "decomposed")
    results = [solve(name, scenario, price_levels=levels) for name in names]
    if best.revenue_per_hour:  # or else a regret has no meaning
        results.append(score(erratic, scenario, price_levels=levels))
    for result in results:
        assert result.method == "exact"
        assert result.revenue_per_hour <= best.bound + 1e-6 * abs(best.bound) + 1e-9


@pytest.mark.parametrize("scale", [0.1, 0.45, 0.7])
def test_a_long_run_beyond_ten_years_comes_with_the_first_year(scale):
    """The town holds k cars in proportion to how rarely one is parked there, ready to leave."""
    with pytest.warns(UserWarning, match="agent's .* over ten years .* first year it earns 17.13"):
        result = score(no_moves, logit_tails(scale))
    has_car = [round_trips_at_12(cars) / (12 * 12 / 7) for cars in range(4)]
    weights = np.cumprod([1, *(1 / np.array(has_car[1:]))])
    limit = weights @ [round_trips_at_12(cars) for cars in range(4)] / weights.sum()
    assert result.method == "exact" and result.revenue_per_hour == pytest.approx(limit, rel=1e-6)
    assert result.unsettled.first_year_per_hour == pytest.approx(round_trips_at_12(3), rel=1e-3)
    assert result.to_dict()["unsettled"]["interval"] is None


def takings(agent, scenario, lanes, hours):
    envs = gym.make_vec("CarShare/Oneway-v0", lanes, scenario=scenario, episode_hours=hours)
    seen, total, running = envs.reset(seed=0)[0], np.zeros(lanes), np.ones(lanes, bool)
    while running.any():
        seen, rewards, _, cut, _ = envs.step(agent(seen))
        total, running = total + rewards * running, running & ~cut
    return total / hours


@pytest.mark.filterwarnings("ignore:under the")
def test_the_first_year_is_what_the_env_pays():
    """About one car a year leaves the town, and then stays away for decades."""
    scenario = town_and_depot(3, line(2, 20.002), line(2, 20.00005))
    scenario = load_scenario(scenario, **{"segments.hire.arrival_rate": [3, 1]})
    first_year = score(no_moves, scenario).unsettled.first_year_per_hour
    paid = takings(no_moves, scenario, 256, 8760)
    assert abs(paid.mean() - first_year) < 4 * stats.sem(paid) < 0.15 * first_year


def test_a_fleet_that_settles_within_ten_years_gets_no_warning():
    scenario = town_and_depot(3, line(2, 20.02), line(2, 20.02))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert score(no_moves, scenario).unsettled is None


@pytest.mark.filterwarnings("ignore:under the flat")
def test_a_simulation_that_cannot_settle_says_so():
    scenario = logit_tails(0.45)
    with pytest.warns(UserWarning, match="agent's .* unsettled"):
        assert score(Simulated(no_moves), scenario, steps=1).unsettled == (None, None)
    trial = Trial(scenario, steps=1)
    seen = trial.reset()[0]
    while not trial.finished:
        seen = trial.step(no_moves(seen))[0]
    with pytest.warns(UserWarning, match="agent's .* unsettled"):
        trial.score()


@pytest.mark.filterwarnings("ignore:under the flat")
def test_moves_that_are_soon_undone_do_not_hide_a_rare_one_that_lasts():
    def to_and_fro(seen):
        at_depot = np.rint(3 * (seen[:, 1] + seen[:, 4]))
        is_wanted = (seen[:, -6] > 0.5) & (at_depot == 0) | (seen[:, -5] > 0.5) & (at_depot == 1)
        return np.where(is_wanted, -0.7, no_moves(seen))

    with pytest.warns(UserWarning, match="agent's .* unsettled"):
        score(Simulated(to_and_fro), logit_tails(1.2), steps=50_000)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["optimal", "decomposed"])
def test_a_baseline_of_shuttle_scores_the_same_in_a_function(name):
    agent = baseline_agent(name, "shuttle")
    wrapped = score(lambda seen: agent.predict(seen)[0], "shuttle")
    assert wrapped.revenue_per_hour == pytest.approx(agent.solution.revenue_per_hour, rel=3e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:under the flat")
def test_it_gives_the_first_year_if_it_can():
    with pytest.warns(UserWarning, match="unsettled.*first year"):
        first_year, interval = score(Simulated(no_moves), logit_tails(0.45)).unsettled
    assert abs(first_year - round_trips_at_12(3)) < np.ptp(interval) < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("back_rate", [0.01, 0.001])
def test_a_simulation_warms_up_for_as_long_as_the_agent_needs(back_rate):
    scenario = town_and_depot(3, line(2, 12.1), line(2, 20), 0, back_rate)

    def at_12(seen):
        return np.full(len(seen), 1 / 9)

    result, exact = score(Simulated(at_12), scenario), score(at_12, scenario).revenue_per_hour
    assert result.unsettled is None
    assert abs(result.revenue_per_hour - exact) < np.ptp(result.interval) < 0.7


@pytest.mark.slow
def test_an_agent_that_hardly_moves_cars_on_shuttle():
    def agent(seen):
        return (seen[:, -11:-5] @ np.array([12, 12, 9, 19.9, 20, 20]) - 11) / 9

    exact, played = score(agent, "shuttle"), score(Simulated(agent), "shuttle")
    assert (exact.method, played.method) == ("exact", "simulated")
    assert abs(played.revenue_per_hour - exact.revenue_per_hour) < np.ptp(played.interval) < 0.3


def test_a_slow_baseline_that_is_too_large_to_list_is_simulated_and_says_so(monkeypatch):
    monkeypatch.setattr(model, "MAX_WORK", 0)
    monkeypatch.setattr("carshare_baselines.simulation.sample_paths.VALUE_REQUESTS", 100_000)
    with pytest.warns(UserWarning, match="single baseline's .* unsettled.*first year"):
        assert solve("single", logit_tails(0.3)).method == "simulated"


def test_a_live_year_of_a_slow_fleet_is_scored_by_its_takings():
    scenario = town_and_depot(3, line(2, 12.1), line(2, 20), 0, 1e-4)
    year = Year(load_task(scenario), 0)
    env, total, is_over = LiveEnv(year), 0, False
    env.reset()
    while not is_over:
        _, reward, _, is_over, _ = env.step(1 / 9)
        total += reward
    with pytest.warns(UserWarning, match="takings"):
        assert year.scores()[-1][1].revenue_per_hour == pytest.approx(total / 8760)


def test_the_rounding_of_an_action_moves_no_cars():
    scenario = town_and_depot(1, line(2, 10), line(2, 10))
    fluid = baseline_agent("fluid", scenario)
    wrapped = score(lambda seen: fluid.predict(seen)[0], scenario)
    assert wrapped.revenue_per_hour == pytest.approx(fluid.solution.revenue_per_hour, rel=1e-9)
    assert wrapped.unsettled is None and np.isnan(wrapped.gap_closed)
    for nudge in (-1e-7, 0, 1e-7):  # about the price of 10, which no driver accepts
        result = score(
            lambda seen, by=nudge: np.where(seen[:, -7] > 0.5, 1 / 9, by - 1 / 9), scenario
        )
        assert result.revenue_per_hour == pytest.approx(round_trips_at_12(1))


def test_a_fleet_that_is_as_good_as_stuck_is_refused():
    tail = {"kind": "logit", "mean": 3, "scale": 0.3}
    scenario = load_scenario(town_and_depot(3, tail, tail), **{"segments.back.fixed_price": 25})
    with pytest.raises(CarShareError, match=r"stuck: .* 'town' to 'depot'.* within 10 years"):
        solve("optimal", scenario)


@pytest.mark.parametrize("world", ["station", "network"])
def test_prices_that_keep_a_fleet_from_filling_are_unsettled_too(world):
    """The fleet would stay busy if it ever got there, and that takes ages."""
    demand = {"arrival_rate": 80, "mean_hire_hours": 1, "response": line(0, 1)}
    pool = {"pools": {"a": 60}, "segments": {"s": {**demand, "pools": ["a"]}}}
    keys = {"cars": 60, **demand} if world == "station" else pool
    scenario = load_scenario(keys, world=world, min_price=0, max_price=1)
    with pytest.warns(UserWarning, match="over ten years"):
        result = score(lambda seen: np.where(seen[:, 0] < 10.5 / 60, 0.98, -0.5), scenario)
    assert result.revenue_per_hour > 10
    assert result.unsettled.first_year_per_hour == pytest.approx(0.99 * 0.8, rel=0.01)
