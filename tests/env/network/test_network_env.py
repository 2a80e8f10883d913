import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from carshare_env import CarShareError, load_scenario

MIXED = "CarShare/Mixed-v0"


def test_each_step_follows_the_rules():
    env, scenario = gym.make(MIXED, reward="expected"), load_scenario("mixed")
    segments, cars = list(scenario.segments.values()), np.array([10, 10, 10, 4, 4])
    (seen, info), truncated, offers = env.reset(seed=0), False, set()
    assert not seen[:5].any()
    while not truncated:
        out, segment = np.rint(seen[:5] * cars), segments[seen[5:10].argmax()]
        assert info["cars_on_hire"] == out.sum() and seen[5:10].sum() == 1 and seen[-1] == 0
        free = {"cars": 10 - out[:3].sum(), "vans": 4 - out[3:].sum()}
        pool = next((pool for pool in segment.pools if free[pool]), None)
        assert seen[10:12].tolist() == [pool == "cars", pool == "vans"]
        seen, reward, _, truncated, info = env.step(-0.5)
        assert info["lost"] == (pool is None) and info["hires"] + info["lost"] <= 1
        assert reward == info["hires"] * (segment.fixed_price or 6.5) * segment.mean_hire_hours
        grew = np.rint(seen[:5] * cars) > out
        assert all(
            scenario.hire_kinds[kind] == (pool, segment.mean_hire_hours)
            for kind in np.flatnonzero(grew)
        )
        offers.add(pool)
    assert info["hours"] == 168 and offers == {"cars", "vans", None}


@pytest.mark.parametrize(
    ("env_id", "request_part"), [(MIXED, slice(5, 10)), ("CarShare/Vans-v0", slice(6, None))]
)
def test_prices_never_change_the_customers_and_copies_go_on_alike(env_id, request_part):
    cheap, dear = gym.make(env_id), gym.make(env_id)
    cheap.reset(seed=3), dear.reset(seed=3)
    for _ in range(150):
        first, second = cheap.step(-1.0), dear.step(0.5)
        assert first[4]["hours"] == second[4]["hours"]
        assert (first[0][request_part] == second[0][request_part]).all()
    envs = [cheap, copy.deepcopy(cheap), pickle.loads(pickle.dumps(cheap))]
    runs = [[env.step(-0.5)[1] for _ in range(100)] for env in envs]
    assert runs[0] == runs[1] == runs[2] and any(runs[0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"segments.errand.pools": {"car": 0}},
            "segments.errand.pools: unknown pool 'car'; did you mean 'cars'",
        ),
        ({"pools.bikes": 3}, "no segment lists the pool 'bikes'"),
        ({"segments.errand.pools": {}}, "segments.errand.pools is empty"),
        ({"segments": {}}, "segments is empty"),
        ({"pools.cars": 10**6}, "above the limit"),
        ({"pools": {str(name): 1 for name in range(5001)}}, "above the limit of 5,000"),
        ({"segments.errand.pools.cars": -1}, "segments.errand.pools.cars must be greater"),
        ({"segments.errand.rate": 1}, "unknown key of segments.errand 'rate'"),
        (
            {"segments.errand.arrival_rate": [1, 2], "segments.weekend.arrival_rate": [1, 2, 3]},
            "same length",
        ),
        ({"pools": [1]}, "pools must be a table"),
        ({"world": "netwrok"}, "did you mean 'network'"),
    ],
)
def test_a_mistake_gets_one_line(keys, message):
    with pytest.raises(CarShareError, match=message) as caught:
        gym.make(MIXED, **keys)
    assert "\n" not in str(caught.value)


def test_names_read_alike_in_any_case_and_their_order_counts():
    mixed = load_scenario("mixed")
    typed = {
        "world": " Network",
        "segments.Errand.pools": {"CARS": 0, " vans": 2},
        "segments.errand.response.kind": " LINEAR ",
    }
    assert load_scenario(mixed, **typed) == mixed == load_scenario(mixed.to_dict())
    assert load_scenario(mixed, pools={"vans": 4, "cars": 10}) != mixed
    assert load_scenario(
        "logit", response={"kind": " LOGIT", "mean": 0.5, "scale": 0.1}
    ) == load_scenario("logit")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_names_with_accents_stay_apart_in_a_file(tmp_path, encoding):
    text = """world = "network"
    min_price = 1
    max_price = 2
    pools = { "Pré" = 1, "Prè" = 2 }
    [segments.all]
    arrival_rate = 1
    mean_hire_hours = 1
    response = "always"
    pools = ["Pré", "Prè"]
    """
    (tmp_path / "own.toml").write_bytes(text.encode(encoding))
    assert load_scenario(tmp_path / "own.toml").pools == {"Pré": 1, "Prè": 2}
