"""The relocation env keeps its rules, and with round trips alone is a network."""

import json

import gymnasium as gym
import numpy as np
import pytest

from carshare_env import CarShareError, load_scenario
from carshare_env.relocation.layout import Layout

ONEWAY = "CarShare/Oneway-v0"


def test_round_trips_alone_give_the_episodes_of_a_network():
    shuttle = load_scenario("shuttle")
    trips = {name: shuttle.segments[name] for name in shuttle.stations}
    network = {
        **shuttle.model_dump(include={"min_price", "max_price", "period_hours"}),
        "world": "network",
        "pools": {name: each.cars for name, each in shuttle.stations.items()},
        "segments": {
            name: {**each.model_dump(exclude={"origin", "destinations"}), "pools": [name]}
            for name, each in trips.items()
        },
    }
    scenarios = load_scenario(shuttle, segments=trips), load_scenario(network)
    envs = [gym.make_vec(ONEWAY, 8, scenario=each) for each in scenarios]
    for env in envs:
        env.reset(seed=3)
    for actions in np.random.default_rng(0).uniform(-1, 0.5, (600, 8, 1)):
        ours, theirs = (env.step(actions) for env in envs)
        assert np.array_equal(ours[1], theirs[1])
        assert all(np.array_equal(ours[4][key], theirs[4][key]) for key in ("hours", "lost"))


@pytest.mark.parametrize("preset", ["shuttle", "oneway", "metro"])
def test_cars_and_bays_are_accounted_for(preset):
    scenario = load_scenario(preset)
    env, layout = gym.make_vec(ONEWAY, 64, scenario=scenario, episode_hours=1e4), Layout(scenario)
    seen, lanes, no_bay = env.reset(seed=0)[0], np.arange(64), 0
    for _ in range(400):
        request = layout.read(seen)
        held = layout.held(request.counts)
        origin, end = layout.origin[request.route], layout.destination[request.route]
        has_car = request.counts[lanes, origin] > 0
        has_bay = (origin == end) | (held[lanes, end] < layout.bays[end])
        assert np.array_equal(request.can_serve, has_car & has_bay)
        no_bay += np.sum(has_car & ~has_bay)
        seen, _, _, _, info = env.step(np.full((64, 1), -0.6))
        assert np.array_equal(info["lost"], ~request.can_serve)
        held[lanes, origin] -= info["hires"]
        held[lanes, end] += info["hires"]
        assert np.array_equal(layout.held(layout.read(seen).counts), held)
    assert no_bay > 0 and (held <= layout.bays).all()
    assert np.array_equal(layout.observe(layout.read(seen)), seen)


def test_a_formatter_may_sort_a_stored_scenario():
    scenario = load_scenario("oneway")
    assert load_scenario(json.loads(json.dumps(scenario.to_dict(), sort_keys=True))) == scenario


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"stations.hill.cars": 5}, r"stations.hill has more cars \(5\) than bays \(4\)"),
        ({"stations.hill.bay": 5}, "key of stations.hill 'bay'"),
        ({"stations.moon": {"cars": 1}}, "no segment starts or ends at 'moon'"),
        ({"segments.hill.origin": "hil"}, "segments.hill: unknown station 'hil'"),
        ({"segments.hill.destinations": {}}, "destinations is empty"),
        ({"segments.hill.destinations": {"centre": 0}}, "must be greater than 0"),
        ({"segments.hill.destinations": {"centre": 1, "Centre": 1}}, "lists a station twice"),
    ],
)
def test_a_mistake_is_named(changes, cause):
    with pytest.raises(CarShareError, match=cause):
        load_scenario("oneway", **changes)
