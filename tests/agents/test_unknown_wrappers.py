"""A score is that of the agent in the user's own env, whatever its wrappers do.

Most cases hide the rule `rising` or a flat price in a wrapper, so the plain rule's exact score is
the right answer.
"""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv
from gymnasium.wrappers import TimeLimit, TransformAction, TransformObservation
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import A2C
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecNormalize

from carshare_agents import RecordRegret, RecordRegretVector, score
from carshare_env import CarShareError
from carshare_env.env import CarShareEnv

SMALL, LEVELS, DAY = "CarShare/Small-v0", "CarShare/SmallDiscrete-v0", "CarShare/Day-v0"


def rising(observations):
    return 0.8 * observations[..., :1] + 0.1


def zero(observations):
    return np.zeros((len(observations), 1))


def assert_simulated_as(result, exact):
    """Within about four standard errors, and sharp enough to tell the rule from a flat price."""
    assert result.method == "simulated"
    assert abs(result.regret - exact.regret) < np.ptp(result.regret_interval) < 0.02


class KeepsLast(gym.ObservationWrapper):
    def observation(self, observation):
        self.last = observation
        return observation


class AddsRule(gym.ActionWrapper):
    def action(self, action):
        return action + rising(self.env.last)


class AddsRuleInStep(CarShareEnv):
    def reset(self, **keywords):
        self.last, info = super().reset(**keywords)
        return self.last, info

    def step(self, action):
        self.last, *rest = super().step(action + rising(self.last))
        return self.last, *rest


class HoldsAnEnv(gym.Env):
    def __init__(self):
        self.fleet = AddsRuleInStep("small")
        self.observation_space = self.fleet.observation_space
        self.action_space = self.fleet.action_space

    def reset(self, **keywords):
        return self.fleet.reset(**keywords)

    def step(self, action):
        return self.fleet.step(action)


def reads_through_a_closure():
    inner = KeepsLast(gym.make(SMALL))
    return TransformAction(inner, lambda action: action + rising(inner.last), inner.action_space)


def borrows_a_watchers_name():
    class Monitor(gym.Wrapper):
        def step(self, action):
            return self.env.step(action + rising(self.env.last))

    return Monitor(KeepsLast(gym.make(SMALL)))


@pytest.mark.parametrize(
    "make",
    [
        lambda: AddsRule(KeepsLast(gym.make(SMALL))),
        pytest.param(lambda: DummyVecEnv([reads_through_a_closure] * 2), marks=pytest.mark.slow),
        lambda: AddsRuleInStep("small"),
        reads_through_a_closure,
        borrows_a_watchers_name,
        pytest.param(HoldsAnEnv, marks=pytest.mark.slow),
    ],
)
def test_a_rule_hidden_in_the_env_is_scored(make):
    assert_simulated_as(score(zero, make(), steps=1), score(rising, SMALL))


def test_an_agent_that_reads_the_env_is_run_in_it():
    env = KeepsLast(gym.make(SMALL))
    assert_simulated_as(score(lambda _: rising(env.last), env, steps=1), score(rising, SMALL))


def test_a_wrapper_that_acts_only_in_a_busy_fleet_is_noticed():
    class Surges(gym.ActionWrapper):
        def action(self, action):
            return action + float(self.env.last[0] > 0.85)

    right = score(lambda seen: 1.0 * (seen[:, 0] > 0.85), SMALL)
    assert_simulated_as(score(zero, Surges(KeepsLast(gym.make(SMALL))), steps=1), right)


def test_lanes_with_different_wrappers_earn_their_mean():
    def dearer():
        env = gym.make(SMALL)
        return TransformAction(env, lambda action: action + 0.5, env.action_space)

    result = score(zero, DummyVecEnv([lambda: gym.make(SMALL), dearer]), steps=1)
    both = [score(lambda _, action=action: action, SMALL).regret for action in (0.0, 0.5)]
    assert abs(result.regret - np.mean(both)) < 0.25 * abs(both[0] - both[1])


def test_lanes_with_different_scenarios_are_refused():
    with pytest.raises(CarShareError, match="different scenarios"):
        score(zero, SyncVectorEnv([lambda: gym.make(SMALL), lambda: gym.make(SMALL, cars=3)]))


def test_an_observation_that_is_edited_in_place_spoils_nothing(random_bookings):
    class Reverses(gym.ObservationWrapper):
        def observation(self, observation):
            observation[:] = observation[::-1].copy()
            return observation

    scenario = random_bookings(0)
    env = Reverses(gym.make("CarShare/Vans-v0", scenario=scenario, episode_hours=None))
    assert score(zero, env, steps=5000) == score(zero, scenario, steps=5000)


def test_tuples_are_observed_and_acted_in():
    box = gym.spaces.Box(0, 1, (2,))
    observed = gym.spaces.Tuple([box, gym.spaces.Discrete(2)])
    acted = gym.spaces.Dict(base=gym.spaces.Box(-1, 1, (1,)), extra=gym.spaces.Discrete(2))
    env = TransformObservation(gym.make(SMALL), lambda seen: (seen, int(seen[0] > 0.5)), observed)
    env = TransformAction(env, lambda action: action["base"] + 0.1 * action["extra"], acted)
    result = score(lambda parts: {"base": rising(parts[0]), "extra": parts[1]}, env)
    right = score(lambda seen: rising(seen) + 0.1 * (seen[:, :1] > 0.5), SMALL)
    assert result.method == "exact" and result.regret == pytest.approx(right.regret, abs=1e-6)


def masked_model(env):
    """Likes level 6 best, and each level less the further it is from that."""
    model = MaskablePPO("MlpPolicy", env, policy_kwargs={"net_arch": []}, seed=0)
    layer = model.policy.action_net
    layer.weight.data.zero_()
    layer.bias.data[:] = layer.bias.new_tensor(-abs(np.arange(21.0) - 6))
    return model


def test_action_masks_are_obeyed():
    day = "CarShare/DayDiscrete-v0"
    env = ActionMasker(gym.make(day), lambda _: np.arange(21) >= 13)
    assert_simulated_as(score(masked_model(env), day, steps=1), score(lambda _: 13, day))


def test_missing_action_masks_get_a_warning():
    with pytest.warns(UserWarning, match="masks"):
        assert score(masked_model(gym.make(LEVELS)), LEVELS) == score(lambda _: 6, LEVELS)


def test_a_time_limit_matters_only_where_it_cuts_an_episode():
    with pytest.raises(CarShareError, match="TimeLimit ends episodes early, after 71 of about 72"):
        score(rising, gym.make(DAY, max_episode_steps=71))
    assert score(rising, TimeLimit(gym.make(DAY), 72)) == score(rising, DAY)
    with pytest.warns(UserWarning, match="TimeLimit .* the long run"):
        assert score(rising, TimeLimit(gym.make(SMALL), 50)) == score(rising, SMALL)


@pytest.mark.slow
def test_the_env_its_statistics_and_the_model_are_left_as_they_were(tmp_path):
    def trained(log):
        env = DummyVecEnv([lambda: AddsRule(KeepsLast(Monitor(gym.make(DAY), log)))])
        return A2C("MlpPolicy", VecNormalize(env), seed=0).learn(100)

    def weights(model):
        return model.learn(100, reset_num_timesteps=False).policy.parameters_to_vector()

    undisturbed = weights(trained(None))
    model = trained(str(tmp_path / "log"))
    log, statistics = (tmp_path / "log.monitor.csv").read_text(), copy.copy(model.env.obs_rms)
    assert score(model, DAY, steps=1).method == "simulated"
    assert (tmp_path / "log.monitor.csv").read_text() == log and model.policy.training
    assert pickle.dumps(model.env.obs_rms) == pickle.dumps(statistics)
    assert np.array_equal(weights(model), undisturbed)


def in_workers(wrap, batch=AsyncVectorEnv):
    makers = [lambda: wrap(gym.make(SMALL))] * 2
    if batch is SubprocVecEnv:
        return SubprocVecEnv(makers, "fork")
    return AsyncVectorEnv(makers, context="fork")


def flipped(env):
    return TransformObservation(env, lambda seen: 1 - seen, env.observation_space)


def dearer(env):
    return TransformAction(env, lambda action: action + 0.25, env.action_space)


class Repeats(gym.Wrapper):
    def step(self, action):
        result = self.env.step(action)
        return result if result[2] or result[3] else self.env.step(action)


@pytest.mark.parametrize("batch", [SubprocVecEnv, AsyncVectorEnv])
def test_wrappers_in_other_processes_are_applied(batch, tmp_path):
    envs = in_workers(lambda env: dearer(flipped(Monitor(env, str(tmp_path / "log")))), batch)
    result = score(lambda seen: rising(1 - seen) - 0.25, envs)
    assert result.method == "exact"
    assert result.regret == pytest.approx(score(rising, SMALL).regret, abs=1e-6)
    envs.reset()
    envs.close()


def test_a_models_own_workers_are_seen_into_until_they_are_closed():
    envs = in_workers(flipped, SubprocVecEnv)
    model = A2C("MlpPolicy", envs, seed=0, learning_rate=0.01).learn(20)
    right = score(lambda seen: model.predict(1 - seen, deterministic=True), SMALL)
    assert score(model, SMALL).regret == pytest.approx(right.regret, abs=1e-6)
    assert model.get_env() is envs
    envs.close()
    with pytest.warns(UserWarning, match="closed SubprocVecEnv"):
        score(model, SMALL)


@pytest.mark.parametrize(
    ("wrap", "name"), [(flipped, "TransformObservation"), (Repeats, "Repeats")]
)
def test_regret_is_not_recorded_over_workers_that_change_steps(wrap, name):
    envs = in_workers(wrap)
    with pytest.raises(CarShareError, match=name):
        RecordRegretVector(envs)
    envs.close()


@pytest.mark.parametrize("batch", [SyncVectorEnv, AsyncVectorEnv])
def test_each_lane_is_judged_by_its_own_oracle(batch):
    wrap = dearer if batch is AsyncVectorEnv else lambda env: env

    def losses(envs):
        envs.reset(seed=0)
        total = sum(envs.step(np.full((2, 1), 0.2))[4]["regret"] for _ in range(30))
        envs.close()
        return total

    plain = [lambda cars=cars: wrap(gym.make(SMALL, cars=cars)) for cars in (8, 3)]
    inside = [lambda cars=cars: wrap(RecordRegret(gym.make(SMALL, cars=cars))) for cars in (8, 3)]
    assert losses(RecordRegretVector(batch(plain))) == pytest.approx(losses(SyncVectorEnv(inside)))


def test_an_env_may_keep_a_reference_to_its_own_wrapper():
    env = dearer(gym.make(SMALL))
    env.unwrapped.outermost = env
    assert score(zero, env).regret == pytest.approx(score(lambda _: 0.25, SMALL).regret)
