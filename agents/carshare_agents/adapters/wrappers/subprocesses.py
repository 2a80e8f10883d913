"""Fetching the envs of a `SubprocVecEnv` or an `AsyncVectorEnv` from their processes."""

import io
import pickle
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import gymnasium

from carshare_agents.adapters.wrappers.layers import Env, is_our_core, spaces_of
from carshare_env import CarShareError
from carshare_env.env import CarShareEnv
from carshare_env.runtime.task import Task
from carshare_env.support.errors import USE_A_TRIAL, warn_user
from carshare_env.support.wrapping import cores_of, layers_of

_FETCH = "pickled_with_wrappers"


@contextmanager
def in_this_process(env: Env, task: Task | None = None) -> Iterator[Env]:
    """Yield `env`, with a local copy in the place of each batch that runs in other processes.

    Given a `task`, a bare env of it takes the place of any part that cannot be seen into.
    A gymnax env becomes one of Gymnasium's, with the same wrappers.
    """
    if "carshare_env.jax" in sys.modules:
        from carshare_env.jax.wrappers import as_gymnasium

        env = as_gymnasium(env)
    with ExitStack() as undo:
        for core in cores_of(env):
            local = _fetched(core) if is_remote(core) else None
            if local is None and task is not None and not is_our_core(core):
                local = _bare_stand_in(core, task)
            if local is not None:
                env = _replace(env, core, local, undo)
        yield env


def is_remote(layer: Env) -> bool:
    """Whether a layer is a batch whose envs run in other processes."""
    return bool({"remotes", "parent_pipes"} & getattr(layer, "__dict__", {}).keys())


def _fetched(batch: Env) -> Env | None:
    """None if its processes have ended, or hold some other env."""
    if batch.closed:
        return None
    name = type(batch).__name__
    if isinstance(batch, gymnasium.vector.VectorEnv):
        can_ask = hasattr(gymnasium.Env, "has_wrapper_attr")
        is_ours = not can_ask or all(batch.call("has_wrapper_attr", _FETCH))  # type: ignore[attr-defined]
        answers = batch.call(_FETCH) if is_ours else []  # type: ignore[attr-defined]
    elif batch.waiting:
        raise CarShareError(f"the {name} is in the middle of a step; call its step_wait first")
    else:
        # Asking a worker for what it lacks would end it.
        answers = batch.env_method(_FETCH) if batch.has_attr(_FETCH) else []
    for answer in answers:
        if isinstance(answer, str):
            raise CarShareError(
                f"the wrappers inside the {name} cannot be fetched from their process: {answer}; "
                "pass an env with the same wrappers that runs in this process; " + USE_A_TRIAL
            )
    envs = [_Unpickler(io.BytesIO(answer)).load() for answer in answers]
    return _batch_like(batch, envs) if envs else None


class _Unpickler(pickle.Unpickler):
    """cloudpickle would rewrite the user's own class with the one that comes back. Keep both."""

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if name == "_make_skeleton_class":
            return lambda *parts: found(*parts[:4], None, *parts[5:])  # no tracking id
        return found


def _bare_stand_in(unseen: Env, task: Task) -> Env:
    name = type(unseen).__name__
    what = f"a closed {name}" if getattr(unseen, "closed", False) else name
    own, given = spaces_of(unseen), (task.observation_space(), task.action_space())
    if own != given:
        raise CarShareError(
            f"the model's env holds {what}, which observes {own[0]} and acts in {own[1]}, but the "
            f"env gives {given[0]} and takes {given[1]}; score it on the env it was made for, "
            "with the same wrappers"
        )
    if not isinstance(getattr(unseen, "task", None), Task):
        warn_user(
            f"the model's env holds {what}, which cannot be run for scoring, so any wrappers "
            "inside it are left out; if there are some, pass score an env that has them, or "
            "use a Trial"
        )
    if isinstance(unseen, gymnasium.Env):
        return CarShareEnv(**task.keywords())
    return _batch_like(unseen, [CarShareEnv(**task.keywords()) for _ in range(unseen.num_envs)])


def _batch_like(batch: Env, envs: list[Env]) -> Env:
    """A batch of `envs` in this process, with the interface of `batch`."""
    makers: list[Any] = [lambda env=env: env for env in envs]
    if isinstance(batch, gymnasium.vector.VectorEnv):
        mode = batch.metadata.get("autoreset_mode")
        return gymnasium.vector.SyncVectorEnv(makers, **({"autoreset_mode": mode} if mode else {}))
    from stable_baselines3.common.vec_env import DummyVecEnv

    return DummyVecEnv(makers)


def _replace(env: Env, old: Env, new: Env, undo: ExitStack) -> Env:
    """Point the layer that holds `old` at `new`, until `undo` ends."""
    for layer in list(layers_of(env)):
        state = vars(layer)
        for key, value in list(state.items()):
            if value is old:
                state[key] = new
            elif key == "envs" and any(each is old for each in value):
                state[key] = [new if each is old else each for each in value]
            else:
                continue
            undo.callback(state.__setitem__, key, value)
    return new if env is old else env
