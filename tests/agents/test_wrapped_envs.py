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
        score(lambda seen: seen[..., -1] / 100 - 1, make())


class ShowsMore(gym.Wrapper):
    """Adds `extra(steps so far, sum of rewards, last reward, hours)` to the observation."""

    def __init__(self, env, extra):
        super().__init__(env)
        self.extra, self.observation_space = extra, gym.spaces.Box(-np.inf, np.inf, (3,))

    def reset(self, **keywords):
        self.steps = self.total = 0
        seen, info = self.env.reset(**keywords)
        return np.float32([*seen, 0]), info

    def step(self, action):
        seen, reward, *ends, info = self.env.step(action)
        self.steps, self.total = self.steps + 1, self.total + reward
        extra = self.extra(self.steps, self.total, reward, info["hours"])
        return np.float32([*seen, extra]), reward, *ends, info


class MarksDown(ShowsMore):
    def step(self, action):
        return super().step(action - self.steps / 5000)


@pytest.mark.parametrize(
    ("wrapper", "extra"),
    [
        (ShowsMore, lambda steps, *_: steps / 100),
        (ShowsMore, lambda steps, *_: max(1 - steps / 768, 0)),
        (ShowsMore, lambda steps, total, reward, hours: hours / 24),
        (MarksDown, lambda *_: 0),
    ],
)
def test_a_wrapper_that_goes_by_the_age_of_an_episode_has_no_long_run(wrapper, extra):
    with pytest.raises(CarShareError, match=r"steps of an episode.*Trial"):
        score(lambda seen: rising(seen) - seen[:, 2] / 100, wrapper(gym.make(SMALL), extra))


def test_so_has_an_agent_that_heeds_a_count_only_late_in_an_episode():
    with pytest.raises(CarShareError, match="steps of an episode"):
        score(lambda seen: 1.0 * (seen[:, 2] > 2000), ShowsMore(gym.make(SMALL), lambda n, *_: n))


def test_an_agent_that_ignores_a_count_is_scored():
    with pytest.warns(UserWarning, match="ShowsMore counts the steps"):
        result = score(rising, ShowsMore(gym.make(SMALL), lambda steps, *_: steps / 100), steps=1)
    assert agrees(result, score(rising, SMALL))


@pytest.mark.parametrize(
    "extra",
    [
        lambda steps, total, *_: (total + 1) / (steps + 1),
        lambda steps, total, reward, hours: np.sin(hours / 24 * 2 * np.pi),
        lambda steps, total, reward, hours: hours % 168,
        lambda steps, *_: 1 - 0.997**steps,
    ],
)
def test_a_running_mean_or_a_time_of_day_is_no_such_age(extra):
    assert agrees(score(rising, ShowsMore(gym.make(SMALL), extra), steps=1), score(rising, SMALL))


def test_a_count_that_is_used_in_another_way_gets_a_warning():
    with pytest.warns(UserWarning, match="ShowsMore counts the steps"):
        score(rising, ShowsMore(gym.make(SMALL), lambda steps, *_: steps < 40), steps=1)


def test_a_models_own_wrappers_keep_their_kind_of_reward():
    class Model:
        def get_env(self):
            return ShowsMore(gym.make(SMALL, reward="expected"), lambda *each: each[2])

        def predict(self, seen):
            return seen[:, 2] - 0.2

    own = score(Model(), Model().get_env(), steps=1)
    assert score(Model(), SMALL, steps=1) == own
    assert score(Model(), SMALL, steps=1, reward="realized").regret > own.regret_interval[1]


def test_an_env_that_hides_ours_is_not_taken_for_it():
    class Hides(gym.Env):
        def __init__(self):
            self.held = [gym.make(SMALL)]
            self.task, self.action_space = self.held[0].task, self.held[0].action_space

        def step(self, action):
            return self.held[0].step(-action)

    with pytest.raises(CarShareError, match=r"Hides holds an env.*Trial"):
        score(rising, Hides())


@pytest.mark.parametrize("stack_is_outside", [True, False])
def test_a_zip_with_frames_and_statistics_loads_in_either_order(tmp_path, stack_is_outside):
    def lanes():
        return CarShareVecEnv("day", 32)

    statistics = VecNormalize(lanes() if stack_is_outside else VecFrameStack(lanes(), 3))
    env = VecFrameStack(statistics, 3) if stack_is_outside else statistics
    model = A2C("MlpPolicy", env, seed=0, learning_rate=0.01).learn(320)
    model.save(tmp_path / "model.zip")
    with pytest.raises(CarShareError, match="statistics are missing"):
        score(load_agent(tmp_path / "model.zip"), VecFrameStack(lanes(), 3))
    statistics.save(tmp_path / "vec_normalize.pkl")
    for given in (env, VecFrameStack(lanes(), 3)):
        assert score(load_agent(tmp_path / "model.zip"), given, steps=1) == score(
            model, env, steps=1
        )
