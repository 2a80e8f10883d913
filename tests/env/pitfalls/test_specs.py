"""An env's spec goes through JSON and makes the same env again."""

import json

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from carshare_env import ENV_IDS, Scenario

CUSTOM = {"cars": 5, "arrival_rate": [9, 40], "response": {"kind": "logit", "mean": 1, "scale": 2}}


@pytest.fixture(params=["preset", "object", "dict", "path", "path_as_text", "numpy_values"])
def keywords(request, tmp_path):
    path = tmp_path / "custom.json"
    path.write_text(json.dumps(CUSTOM))
    return {
        "preset": {},
        "object": {"scenario": Scenario(**CUSTOM)},
        "dict": {"scenario": {**CUSTOM, "arrival_rate": np.array([9, 40])}},
        "path": {"scenario": path},
        "path_as_text": {"scenario": str(path)},
        "numpy_values": {
            "cars": np.int64(5),
            "arrival_rate": np.array([9, 40]),
            "episode_hours": np.float32(3),
            "response": Scenario(**CUSTOM).response,
            "response.scale": np.float32(0.5),
        },
    }[request.param]


def remade(driver, kind):
    env = driver.env
    if kind in ("single", "vector"):
        spec = EnvSpec.from_json(env.spec.to_json())
        assert spec == env.spec
        return gymnasium.make(spec) if kind == "single" else gymnasium.make_vec(spec)
    # These two are not made by Gymnasium and have no spec. Their task's keywords serve instead.
    stored = json.loads(json.dumps(env.task.keywords()))
    if kind == "rllib":
        return type(env)(stored)
    return type(env)(stored.pop("scenario"), driver.lanes, **stored)


def assert_same_run(driver, env):
    twin = driver.around(env)
    assert (driver.reset(0) == twin.reset(0)).all()
    assert driver.play(150) == twin.play(150)


def test_the_spec_makes_the_same_env(make, kind, keywords, tmp_path):
    driver = make(**keywords)
    (tmp_path / "custom.json").unlink()  # as on another machine
    assert driver.env.unwrapped.task.scenario.cars == (5 if keywords else 8)
    assert_same_run(driver, remade(driver, kind))


@pytest.mark.parametrize("kind", ["vector"])
def test_the_vector_envs_own_arguments_are_kept(make, kind):
    pytest.importorskip("gymnasium", "1.1")
    mode = gymnasium.vector.AutoresetMode.SAME_STEP
    driver = make(lanes=np.int64(2), autoreset_mode=mode, threads=np.int64(1))
    env = remade(driver, kind)
    assert (env.num_envs, env.metadata["autoreset_mode"]) == (2, mode)
    assert_same_run(driver, env)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_every_registered_id(env_id):
    env = gymnasium.make(env_id)
    for spec in (env.spec, gymnasium.spec(env_id)):
        again = gymnasium.make(EnvSpec.from_json(spec.to_json()))
        assert again.unwrapped.task == env.unwrapped.task
