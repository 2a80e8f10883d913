"""Fits that each release pickled, beside what their `to_dict` gave then."""

import json
import pickle
from pathlib import Path

import pytest

from carshare_env import load_scenario
from carshare_env.trips import TripFit

FITS = Path(__file__).parents[2] / "stored/v1/fits"


def holds(new, old):
    """Whether `new` has all that `old` has. Keys may have been added."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize("release", ["f7db609", "0cba994", "b784c3d", "b4eb98d"])
def test_a_pickled_fit_opens_whole(release, tmp_path):
    fits = pickle.loads((FITS / f"{release}.pkl").read_bytes())
    for kind, expected in json.loads((FITS / f"{release}.json").read_text()).items():
        fit = fits[kind]
        assert isinstance(fit, TripFit)
        assert holds(json.loads(json.dumps(fit.to_dict())), expected)
        fit.save(tmp_path / f"{kind}.toml")
        assert load_scenario(tmp_path / f"{kind}.toml") == load_scenario(expected["scenario"])
