"""`score` takes a JAX policy as it is written, and gives what the same policy in NumPy gets."""

import numpy as np
import pytest

pytest.importorskip("rejax")

import functools

import distrax
import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from flax import nnx
from flax.training.train_state import TrainState
from gymnax.environments import spaces
from gymnax.wrappers import GymnaxToGymWrapper
from gymnax.wrappers.purerl import GymnaxWrapper, LogWrapper, StickyActionWrapper
from rejax import DQN, PPO

from carshare_agents import score
from carshare_env import CarShareError
from carshare_env.jax import make

SMALL = {"cars": 3, "arrival_rate": 5}  # which settles in few steps, each a slow call of JAX
LEVELS = {"price_levels": 5}
KERNEL, BIAS = np.array([[-9, -3, 0, 3, 5], [0] * 5], "f4"), np.array([0, 1, 2, 0, -2], "f4")
VARIABLES = {"params": {"kernel": KERNEL, "bias": BIAS}}


def rising(seen):
    return 0.1 + 0.5 * seen[:, 0]


def one(seen):
    return jnp.dot(jnp.array([0.5, 0.0]), seen) + 0.1


@pytest.mark.parametrize(
    "policy",
    [
        lambda seen: jnp.asarray(rising(seen)),
        jax.jit(rising),
        one,
        jax.jit(one),
        lambda seen, rng: one(seen),
        lambda key, seen: one(seen),
        lambda seen, *, key: jnp.asarray(rising(seen)),
        lambda seen: (distrax.Normal(one(seen), 1.0), 0.0),
        lambda seen, spread=1.0: (distrax.Normal(one(seen), spread), jnp.sum(seen, -1)),
        lambda seen: (jnp.sum(seen, -1), distrax.Normal(one(seen), 1.0)),
    ],
)
def test_every_form_of_one_rule_has_its_exact_score(policy):
    result = score(policy, SMALL)
    assert result.method == "exact"
    assert result.revenue_per_hour == pytest.approx(score(rising, SMALL).revenue_per_hour, 1e-6)


def nnx_layer():
    layer = nnx.Linear(2, 5, rngs=nnx.Rngs(0))
    layer.kernel[...], layer.bias[...] = KERNEL, BIAS
    return layer


def logits(seen):
    return nn.Dense(5).apply(VARIABLES, seen)


@pytest.mark.parametrize(
    "build",
    [
        lambda: logits,
        lambda: nn.Dense(5).bind(VARIABLES),
        lambda: lambda seen: (seen[..., 0], nn.softmax(logits(seen))),
        lambda: lambda seen: (distrax.Categorical(logits(seen)), seen[..., 0]),
        lambda: TrainState.create(apply_fn=nn.Dense(5).apply, params=VARIABLES, tx=optax.sgd(1)),
        nnx_layer,
    ],
)
@pytest.mark.slow
def test_a_flax_network_is_scored_by_its_best_level_or_as_it_samples(build):
    def sampled(seen):
        return (seen @ KERNEL + BIAS + np.random.gumbel(size=(len(seen), 5))).argmax(1)

    best = score(lambda seen: (seen @ KERNEL + BIAS).argmax(1), SMALL, **LEVELS)
    assert score(build(), SMALL, **LEVELS) == best
    ours = score(build(), SMALL, deterministic=False, steps=50_000, **LEVELS)
    low, high = score(sampled, SMALL, steps=50_000, **LEVELS).regret_interval
    assert abs(ours.regret - (low + high) / 2) < 1.5 * (high - low) < abs(ours.regret - best.regret)


def test_each_fleet_has_noise_of_its_own():
    """Written for a batch as well, where one key would give all fleets one price."""
    noisy = score(lambda seen, key: 0 * seen[..., 0] + jax.random.uniform(key), SMALL, steps=50_000)
    own = score(lambda seen: np.random.random(len(seen)), SMALL, steps=50_000)
    width = np.ptp(own.regret_interval)
    assert noisy.method == "simulated" and np.ptp(noisy.regret_interval) == pytest.approx(
        width, 0.5
    )
    assert noisy.regret == pytest.approx(own.regret, abs=1.5 * width)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_rejax_acts_as_it_does_in_the_jax_env(algorithm):
    env, params = make(SMALL, episode_hours=1e5, reward="expected", **LEVELS)
    assert isinstance(env.action_space(params), spaces.Discrete)
    learner = algorithm.create(env=env, env_params=params, num_envs=2)
    act = learner.make_act(state := learner.init_state(jax.random.PRNGKey(0)))

    def lane(key):
        def step(carry, keys):
            seen, state, reward, *_, info = env.step(keys[0], carry[1], act(carry[0], keys[1]))
            return (seen, state), (reward, info["hours"])

        rewards, hours = jax.lax.scan(step, env.reset(key), jax.random.split(key, (3000, 2)))[1]
        return rewards[100:].sum() / (hours[-1] - hours[99])

    rates = np.array(jax.vmap(lane)(jax.random.split(jax.random.PRNGKey(1), 128)))
    with pytest.raises(CarShareError, match="algorithm, train_state"):
        score(state, SMALL, **LEVELS)
    result = score((learner, state), SMALL, steps=50_000, **LEVELS)
    assert result.method == "simulated"
    reach = 4 * rates.std() / 128**0.5 + np.ptp(result.interval)
    assert abs(rates.mean() - result.revenue_per_hour) < reach < 0.03


def test_logits_that_are_nan_are_refused():
    with pytest.raises(CarShareError, match="NaN"):
        score(lambda seen: logits(seen) * jnp.nan, SMALL, **LEVELS)


@pytest.mark.parametrize("precision", [jnp.float16, jnp.bfloat16])
@pytest.mark.slow
def test_half_precision_is_read_as_what_it_is(precision):
    flat = score(lambda seen: (0.25 + 0 * seen[..., :1]).astype(precision), SMALL)
    assert flat == score(lambda seen: 0.25, SMALL)

    def sampled(kind):
        chances = jnp.array([0.02, 0.03, 0.83, 0.1, 0.02], kind)
        policy = lambda seen: jnp.tile(chances, (len(seen), 1))  # noqa: E731
        return score(policy, SMALL, deterministic=False, steps=20_000, **LEVELS).regret

    assert sampled(precision) == pytest.approx(sampled(jnp.float32), abs=0.003)


def test_batch_statistics_are_left_as_they_were():
    norm = nnx.BatchNorm(2, rngs=nnx.Rngs(0))
    with pytest.raises(CarShareError, match="rest of the batch"):
        score(lambda seen: norm(seen)[:, 0], SMALL)
    assert not norm.mean[...].any() and (norm.var[...] == 1).all()


class Mirrored(GymnaxWrapper):
    """Shows the share of free cars, and turns the action round."""

    def reset(self, key, params=None):
        seen, state = self._env.reset(key, params)
        return 1 - seen, state

    def step(self, key, state, action, params=None):
        seen, *rest = self._env.step(key, state, -action, params)
        return 1 - seen, *rest


class Busier(GymnaxWrapper):
    def step(self, key, state, action, params=None):
        return self._env.step(key, state, action, params.replace(rates=2 * params.rates))


class Twice(GymnaxWrapper):
    def step(self, key, state, action, params=None):
        return self._env.step(key, self._env.step(key, state, action, params)[1], action, params)


class Guard(GymnaxWrapper):
    """Acts only in a state that a short run at random prices never meets."""

    def step(self, key, state, action, params=None):
        return self._env.step(key, state, jnp.where(state.time > 10**6, 4, action), params)


class Quieter(GymnaxWrapper):
    @property
    def default_params(self):
        return self._env.default_params.replace(rates=0.5 * self._env.default_params.rates)


class QuieterUnlessTold(GymnaxWrapper):
    def step(self, key, state, action, params=None):
        return self._env.step(key, state, action, params or Quieter(self._env).default_params)


class Rewinds(GymnaxWrapper):
    def step(self, key, state, action, params=None):
        seen, later, *rest = self._env.step(key, state, action, params)
        return seen, later.replace(clock=state.clock), *rest


class Batched(GymnaxWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.step = jax.vmap(env.step, (0, 0, 0, None))


class Clipped(GymnaxWrapper):
    def reset(self, key, params=None):
        seen, state = self._env.reset(key, params)
        return seen.clip(0, 0.9), state

    def step(self, key, state, action, params=None):
        _, later, *rest = self._env.step(key, state, action, params)
        return self._env.get_obs(later).clip(0, 0.9), later, *rest


def test_gymnax_wrappers_are_followed():
    env, plain = make(SMALL)[0], score(rising, SMALL)
    assert score(rising, LogWrapper(env)) == score(rising, GymnaxToGymWrapper(env)) == plain
    mirrored = score(lambda seen: -rising(1 - seen), LogWrapper(Mirrored(env)))
    assert mirrored.method == "exact" and mirrored.regret == pytest.approx(plain.regret, 1e-4)


class ResetsAgain(GymnaxWrapper):
    def step(self, key, state, action, params=None):
        seen, later, reward, closed, cut, info = self._env.step(key, state, action, params)
        chosen = functools.partial(jax.lax.select, closed | cut)
        seen, later = jax.tree.map(chosen, self._env.reset(key, params), (seen, later))
        return jax.lax.stop_gradient((seen, later, reward, closed, cut, info))


class ResetsInABranch(GymnaxWrapper):
    def step(self, key, state, action, params=None):
        seen, later, reward, closed, cut, info = self._env.step(key, state, action, params)
        afresh = functools.partial(self._env.reset, key, params)
        seen, later = jax.lax.cond(closed | cut, afresh, lambda: (seen, later))
        return seen, later, reward, closed, cut, info


class BlursInABranch(GymnaxWrapper):
    def step(self, key, state, action, params=None):
        seen, later, reward, closed, cut, info = self._env.step(key, state, action, params)
        seen = jax.lax.cond(closed | cut, lambda: seen, lambda: seen + reward)
        return seen, later, reward, closed, cut, info


class Impatient(GymnaxWrapper):
    def step(self, key, state, action, params=None):
        *results, cut, info = self._env.step(key, state, action, params)
        return *results, cut | (state.time >= 5), info


def test_a_wrapper_may_reset_an_episode_but_not_cut_a_day_short():
    env = make("day")[0]
    assert score(rising, ResetsAgain(env)) == score(rising, "day")
    assert score(rising, ResetsInABranch(env)) == score(rising, "day")
    with pytest.raises(CarShareError, match="ends episodes early"):
        score(rising, Impatient(env))


def test_one_that_acts_only_on_a_busy_fleet_is_followed_too():
    def steep(seen):
        return seen[:, 0] ** 12 - 0.3

    right = score(lambda seen: steep(seen.clip(0, 0.9)), "steady").regret
    assert score(steep, Clipped(make("steady")[0])).regret == pytest.approx(right, 1e-4)


@pytest.mark.parametrize(
    ("wrap", "cause"),
    [
        (Busier, "changes params"),
        (Quieter, "default_params"),
        (QuieterUnlessTold, "default_params"),
        (Twice, "the env's state"),
        (Rewinds, "the env's state"),
        (lambda env: StickyActionWrapper(env, 0.2), "makes the action from"),
        (lambda env: LogWrapper(Guard(env)), "makes the action from"),
        (BlursInABranch, "makes the observation from"),
        (Batched, "vmap"),
        (lambda env: type("Own", (type(env),), {"price_of": abs})(env.task), "of its own"),
    ],
)
def test_a_gymnax_wrapper_that_does_more_is_refused(wrap, cause):
    with pytest.raises(CarShareError, match=f"does more than change.*{cause}.*Trial"):
        score(lambda seen: 2, wrap(make(SMALL, **LEVELS)[0]))


def test_rejax_acts_through_the_env_that_it_holds():
    class Algorithm:
        env = Mirrored(make(SMALL)[0])

        def make_act(self, state):
            return lambda seen, rng: -one(1 - seen)

    assert score((Algorithm(), None), SMALL).regret == pytest.approx(
        score(rising, SMALL).regret, 1e-4
    )


def leaky(seen, level):
    level = 0.5 * level + seen[..., 0]
    return 0.3 * level, level


@pytest.mark.parametrize(
    "policy",
    [
        lambda seen, carry=0.0: leaky(jnp.asarray(seen), carry),
        jax.jit(lambda seen, carry=0.0: leaky(seen, carry)[::-1]),
        lambda key, seen, h=0.0: (distrax.Normal(*leaky(jnp.asarray(seen), h)), seen[..., 0], h),
    ],
)
def test_a_carry_is_not_dropped(policy):
    with pytest.raises(CarShareError, match=r"can take that back.*Trial"):
        score(policy, SMALL)


def test_a_state_is_handed_back_and_a_critics_value_is_not_one():
    def in_numpy(seen, state=None):
        return leaky(seen, 0 if state is None else state)

    in_jax = score(lambda seen, state=None: in_numpy(jnp.asarray(seen), state), SMALL, steps=1)
    assert in_jax.regret == pytest.approx(score(in_numpy, SMALL, steps=1).regret, 1e-4)

    class ActorCritic(nn.Module):
        def __call__(self, seen):
            return distrax.Normal(rising(seen), 1.0), jnp.sum(seen, -1)

    result = score(functools.partial(ActorCritic().apply, {}), SMALL)
    assert result.regret == pytest.approx(score(rising, SMALL).regret, 1e-4)
