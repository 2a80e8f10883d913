"""`AdjustPrice`: an action of 0 is the starting agent's, in any kind of env."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from carshare_agents import AdjustPrice, baseline_agent, load_agent, score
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
    with pytest.warns(UserWarning, match="made for another scenario"):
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


STRIKE, SMALL = "CarShare/Strike-v0", "CarShare/Small-v0"


def cell(seen, level):
    """A price that depends on every answer of the episode so far."""
    level = 0.9 * level + 0.2 * seen[..., 1] - 0.2 * seen[..., 2] + 0.02
    return level - 0.3, level


class ReturnsItsState:
    def predict(self, seen, state=None):
        return cell(seen, 0 if state is None else state)


class EditsItsState:
    def predict(self, seen, state=None, episode_start=None):
        state = np.zeros(len(seen)) if state is None else state
        actions, state[:] = cell(seen, state * ~episode_start)
        return actions, state


class KeepsItsMemory:
    level = 0

    def predict(self, seen, episode_start):
        actions, self.level = cell(seen, 0 if episode_start.all() else self.level * ~episode_start)
        return actions


class KeepsItForOneFleet(KeepsItsMemory):
    def predict(self, seen, episode_start):
        on_hire, hired, declined = map(float, seen)
        return super().predict(np.array([[on_hire, hired, declined]]), episode_start)[0]


class IsNeverToldOfStarts:
    level = 0

    def predict(self, seen):
        actions, self.level = cell(seen, self.level if np.size(self.level) == len(seen) else 0)
        return actions


class HasOtherNames:
    def predict(self, seen, hidden, mask, deterministic):
        return cell(seen, 0 if hidden is None else hidden * ~mask)


class KeepsGradients:
    def predict(self, seen, state=None, **_):
        weight = torch.ones((), requires_grad=True)
        return cell(torch.as_tensor(seen) * weight, 0 if state is None else state)


def shown_prices(kind, start):
    """By lane, each observation that is shown and whether it begins an episode."""
    if kind == "sb3":
        envs = AdjustPrice(CarShareVecEnv(STRIKE, 3, seed=0, episode_hours=2), start)
    else:
        envs = AdjustPrice(gym.make_vec(STRIKE, 3, autoreset_mode=kind, episode_hours=2), start)
    first = envs.reset() if kind == "sb3" else envs.reset(seed=0)[0]
    shown, ended = [[(row, True)] for row in first], np.zeros(3, bool)
    for step in range(40):
        seen, _, *ends, info = envs.step(np.zeros((3, 1)))
        was_over, ended = ended, np.any(ends, axis=0)
        for lane in range(3):
            if ended[lane] and kind == "sb3":
                shown[lane].append((info[lane]["terminal_observation"], False))
            elif ended[lane] and kind == "same_step":
                shown[lane].append((info["final_obs"][lane], False))
            begins = {"next_step": was_over[lane], "disabled": False}.get(kind, ended[lane])
            shown[lane].append((seen[lane], begins))
        for chosen in (ended, np.arange(3) == step % 7) if kind == "disabled" else ():
            seen = envs.reset(options={"reset_mask": chosen.copy()})[0]
            for lane in np.flatnonzero(chosen):
                shown[lane].append((seen[lane], True))
    return shown


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["next_step", "same_step", "disabled", "sb3"])
@pytest.mark.parametrize(
    "start",
    [
        ReturnsItsState,
        EditsItsState,
        KeepsItsMemory,
        KeepsItForOneFleet,
        IsNeverToldOfStarts,
        HasOtherNames,
        KeepsGradients,
    ],
)
def test_each_fleet_has_its_own_memory_to_its_last_observation(kind, start):
    for lane in shown_prices(kind, start()):
        assert sum(begins for _, begins in lane) > 2
        level = 0
        for seen, begins in lane:
            action, level = cell(seen, 0 if begins else level)
            assert 2 * seen[-1] - 1 == pytest.approx(np.clip(action, -1, 1), abs=1e-5)


def zero(seen):
    return np.zeros((len(seen), 1))


@pytest.mark.slow
def test_copies_of_the_env_do_not_share_a_start_that_remembers():
    alone = score(KeepsItsMemory(), STRIKE, steps=1)
    corrected = score(zero, AdjustPrice(gym.make(STRIKE), KeepsItsMemory()), steps=1)
    assert corrected.regret == pytest.approx(alone.regret, rel=1e-4)


def test_a_memory_that_cannot_be_copied_gets_a_warning():
    level = [0.0]

    def start(seen):
        actions, level[0] = cell(seen[0], level[0])
        return np.full(len(seen), actions)

    with pytest.warns(UserWarning, match="fleets will share it"):
        AdjustPrice(gym.make(STRIKE), start)


def test_a_start_sees_through_its_normaliser(tmp_path):
    envs = VecNormalize(CarShareVecEnv(SMALL, 4))
    model = A2C("MlpPolicy", envs, seed=0, learning_rate=0.01).learn(100)
    model.save(tmp_path / "model.zip")
    envs.save(tmp_path / "vec_normalize.pkl")
    for start in (model, load_agent(tmp_path / "model.zip")):
        seen = AdjustPrice(gym.make(SMALL), start).reset(options={"cars_on_hire": 7})[0]
        right = model.predict(envs.normalize_obs(seen[:-1]), deterministic=True)[0]
        assert 2 * seen[-1] - 1 == pytest.approx(right.item(), abs=1e-6)


def test_a_start_is_not_parted_from_a_wrapper_without_a_word():
    class Adds(gym.Wrapper):
        def step(self, action):
            return self.env.step(action + self.extra)

    model = A2C("MlpPolicy", own := Adds(gym.make(SMALL)))
    own.extra = 0.0
    with pytest.warns(UserWarning, match="without its Adds"):
        AdjustPrice(gym.make(SMALL), model)
    own.extra = 0.1
    with pytest.raises(CarShareError, match=r"needs its Adds.*Trial"):
        AdjustPrice(gym.make(SMALL), model)


@pytest.mark.slow
def test_a_model_with_a_start_for_each_draw_needs_one_for_a_new_draw():
    def adjusted(seed):
        env = gym.make(SMALL, scenario=draw_scenario("small", seed))
        return AdjustPrice(env, baseline_agent("single", env))

    model = A2C("MlpPolicy", DummyVecEnv([lambda: adjusted(0), lambda: adjusted(1)]))
    with pytest.raises(CarShareError, match=r"a start of its own.*Trial"):
        score(model, draw_scenario("small", 2))
    with pytest.warns(UserWarning, match="made for another scenario"):
        score(A2C("MlpPolicy", adjusted(0)), draw_scenario("small", 2), steps=1)


def test_each_batch_of_envs_keeps_its_own_autoreset_mode():
    def batch(mode):
        makers = [lambda: gym.make("CarShare/Small-v0")]
        return gym.vector.SyncVectorEnv(makers, autoreset_mode=mode)

    first, _ = batch("SameStep"), batch("NextStep")
    assert first.metadata["autoreset_mode"].value == "SameStep"
    assert "autoreset_mode" not in gym.make("CarShare/Small-v0").metadata
