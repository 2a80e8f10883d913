"""A cache of the tests' own, and small scenarios of the network and bookings worlds."""

import numpy as np
import pytest

from carshare_env import load_scenario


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
