"""Finding the env through which an agent is to act: the one passed, or else the model's own."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

from carshare_agents.adapters import suitability
from carshare_agents.adapters.models.calls import takes_masks
from carshare_agents.adapters.models.jax_calls import is_rejax_pair
from carshare_agents.adapters.models.module_states import left_unchanged
from carshare_agents.adapters.models.normalisers import normaliser_for, put_inside_stack
from carshare_agents.adapters.wrappers.copies import borrowed
from carshare_agents.adapters.wrappers.layers import (
    Env,
    changing_layers,
    gives_masks,
    is_normaliser,
    is_our_core,
    spaces_of,
)
from carshare_agents.adapters.wrappers.subprocesses import in_this_process
from carshare_env import CarShareError
from carshare_env.runtime.task import Task
from carshare_env.support.errors import warn_user
from carshare_env.support.wrapping import cores_of


@dataclass(frozen=True)
class Setting:
    """An agent, and all that lies between it and the fleets of `task`.

    Attributes:
        env: The user's env, whose state is put back afterwards. None if there is none to use.
        layers: The layers of `env` that may change what the agent sees or does.
        normaliser: A `VecNormalize` that goes outside `env`, or None.
        uses_masks: Whether the agent is to be given the env's action masks.
    """

    agent: Any
    task: Task
    env: Env | None
    layers: list[Env]
    normaliser: Any
    uses_masks: bool

    @property
    def has_wrapper_code(self) -> bool:
        """Whether any layer is more than a `VecNormalize`, whose effect is known and quick."""
        return not all(map(is_normaliser, self.layers))


@contextmanager
def setting_for(
    agent: Any, task: Task, env: Env = None, vecnormalize: Any = None, keeps_reward: bool = False
) -> Iterator[Setting]:
    """Yield the agent's setting, and then leave the agent and the envs as they were.

    The agent acts through `env`, unless that is missing or only the model's own env has wrappers
    that may change observations or actions, or that give masks which the agent takes. Those
    wrappers get the kind of reward that they had, unless `keeps_reward` asks for the task's.

    Raises:
        CarShareError: The agent does not fit the task, or lacks wrappers that it was trained with.
    """
    if getattr(agent, "__name__", None) == "predict":
        agent = getattr(agent, "__self__", agent)  # or it would act with its exploration noise
    with ExitStack() as undo:
        undo.enter_context(left_unchanged(agent))
        own_env = _own_env_of(agent)
        passed = env if any(map(is_our_core, cores_of(env))) else None
        if passed is None:
            suitability.check_nothing_is_hidden(env)
        else:
            suitability.check_one_scenario(passed)
            suitability.check_time_limits(passed, task, may_refuse=True)
        env = passed
        if own_env is not None and not _matters(passed, agent):
            own_env = undo.enter_context(in_this_process(own_env, task))
            if passed is None or _matters(own_env, agent):
                env = own_env
                suitability.check_time_limits(env, task, may_refuse=False)
                if not keeps_reward and (own_task := getattr(cores_of(env)[0], "task", None)):
                    task = replace(task, reward=own_task.reward)
        suitability.check_scenario(agent, own_env, task)
        suitability.check_starts(env, task)
        env = None if env is None else undo.enter_context(borrowed(env))
        yield _setting_of(agent, task, env, vecnormalize)


def _own_env_of(agent: Any) -> Env:
    """The env that a model of Stable-Baselines3 holds, or the one inside an algorithm of Rejax."""
    if is_rejax_pair(agent) and "carshare_env.jax" in sys.modules:
        from carshare_env.jax.wrappers import holds_our_env

        return agent[0].env if holds_our_env(agent[0].env) else None
    return getattr(agent, "get_env", lambda: None)()


def _matters(env: Env, agent: Any) -> bool:
    return bool(changing_layers(env)) or (takes_masks(agent) and gives_masks(env))


def _setting_of(agent: Any, task: Task, env: Env, vecnormalize: Any) -> Setting:
    layers = changing_layers(env)
    observed, acted = spaces_of(env) if layers else (task.observation_space(), task.action_space())
    suitability.check_spaces(agent, observed, acted, task, is_wrapped=bool(layers))
    uses_masks = takes_masks(agent) and gives_masks(env)
    if layers or uses_masks:
        suitability.check_cores(env, task)
    elif env is not None and spaces_of(env) != (observed, acted):
        env = None  # keywords have made another task of it, and it has no wrapper to keep

    normaliser = None
    if not any(map(is_normaliser, layers)):
        normaliser = normaliser_for(agent, vecnormalize, task.scenario.cars)
    elif vecnormalize is not None:
        raise CarShareError("the env has a VecNormalize already; leave vecnormalize out")
    if normaliser is not None and normaliser.observation_space.shape != observed.shape:
        put_inside_stack(normaliser, layers, observed)
        layers, normaliser = changing_layers(env), None
    if not layers and normaliser is None and vecnormalize is None:
        suitability.check_last_observations(agent)
    if takes_masks(agent) and not uses_masks:
        warn_user(
            "this agent takes action masks, and no env gives any, so every action is allowed; "
            "pass score the env with its masks"
        )
    return Setting(agent, task, env, layers, normaliser, uses_masks)
