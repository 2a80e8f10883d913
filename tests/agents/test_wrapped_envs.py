import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from carshare_agents import load_agent, score
from carshare_env import CarShareError
from carshare_env.sb3 import CarShareVecEnv

SMALL = "CarShare/Small-v0"


def rising(observations):
    return observations[:, 0]


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.wrappers.RecordEpisodeStatistics(gym.make(SMALL, cars=5)),
        lambda: gym.make_vec(SMALL, 2, cars=5),
        lambda: gym.make_vec(SMALL, 2, "sync", cars=5),
        lambda: make_vec_env(SMALL, 2, env_kwargs={"cars": 5}),
        lambda: VecNormalize(CarShareVecEnv(SMALL, 2, cars=5), norm_obs=False),
    ],
)
def test_the_scenario_is_found_inside_an_env(make):
    assert score(rising, make()) == score(rising, SMALL, cars=5)


def test_a_models_normaliser_is_applied():
    env = VecNormalize(CarShareVecEnv(SMALL, 4))
    model = A2C("MlpPolicy", env, seed=0).learn(200)
    by_hand = score(lambda seen: model.predict(env.normalize_obs(seen), deterministic=True), SMALL)
    assert score(model, SMALL) == score(model, env) == score(model.predict, SMALL) == by_hand
    assert score(model.policy, env) == by_hand != score(model.policy, SMALL)


class TwoStepsBehind:
    """`rising` on the oldest of three frames, which it keeps itself."""

    def predict(self, observations, state=None):
        frames = [*(state or [0 * observations] * 2), observations]
        return rising(frames[0]), frames[1:]


def agrees(result, exact):
    """Within about four standard errors."""
    return result.method == "simulated" and abs(result.regret - exact.regret) < np.ptp(
        result.regret_interval
    )


@pytest.fixture(scope="module")
def normalised():
    """A model trained under VecNormalize, its env, and its score worked out by hand."""
    env = VecNormalize(CarShareVecEnv(SMALL, 1))
    model = A2C("MlpPolicy", env, seed=0, learning_rate=0.01).learn(100)
    right = score(lambda seen: model.predict(env.normalize_obs(seen), deterministic=True), SMALL)
    return model, env, right


@pytest.mark.parametrize(
    ("model_name", "statistics"),
    [
        ("rl_model_100_steps.zip", "rl_model_vecnormalize_100_steps.pkl"),
        ("CarShare-Small-v0.zip", "CarShare-Small-v0/vecnormalize.pkl"),
        ("best_model.zip", "CarShare-Small-v0/vecnormalize.pkl"),
        ("model.zip", "vec_normalize.pkl"),
    ],
)
def test_a_saved_model_is_scored_with_its_statistics_or_refused(
    normalised, tmp_path, model_name, statistics
):
    model, env, right = normalised
    model.save(tmp_path / model_name)
    for loaded in (A2C.load(tmp_path / model_name), load_agent(tmp_path / model_name)):
        with pytest.raises(CarShareError, match="--vecnormalize"):
            score(loaded, SMALL)
    (tmp_path / statistics).parent.mkdir(exist_ok=True)
    env.save(tmp_path / statistics)
    assert score(load_agent(tmp_path / model_name), SMALL) == right
    assert score(loaded, SMALL, vecnormalize=tmp_path / statistics) == right
    assert score(loaded, SMALL, vecnormalize=False) != right


def test_normalised_rewards_alone_need_no_statistics(tmp_path):
    model = A2C("MlpPolicy", VecNormalize(CarShareVecEnv(SMALL, 2, cars=7), norm_obs=False)).learn(
        60
    )
    model.save(tmp_path / "model.zip")
    assert score(load_agent(tmp_path / "model.zip"), SMALL) == score(model, SMALL)


def test_a_gymnasium_normaliser_is_applied_frozen_or_missed_aloud(tmp_path):
    env = gym.wrappers.NormalizeObservation(gym.make(SMALL))
    model = A2C("MlpPolicy", env, seed=0, learning_rate=0.01).learn(100)
    mean, spread = env.obs_rms.mean.copy(), np.sqrt(env.obs_rms.var + 1e-8)
    right = score(lambda seen: model.predict((seen - mean) / spread, deterministic=True), SMALL)
    for where in (SMALL, env):
        result = score(model, where)
        assert result.method == "exact" and result.regret == pytest.approx(right.regret, abs=1e-6)
    assert (env.obs_rms.mean == mean).all()
    model.save(tmp_path / "model.zip")
    with pytest.raises(CarShareError, match="same wrappers"):
        score(load_agent(tmp_path / "model.zip"), SMALL)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.wrappers.RescaleAction(gym.make(SMALL), np.float32(0), np.float32(1)),
        lambda: gym.wrappers.vector.RescaleAction(
            gym.make_vec(SMALL, 3), np.float32(0), np.float32(1)
        ),
    ],
)
def test_rescaled_actions_keep_an_exact_score(make):
    result = score(lambda seen: (seen[:, 0] + 1) / 2, make())
    assert result.method == "exact" and result.regret == pytest.approx(score(rising, SMALL).regret)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.wrappers.FrameStackObservation(gym.make(SMALL), 3),
        pytest.param(lambda: VecFrameStack(make_vec_env(SMALL, 4), 3), marks=pytest.mark.slow),
        lambda: VecFrameStack(CarShareVecEnv(SMALL, 16), 3),
        pytest.param(
            lambda: gym.make_vec(
                SMALL, 4, "sync", wrappers=[lambda env: gym.wrappers.FrameStackObservation(env, 3)]
            ),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_frame_stack_is_run(make):
    def by_frame(frame):
        return score(lambda seen: seen.reshape(len(seen), 3, 2)[:, frame, 0], make(), steps=1)

    assert agrees(by_frame(-1), score(rising, SMALL))
    assert by_frame(0).regret == pytest.approx(score(TwoStepsBehind(), SMALL, steps=1).regret)


class Sticky(gym.vector.VectorWrapper):
    def step(self, actions):
        return self.env.step(0 * actions + 0.5)


@pytest.mark.parametrize("mode", ["next_step", "same_step", "disabled"])
def test_an_unknown_wrapper_is_run_in_any_autoreset_mode(mode):
    result = score(rising, Sticky(gym.make_vec(SMALL, 32, autoreset_mode=mode)), steps=50_000)
    assert agrees(result, score(lambda _: 0.5, SMALL))


class Impatient(gym.Wrapper):
    def step(self, action):
        observation, reward, _, _, info = self.env.step(action)
        return observation, reward, info["lost"] > 0, False, info


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Impatient(gym.make(SMALL)), "ends episodes early"),
        (
            lambda: gym.wrappers.TimeAwareObservation(gym.make(SMALL, max_episode_steps=9)),
            "steps of an episode",
        ),
        (lambda: gym.make("CartPole-v1"), "no car-sharing env"),
    ],
)
def test_an_env_that_score_cannot_follow_is_refused(make, message):
    with pytest.raises(CarShareError, match=message):
        score(lambda _: -1.0, make())
