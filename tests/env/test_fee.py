"""A hire pays price × hours + fee, and a customer responds to the hourly price alone."""

import gymnasium as gym
import numpy as np
import pytest

from carshare_env import CarShareError, load_scenario


def play(env_id, **keys):
    envs = gym.make_vec(env_id, 4, **keys)
    observations, steps = envs.reset(seed=0)[0], []
    for action in np.linspace(-1, 0.5, 200):
        after, rewards, _, _, info = envs.step(np.full(4, action))
        steps.append((observations, rewards, info["hires"]))
        observations = after
    return map(np.array, zip(*steps, strict=True))


@pytest.mark.parametrize("reward", ["realized", "expected"])
@pytest.mark.parametrize("preset", ["Small", "Day", "Elastic"])
def test_each_hire_of_a_station_adds_the_fee(preset, reward):
    seen, plain, hires = play(f"CarShare/{preset}-v0", reward=reward)
    seen_too, charged, _ = play(f"CarShare/{preset}-v0", reward=reward, fee_per_hire=-0.25)
    assert hires.any() and np.array_equal(seen, seen_too)
    assert charged == pytest.approx(plain - 0.25 * hires)


@pytest.mark.parametrize("preset", ["Mixed", "Vans"])
def test_only_a_segments_own_hires_add_its_fee(preset):
    scenario = load_scenario(preset)
    name = next(iter(scenario.segments))
    entry = len(scenario.hire_kinds) if preset == "Mixed" else 2 * scenario.window
    seen, plain, hires = play(f"CarShare/{preset}-v0")
    _, charged, _ = play(f"CarShare/{preset}-v0", **{f"segments.{name}.fee_per_hire": 3})
    own_hires = hires * seen[..., entry]
    assert 0 < own_hires.sum() < hires.sum() and charged == pytest.approx(plain + 3 * own_hires)


@pytest.mark.parametrize("fee", ["some", float("nan"), True])
def test_a_fee_is_a_finite_number(fee):
    with pytest.raises(CarShareError, match="fee_per_hire"):
        load_scenario("small", fee_per_hire=fee)
