"""A cache of the tests' own, and small scenarios of the worlds that have segments."""

import gc

import numpy as np
import pytest

from carshare_env import load_scenario


def pytest_collection_finish():
    """The collector would go through every object of torch, JAX and numba again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    folder = tmp_path_factory.getbasetemp()
    shared = folder.parent if folder.name.startswith("popen-") else folder  # by xdist's workers
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CARSHARE_CACHE", str(shared / "cache"))
        yield


@pytest.fixture(autouse=True)
def no_cache_for_patched_code(request):
    """An entry's key covers the source, and would not show a limit that a test has changed."""
    with pytest.MonkeyPatch.context() as patch:
        if "monkeypatch" in request.fixturenames:
            patch.setenv("CARSHARE_CACHE", "off")
        yield


def _response(random):
    low = random.uniform(1, 5)
    return [
        {"kind": "linear", "low": low, "high": low + random.uniform(2, 9)},
        {"kind": "logit", "mean": low + 2, "scale": random.uniform(0.5, 2)},
        {"kind": "always"},
    ][random.choice(3, p=[0.5, 0.35, 0.15])]


@pytest.fixture(scope="session")
def random_network():
    def build(seed, periods=1):
        random = np.random.default_rng(seed)
        pools = {name: int(random.integers(1, 3)) for name in "abc"[: random.integers(2, 4)]}
        segments = {}
        for first in pools:
            others = [name for name in random.permutation(list(pools)).tolist() if name != first]
            segments[f"near {first}"] = {
                "arrival_rate": random.uniform(0.2, 3, periods).tolist(),
                "mean_hire_hours": float(random.choice([1, 3])),
                "response": _response(random),
                "pools": {
                    first: 0,
                    **dict.fromkeys(others[: random.integers(3)], random.uniform(0, 2)),
                },
                "fixed_price": 4 if random.random() < 0.2 else None,
            }
        keys = {"pools": pools, "segments": segments, "period_hours": 2}
        return load_scenario(keys, world="network", min_price=1, max_price=10)

    return build


@pytest.fixture(scope="session")
def random_bookings():
    def build(seed, longest=2):
        random = np.random.default_rng(seed)
        segments = {
            name: {
                "arrival_rate": random.uniform(0, 0.7, 2).tolist(),
                "lead": random.uniform(0.1, 1, random.integers(1, 3)).tolist(),
                "length": random.uniform(0.1, 1, longest).tolist(),
                "response": _response(random),
            }
            for name in ("work", "play")
        }
        keys = {
            "cars": int(random.integers(1, 3)),
            "slot_hours": 2,
            "ticks_per_slot": 3,
            "segments": segments,
        }
        return load_scenario(keys, world="bookings", min_price=1, max_price=10)

    return build


@pytest.fixture(scope="session")
def random_relocation():
    def build(seed, periods=1, stations=3, one_way=True, star=False):
        """Drivers go round a ring, or to and from the first station, so no car gets stuck."""
        random, names = np.random.default_rng(seed), list("abcdef"[:stations])
        cars = random.multinomial(random.integers(2, 4), np.ones(stations) / stations).tolist()
        places = {
            name: {"cars": own, "bays": max(own, int(random.integers(1, 4)))}
            for name, own in zip(names, cars, strict=True)
        }
        segments = {}
        for place, name in enumerate(names):
            ring, spokes = [names[place - 1]], ["a"] if place else names[1:]
            ends = [name, *(spokes if star else names)] if one_way else [name]
            segments[f"from {name}"] = {
                "origin": name,
                "destinations": {end: random.uniform(0.1, 1) for end in ends},
                "arrival_rate": random.uniform(0.2, 3, periods).tolist(),
                "mean_hire_hours": float(random.choice([1, 2])),
                "response": _response(random),
                "fixed_price": 2 if random.random() < 0.15 else None,
                "fee_per_hire": float(random.choice([0, 3])),
            }
            segments[f"move {name}"] = {
                "origin": name,
                "destinations": dict.fromkeys(spokes if star else ring, 1),
                "arrival_rate": random.uniform(0.3, 2),
                "mean_hire_hours": 1,
                "response": {"kind": "linear", "low": 1, "high": random.uniform(5, 10)},
                "fee_per_hire": -random.uniform(3, 12),
            }
        keys = {"stations": places, "segments": segments, "period_hours": 2}
        return load_scenario(keys, world="relocation", min_price=1, max_price=10)

    return build
