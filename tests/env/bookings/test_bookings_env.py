from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from carshare_env import CarShareError, load_scenario

VANS = "CarShare/Vans-v0"


@pytest.mark.parametrize(("env_id", "window"), [(VANS, 6), ("CarShare/Diary-v0", 71)])
def test_the_calendar_is_that_of_the_hires_and_is_never_overbooked(env_id, window):
    env = gym.make(env_id)
    scenario, booked = env.unwrapped.scenario, np.zeros(2000, int)
    (seen, info), truncated, lost = env.reset(seed=1), False, 0
    while not truncated:
        slot, tick = divmod(
            round(info["hours"] / scenario.slot_hours * scenario.ticks_per_slot),
            scenario.ticks_per_slot,
        )
        cycle = len(scenario.rates)
        assert np.allclose(seen[-2:], (tick / scenario.ticks_per_slot, slot % cycle / cycle))
        assert np.allclose(seen[:window] * scenario.cars, booked[slot + 1 :][:window])
        assert info["cars_on_hire"] == booked[slot]
        wanted = slot + 1 + np.flatnonzero(seen[window : 2 * window])
        seen, reward, _, truncated, info = env.step(-1.0)
        assert info["lost"] == (booked[wanted].max() == scenario.cars) == 1 - info["hires"]
        assert reward == info["hires"] * scenario.min_price * len(wanted) * scenario.slot_hours
        booked[wanted] += info["hires"]
        lost += info["lost"]
    assert booked.max() == scenario.cars and lost > 50


def test_requests_fit_the_scenario():
    env, scenario = gym.make_vec(VANS, 500, episode_hours=336), load_scenario("vans")
    (seen, _), running, counts = env.reset(seed=0), np.ones(500, bool), Counter()
    while running.any():
        rows = seen[running]
        lead, length = rows[:, 6:12].argmax(axis=1) + 1, rows[:, 6:12].sum(axis=1).astype(int)
        start = (np.rint(rows[:, -1] * 7).astype(int) + lead) % 7
        counts.update(zip(rows[:, 12:14].argmax(axis=1), start, lead, length, strict=True))
        seen, _, _, truncated, _ = env.step(np.zeros(500))
        running &= ~truncated
    expected = {
        (index, start, lead, length): 1000
        * 24
        * rate
        * early
        / sum(each.lead)
        * long
        / sum(each.length)
        for index, each in enumerate(scenario.segments.values())
        for start, rate in enumerate(each.arrival_rate)
        for lead, early in enumerate(each.lead, 1)
        for length, long in enumerate(each.length, 1)
        if rate
    }
    assert counts.keys() == expected.keys()
    misfit = sum((counts[key] - mean) ** 2 / mean for key, mean in expected.items())
    assert stats.chi2.sf(misfit, len(expected)) > 1e-3


def test_a_certain_request_comes_at_every_tick():
    segment = {"arrival_rate": 2, "lead": [1], "length": [1], "response": "always"}
    env = gym.make(VANS, slot_hours=1, ticks_per_slot=2, segments={"all": segment}, episode_hours=3)
    hours = [env.reset(seed=0)[1]["hours"]] + [env.step(0.0)[4]["hours"] for _ in range(6)]
    assert hours == [0, 0.5, 1, 1.5, 2, 2.5, 3]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"segments.trade.lead": [1, -1]},
            "segments.trade.lead must have finite weights of 0 or more",
        ),
        ({"segments.trade.length": [0, 0]}, "segments.trade.length needs a weight above 0"),
        ({"segments.trade.length": []}, "needs a weight above 0"),
        ({"segments.trade.arrival_rate": [1, 2]}, "same length"),
        ({"ticks_per_slot": 8}, "raise it to 14 or more"),
        ({"segments.trade.lead": [1] * 3000}, "above the limit of 2,000"),
    ],
)
def test_a_mistake_gets_one_line(keys, message):
    with pytest.raises(CarShareError, match=message):
        gym.make(VANS, **keys)
