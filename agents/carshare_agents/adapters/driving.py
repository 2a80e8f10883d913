"""Resetting and stepping any kind of env in one way, over a simulator that we supply."""

import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import gymnasium
import numpy as np

from carshare_agents.adapters.batches import Nested, joined, one_row, picked
from carshare_agents.adapters.policy import Policy
from carshare_agents.adapters.wrappers.layers import (
    Env,
    action_masks_of,
    changing_layers,
    names_of,
    width_of,
)
from carshare_env import CarShareError
from carshare_env.engine.stepping import SingleResult
from carshare_env.runtime.lanes import Lanes, SingleStep
from carshare_env.runtime.renderer import Renderer
from carshare_env.runtime.task import Task
from carshare_env.support.errors import USE_A_TRIAL
from carshare_env.support.types import Flags, JsonView, Observations
from carshare_env.support.wrapping import cores_of, layers_of


class StandInLanes(Lanes):
    """Lanes that go beneath a user's wrappers, and see every step that reaches the fleets."""

    was_given_options = False

    def seed(self, seeds: Sequence[int | None], chosen: bool | Flags = True) -> None:
        """Ignore the seeds: whoever made these lanes has chosen their customers."""

    def read_options(self, options: JsonView | None) -> tuple[Task, int]:
        self.was_given_options |= any((options or {}).values())
        return self.task, 0

    def single_step(self) -> SingleStep:
        def step(action: float, observation: Observations) -> SingleResult:
            batch = self.step(np.array([action]))
            observation[:] = batch.observations[0]
            return tuple(batch.amounts[:, 0].tolist() + batch.counts[:, 0].tolist())

        return step


def plug_in(env: Env, make_lanes: Callable[[int], StandInLanes]) -> None:
    """Give each core of a borrowed or copied env the lanes `make_lanes(its width)`."""
    for core in cores_of(env):
        lanes, mode = make_lanes(width_of(core)), core.render_mode
        renderer = None if mode in (None, "human") else Renderer(mode, lanes.count)
        core._lanes, core.task, core._renderer = lanes, lanes.task, renderer
        if hasattr(core, "_oracle"):  # of a CarShareVecEnv, with any change of scenario to come
            core._oracle = core._coming = None


def play(envs: Sequence[Env], policy: Policy, seed: int, goes_on: Callable[[], bool]) -> None:
    """Reset `envs`, which have one width, and let `policy` act on them all while `goes_on()`."""
    width, starting = width_of(envs[0]), True
    with blaming_wrappers(envs[0]):
        seen = [reset_env(env, seed + index * width) for index, env in enumerate(envs)]
        while goes_on():
            masks = joined([action_masks_of(env) for env in envs]) if policy.uses_masks else None
            actions, starting = policy.act(joined(seen), starting, masks), False
            seen = [
                step_env(env, picked(actions, slice(index * width, (index + 1) * width)))
                for index, env in enumerate(envs)
            ]


@contextmanager
def blaming_wrappers(env: Env) -> Iterator[None]:
    """Turn a failure in the user's wrappers into one line that names them."""
    try:
        yield
    except CarShareError:
        raise
    except Exception as error:
        names = names_of(changing_layers(env) or layers_of(env))
        raise CarShareError(
            f"{names} raised {type(error).__name__} when the env was run: {error!s:.300}; "
            + USE_A_TRIAL
        ) from error


def reset_env(env: Env, seed: int) -> Nested:
    """The first batch of observations. The seed is for any wrapper that draws numbers."""
    seed %= 2**31 - 1  # small enough for any generator, and prime, so that high bits count
    _seed_generators(env, seed)
    if isinstance(env, gymnasium.Env):
        return one_row(env.reset(seed=seed)[0])
    if isinstance(env, gymnasium.vector.VectorEnv):
        return env.reset(seed=seed)[0]
    env.seed(seed)
    env.set_options(None)
    return env.reset()


def step_env(env: Env, actions: Nested) -> Nested:
    """The next batch of observations. An episode that ends is followed by another."""
    if isinstance(env, gymnasium.Env):
        observation, _, terminated, truncated, _ = env.step(picked(actions, 0))
        return one_row(env.reset()[0] if terminated or truncated else observation)
    seen, *rest = env.step(actions)
    mode = env.metadata.get("autoreset_mode") if len(rest) == 4 else None
    if getattr(mode, "name", "") == "DISABLED" and (done := rest[1] | rest[2]).any():
        seen = env.reset(options={"reset_mask": done})[0]
    return seen


def _seed_generators(env: Env, seed: int) -> None:
    """Copies of a wrapper with its own generator would otherwise all draw the same numbers."""
    for depth, layer in enumerate(layers_of(env)):
        for value in vars(layer).values():
            if isinstance(value, np.random.Generator):
                value.bit_generator.state = type(value.bit_generator)([seed, depth]).state
            elif isinstance(value, np.random.RandomState):
                value.seed([seed, depth])
            elif isinstance(value, random.Random):
                value.seed(f"{seed} {depth}")
