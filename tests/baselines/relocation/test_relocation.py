"""The relocation solvers, against product forms, the network world and a linear programme."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linprog

from carshare_agents import baseline_agent, score
from carshare_baselines import optimal, solve
from carshare_baselines.relocation import decomposition, model
from carshare_baselines.relocation.states import whole_states
from carshare_baselines.solution import TooLargeError
from carshare_baselines.worlds import world_of
from carshare_env import CarShareError, load_scenario
from carshare_env.relocation.layout import Layout

ALWAYS = {"kind": "always"}
CLIFF = {"kind": "curve", "prices": [2, 5, 5.1, 9], "shares": [1, 0.8, 0.3, 0]}


def line(low, high):
    return {"kind": "linear", "low": low, "high": high}


def segment(origin, to, rate, hours, response=ALWAYS, fee=0):
    keys = {"arrival_rate": rate, "mean_hire_hours": hours, "fee_per_hire": fee}
    return {"origin": origin, "destinations": to, "response": response, **keys}


def relocation(stations, segments, **keys):
    places = {name: {"cars": cars, "bays": bays} for name, (cars, bays) in stations.items()}
    keys = {"min_price": 2, "max_price": 20, "stations": places, "segments": segments, **keys}
    return load_scenario(keys, world="relocation")


def commuters(**changes):
    segments = {
        "errand": segment("suburb", None, 1.5, 2, line(4, 18)),
        "commute": segment("suburb", {"centre": 1}, 1, 0.5, line(4, 20), fee=20),
        "driver": segment("centre", {"suburb": 1}, 2, 0.5, line(2, 20), fee=-12),
    }
    return load_scenario(relocation({"centre": (3, 4), "suburb": (1, 3)}, segments), **changes)


def flat(scenario, price):
    return world_of(scenario).value_flat(scenario, price)


def best_by_linear_programme(scenario, levels):
    """The optimum from the rules alone. A state lists each car's station and hours to go."""
    start = tuple(sorted((at, 0) for at, own in scenario.stations.items() for _ in range(own.cars)))
    states, rows = {start: 0}, []  # a row is (state, rate, pay, next state, its choice)
    waiting = [start]

    def place(state, old, new):
        cars = list(state)
        cars[cars.index(old)] = new
        if (after := tuple(sorted(cars))) not in states:
            states[after] = len(states)
            waiting.append(after)
        return states[after]

    choices = 0
    while waiting:
        state = waiting.pop()
        for at, hours in state:
            if hours:
                rows.append((states[state], 1 / hours, 0, place(state, (at, hours), (at, 0)), None))
        for each in scenario.segments.values():
            for end, weight in each.weights.items():
                is_full = sum(at == end for at, _ in state) >= scenario.stations[end].bays
                if (each.origin, 0) not in state or (is_full and end != each.origin):
                    continue
                after = place(state, (each.origin, 0), (end, each.mean_hire_hours))
                asking = np.mean(each.arrival_rate) * weight / sum(each.weights.values())
                for price in (
                    [each.fixed_price] if each.fixed_price else scenario.price_grid(levels)
                ):
                    rate = asking * float(each.response.acceptance(price))
                    pay = price * each.mean_hire_hours + each.fee_per_hire
                    rows.append((states[state], rate, pay, after, choices))
                choices += 1
    # The unknowns are the shares of time in each state, and in each state at each price.
    count = len(states)
    sums, earned = np.zeros((count + choices + 1, count + len(rows))), np.zeros(count + len(rows))
    sums[-1, :count] = 1
    for own, (state, rate, pay, after, choice) in enumerate(rows, count):
        unknown = state if choice is None else own
        sums[state, unknown] -= rate
        sums[after, unknown] += rate
        earned[unknown] += rate * pay
        if choice is not None:
            sums[count + choice, [own, state]] = 1, -1
    return -linprog(-earned, A_eq=sums, b_eq=np.eye(len(sums))[-1]).fun, count


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_that_of_a_linear_programme(random_relocation, seed):
    scenario = random_relocation(seed) if seed else commuters(**{"segments.errand.response": CLIFF})
    best, states = best_by_linear_programme(scenario, 4)
    assert optimal(scenario, price_levels=4).revenue_per_hour == pytest.approx(best, rel=1e-7)
    assert model.Model(scenario, 4).states == len(whole_states(model.Model(scenario, 4))) == states


def test_the_example_of_the_guide():
    assert optimal(commuters()).revenue_per_hour == pytest.approx(20.25668, abs=1e-5)
    assert flat(commuters(), 10.0).revenue_per_hour == pytest.approx(19.21733, abs=1e-5)


def test_static_prices_and_ample_bays_give_the_product_form():
    """A station is a queue of cars with one server, and the road has a server for every car."""
    rates, hours, cars = np.array([1.0, 2.5, 0.7]), np.array([0.5, 2.0, 0.5]), 4
    routing = np.array([[0.2, 0.5, 0.3], [0.6, 0.1, 0.3], [0.25, 0.25, 0.5]])
    segments = {
        name: segment(
            name, dict(zip("abc", routing[i], strict=True)), rates[i], hours[i], line(4, 20)
        )
        for i, name in enumerate("abc")
    }
    found = flat(relocation({"a": (4, None), "b": (0, None), "c": (0, None)}, segments), 8.0)
    visits = np.linalg.matrix_power(routing, 200)[0]
    loads, on_road = visits / (0.75 * rates), visits @ hours

    def norm(fleet):
        return sum(
            np.prod(loads**parked)
            * on_road ** (fleet - sum(parked))
            / math.factorial(fleet - sum(parked))
            for parked in itertools.product(range(fleet + 1), repeat=3)
            if sum(parked) <= fleet
        )

    has_car = loads * norm(cars - 1) / norm(cars)
    assert found.availability == pytest.approx(has_car @ rates / rates.sum(), rel=1e-9)
    assert found.revenue_per_hour == pytest.approx(8 * 0.75 * rates * has_car @ hours, rel=1e-9)


@pytest.mark.parametrize(("cars", "names"), [(3, "ab"), (2, "abcd")])
def test_balanced_instant_trips_have_the_textbook_availability(cars, names):
    segments = {name: segment(name, {names[i - 1]: 1}, 1, 1e-3) for i, name in enumerate(names)}
    stations = {name: (cars * (name == "a"), None) for name in names}
    found = flat(relocation(stations, segments), 5.0)
    assert found.availability == pytest.approx(cars / (cars + len(names) - 1), rel=1e-3)


def as_network(scenario, placing):
    segments = {
        name: {**each.model_dump(exclude={"origin", "destinations"}), "pools": [each.origin]}
        for name, each in scenario.segments.items()
        if each.fee_per_hire >= 0 and placing[each.origin]
    }
    keys = scenario.model_dump(include={"min_price", "max_price", "period_hours"})
    pools = {name: cars for name, cars in placing.items() if cars}
    return load_scenario({**keys, "world": "network", "pools": pools, "segments": segments})


@pytest.mark.parametrize("rate", [2, [3, 0.5]])
def test_round_trips_alone_are_a_network(rate):
    segments = {
        "short": segment("a", None, rate, 1, line(4, 18)),
        "long": segment("a", None, 0.5, 3, line(2, 12), fee=2),
        "other": segment("b", None, 1, 1, {"kind": "logit", "mean": 8, "scale": 2}),
    }
    scenario = relocation({"a": (3, 4), "b": (2, 2)}, segments, period_hours=3)
    network = as_network(scenario, {"a": 3, "b": 2})
    for name in ("single", "optimal"):
        ours, theirs = solve(name, scenario), solve(name, network)
        assert ours.revenue_per_hour == pytest.approx(theirs.revenue_per_hour, rel=1e-6)
        assert ours.availability == pytest.approx(theirs.availability, rel=1e-3)
    assert solve("decomposed", scenario).bound == pytest.approx(theirs.revenue_per_hour, rel=1e-6)


@pytest.mark.parametrize(("seed", "periods"), [(0, 1), (1, 1), (2, 2)])
def test_fixed_is_the_best_of_all_placings(random_relocation, seed, periods):
    scenario = random_relocation(seed, periods, one_way=False)
    placings = [
        dict(zip(scenario.stations, cars, strict=True))
        for cars in itertools.product(*(range(bays + 1) for bays in scenario.bays))
        if sum(cars) == scenario.cars
    ]
    earned = [optimal(as_network(scenario, each)).revenue_per_hour for each in placings]
    found = solve("fixed", scenario)
    assert found.revenue_per_hour == pytest.approx(max(earned), rel=1e-4)
    assert (found.placing, found.moves) == (placings[np.argmax(earned)], ())


def test_prices_that_refuse_every_move_earn_what_the_start_gives(random_relocation):
    scenario = random_relocation(4, one_way=False)
    start = as_network(scenario, {name: each.cars for name, each in scenario.stations.items()})
    ours, theirs = (score(lambda seen: 1.0, each) for each in (scenario, start))
    assert ours.method == "exact" and theirs.revenue_per_hour > 0
    assert ours.revenue_per_hour == pytest.approx(theirs.revenue_per_hour, rel=1e-8)


def test_fluid_prices_balance_the_flows():
    """With cars to spare, a flow f each way earns f·(20 − 20f/3) + f·(20 − 20f): most at 3/4."""
    segments = {
        "out": segment("a", {"b": 1}, 3, 1, line(0, 20)),
        "back": segment("b", {"a": 1}, 1, 1, line(0, 20)),
    }
    found = solve("fluid", relocation({"a": (3, None), "b": (3, None)}, segments))
    assert found.prices == pytest.approx([15, 5], rel=1e-5) and found.bound == pytest.approx(15)


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= 6)) for seed in range(300)]
)
def test_no_bound_is_below_the_optimum_and_no_baseline_above(random_relocation, monkeypatch, seed):
    shape = {"stations": 5, "star": True} if seed % 3 == 0 else {"stations": 2 + seed % 2}
    scenario = random_relocation(seed, 1 + 2 * (seed % 5 == 4), one_way=seed % 4 > 0, **shape)
    if seed % 7 == 1:  # so that some stations are pooled and some are not
        monkeypatch.setattr(decomposition, "MAX_STATION_STATES", 6)
    levels = 5 if seed % 6 == 2 else None
    best = optimal(scenario, price_levels=levels)
    assert not best.best_found
    slack = 1e-7 * abs(best.revenue_per_hour)
    for name in ("fluid", "decomposed"):
        found = solve(name, scenario, price_levels=levels)
        assert found.revenue_per_hour - slack <= best.revenue_per_hour <= found.bound + slack


@pytest.mark.parametrize("periods", [1, 3])
def test_a_simulation_agrees_with_the_chain(random_relocation, monkeypatch, periods):
    scenario = random_relocation(3, periods)
    exact = solve("decomposed", scenario)
    agent = baseline_agent("decomposed", scenario)
    asked = score(lambda seen: agent.predict(seen)[0], scenario)
    assert asked.revenue_per_hour == pytest.approx(exact.revenue_per_hour, rel=1e-6)
    monkeypatch.setattr(model, "MAX_WORK", 0)
    sampled = solve("decomposed", scenario, seed=1)
    assert (exact.method, sampled.method) == ("exact", "simulated")
    width = np.ptp(sampled.interval)
    assert (
        abs(sampled.revenue_per_hour - exact.revenue_per_hour)
        < width
        < 0.01 * exact.revenue_per_hour
    )
    assert sampled.cars_available == pytest.approx(exact.cars_available, rel=0.01)
    weekly = [sum(move["per_week"] for move in each.moves) for each in (exact, sampled)]
    assert weekly[1] == pytest.approx(weekly[0], rel=0.02) and weekly[0] > 0


@pytest.mark.parametrize("name", ["single", "fluid", "decomposed", "optimal"])
@pytest.mark.parametrize("change", [{"arrival_rate": 0}, {"response": line(0, 2)}])
def test_a_fleet_that_can_get_stuck_is_refused_by_name(name, change):
    scenario = commuters(**{f"segments.driver.{key}": value for key, value in change.items()})
    with pytest.raises(CarShareError, match="stuck: they go from 'suburb' to 'centre'"):
        solve(name, scenario)


def test_what_is_out_of_reach_is_refused():
    with pytest.raises(CarShareError, match="the hires of 'commute' go one way"):
        solve("fixed", commuters())
    metro = load_scenario("metro")
    with pytest.raises(TooLargeError, match="about 1e74 states"):
        world_of(metro).optimal_values(metro, None)
    huge = commuters(stations={"centre": {"cars": 500_000}, "suburb": {"cars": 0}})
    with pytest.raises(TooLargeError, match="above the limit"):
        solve("fluid", huge)


@pytest.mark.slow
def test_metros_best_policy_is_within_three_percent_of_its_bound():
    best = optimal("metro")
    assert best.best_found and 0.97 * best.bound < best.interval[0] < best.interval[1] < best.bound


@pytest.mark.parametrize(
    ("changes", "is_move"),
    [
        ({}, True),
        ({"fee_per_hire": -0.5}, False),
        ({"fee_per_hire": -0.5, "is_move": True}, True),
        ({"is_move": False}, False),
        ({"fixed_price": 30}, False),
    ],
)
def test_a_move_is_what_loses_money_unless_its_segment_says(changes, is_move):
    scenario = commuters(**{f"segments.driver.{key}": value for key, value in changes.items()})
    assert Layout(scenario).is_move.tolist() == [False, False, is_move]
    assert load_scenario(scenario.to_dict()) == scenario


def test_a_cleaning_cost_makes_no_move_where_the_price_may_be_0():
    assert not optimal(commuters(min_price=0, **{"segments.driver.fee_per_hire": -0.5})).moves


def test_a_round_trip_is_no_move():
    with pytest.raises(CarShareError, match="errand is_move, so give it another station"):
        commuters(**{"segments.errand.is_move": True})


def test_a_station_with_very_many_lengths_of_hire_is_relaxed():
    names = [f"spoke {place}" for place in range(40)]
    segments = {}
    for place, name in enumerate(names):
        segments[f"from {name}"] = segment(name, {"hub": 1}, 0.2, 0.5 + place / 100, line(2, 8))
        segments[f"to {name}"] = segment("hub", {name: 1}, 0.2, 0.5, line(2, 8))
    scenario = relocation({"hub": (10, 40)} | dict.fromkeys(names, (1, 2)), segments)
    assert 0 < decomposition.decomposed_prices(model.Model(scenario, None))[1] < 8 * 50
