"""Train Rejax's PPO on Hubs in pure JAX, over several seeds at once, and score each exactly."""

import sys
import time

import jax
import optax
from gymnax.wrappers.compat import LegacyStepAPIWrapper
from rejax import PPO

from carshare_agents import score
from carshare_env.jax import make

ENV_ID, SEEDS, STEPS = "CarShare/Hubs-v0", 3, 5_000_000


class FiveValues(LegacyStepAPIWrapper):
    """Rejax expects five values from `step`, and copies its env. gymnax's wrapper cannot be."""

    def __deepcopy__(self, memo: dict) -> "FiveValues":
        return self

    def step(self, *arguments):
        observation, state, reward, done, info = super().step(*arguments)
        # Less about its mean, or a discount near 1 would bury the differences between states.
        return observation, state, reward - 8.0, done, info


def learner() -> PPO:
    # Rejax takes a truncation for a true end, so the episode outlasts the training.
    env, params = make(ENV_ID, reward="expected", episode_hours=10_000)
    ppo = PPO.create(
        env=FiveValues(env),
        env_params=params,
        total_timesteps=STEPS,
        eval_freq=STEPS,
        num_envs=256,
        num_steps=64,
        num_epochs=2,
        num_minibatches=16,
        learning_rate=optax.linear_schedule(2e-3, 0.0, 2 * STEPS // 1024),
        gamma=0.998,
        gae_lambda=0.6,
        ent_coef=0.01,
        normalize_observations=True,
        normalize_rewards=True,
    )
    return ppo.replace(eval_callback=lambda *_: 0.0)  # `score` is exact, and quicker


def mean_action(ppo: PPO, state):
    """Rejax's own `make_act` samples. `score` takes that too, but must then simulate."""

    def act(observations):
        seen = ppo.normalize_obs(state.obs_rms_state, observations)
        actions = ppo.actor.apply(state.actor_ts.params, seen, method="_action_dist")
        return actions.mode().clip(-1, 1)

    return act


def train_and_score(seeds: int) -> tuple[list[float], float]:
    """Each seed's regret, and the seconds that compiling and training took."""
    ppo, start = learner(), time.perf_counter()
    keys = jax.random.split(jax.random.PRNGKey(0), seeds)
    states, _ = jax.block_until_ready(jax.jit(jax.vmap(ppo.train))(keys))
    seconds, regrets = time.perf_counter() - start, []
    for seed in range(seeds):
        state = jax.tree.map(lambda leaf, seed=seed: leaf[seed], states)
        result = score(mean_action(ppo, state), ENV_ID)
        print(f"Rejax, seed {seed}: regret {result.regret:.2%} ({result.method})", file=sys.stderr)
        regrets.append(result.regret)
    return regrets, seconds


if __name__ == "__main__":
    regrets, seconds = train_and_score(SEEDS)
    print(f"Rejax: {SEEDS} seeds of {STEPS:,} steps in {seconds:.0f} s")
    if max(regrets) >= 0.01:
        sys.exit("Rejax: every seed should have a regret under 1%")
