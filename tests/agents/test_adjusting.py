"""`AdjustPrice`: an action of 0 is the starting agent's, in any kind of env."""

import gymnasium as gym
import numpy as np
import pytest

from carshare_agents import AdjustPrice, baseline_agent, score
from carshare_env import CarShareError, draw_scenario
from carshare_env.sb3 import CarShareVecEnv

MAKERS = {
    "single": gym.make,
    "next step": lambda name, **keys: gym.make_vec(name, 3, **keys),
    "same step": lambda name, **keys: gym.make_vec(name, 3, autoreset_mode="SameStep", **keys),
    "sb3": lambda name, **keys: CarShareVecEnv(name, 3, seed=0, **keys),
}


def rewards(env, act):
    """`act` is given the observation, and which lanes have just started an episode."""
    is_sb3 = isinstance(getattr(env, "unwrapped", env), CarShareVecEnv)
    resets_next = str(env.metadata.get("autoreset_mode")).endswith("NEXT_STEP")
    seen, starts, done, earned = env.reset() if is_sb3 else env.reset(seed=0)[0], True, False, []
    for _ in range(60):
        seen, reward, *ends, _ = env.step(act(seen, starts))
        starts, done = (done if resets_next else np.any(ends, axis=0)), np.any(ends, axis=0)
        if isinstance(env, gym.Env) and done:
            seen = env.reset()[0]
        earned.append(reward)
    return np.array(earned)


@pytest.mark.parametrize("kind", MAKERS)
@pytest.mark.parametrize("name", ["Club", "MixedDiscrete", "Showers"])
def test_an_action_of_0_posts_the_agents_price(kind, name):
    name = f"CarShare/{name}-v0"
    agent, state = baseline_agent("optimal", name), [None]

    def own(seen, starts):
        action, state[0] = agent.predict(seen, state[0], np.atleast_1d(starts))
        return action

    adjusted = AdjustPrice(MAKERS[kind](name, episode_hours=4), agent)
    ours = rewards(adjusted, lambda seen, _: np.zeros(seen.shape[:-1], int))
    assert ours.any() and (ours == rewards(MAKERS[kind](name, episode_hours=4), own)).all()


@pytest.mark.parametrize(
    ("levels", "action", "change"), [(None, 0.2, 1.4), (21, 1, 0.7), (21, 4, -1.4), (21, 19, 7)]
)
def test_the_learner_sees_the_price_and_corrects_it(levels, action, change):
    env = gym.make("CarShare/Club-v0", price_levels=levels)
    last_year = baseline_agent("single", draw_scenario("club", 0), price_levels=levels)
    adjusted, start = AdjustPrice(env, last_year), last_year.table[0, 0]
    assert adjusted.reset(seed=0)[0][-1] == pytest.approx((start - 2) / 14)
    assert adjusted.step(action)[-1]["price"] == pytest.approx(min(start + change, 16))


def test_a_score_acts_through_it():
    agent = baseline_agent("single", "club")
    env = AdjustPrice(CarShareVecEnv("club", 64), agent)
    low, high = score(lambda seen: np.zeros(len(seen)), env, steps=30_000).regret_interval
    assert abs(score(agent, "club").regret - (low + high) / 2) < high - low


@pytest.mark.parametrize(
    ("env", "cause"),
    [
        (lambda: gym.make("CarShare/Hubs-v0"), "the agent observes"),
        (lambda: gym.wrappers.NormalizeObservation(gym.make("CarShare/Club-v0")), "outside"),
    ],
)
def test_an_env_that_the_agent_cannot_read_is_refused(env, cause):
    with pytest.raises(CarShareError, match=cause):
        AdjustPrice(env(), baseline_agent("single", "club"))
