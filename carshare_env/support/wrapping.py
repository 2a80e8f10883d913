"""Looking inside the wrappers that Gymnasium and Stable-Baselines3 put around an env.

Their classes are known by name, since they differ between releases and may need torch.
"""

import io
from collections.abc import Collection, Iterator
from typing import Any

import gymnasium

Env = Any  # of Gymnasium or of Stable-Baselines3, single or batched, wrapped or bare

# These change no observation and no action. They write files, draw, or move an episode's ends,
# so a copy of an env leaves them out.
_WATCHERS = {
    "Autoreset", "AutoResetWrapper", "DataCollector", "HumanRendering", "Monitor",
    "PassiveEnvChecker", "RecordRegret", "RecordRegretVector", "RecordVideo", "RenderCollection",
    "SettledStart", "TimeLimit", "VecCheckNan", "VecMonitor", "VecVideoRecorder",
}  # fmt: skip
_KNOWN_PACKAGES = ("gymnasium.", "stable_baselines3.", "minari.", "carshare_")
_STEPPING = {"step", "step_wait", "step_async", "reset"}


def inner_envs(layer: Env) -> list[Env]:
    """The envs directly inside a wrapper or a batch, or those that an env of the user's holds."""
    own = getattr(layer, "__dict__", {})
    usual = own.get("envs") or [own[key] for key in ("env", "venv") if own.get(key) is not None]
    if usual or not isinstance(layer, gymnasium.Env) or "_lanes" in own:  # one of ours
        return list(usual)
    held = [value for value in own.values() if isinstance(value, gymnasium.Env)]
    return [env for env in held if env.unwrapped is not layer]  # and not its own wrapper


def layers_of(env: Env) -> Iterator[Env]:
    """The env and everything inside it, each before what it holds. A batch goes lane by lane."""
    if env is not None:
        yield env
        for inner in inner_envs(env):
            yield from layers_of(inner)


def cores_of(env: Env) -> list[Env]:
    """The envs beneath all the wrappers, in the order of their lanes."""
    return [layer for layer in layers_of(env) if not inner_envs(layer)]


def library_class_of(layer: Env, methods: Collection[str] = _STEPPING) -> str:
    """The name of the nearest class that defines one of `methods`. Empty if it is the user's."""
    for owner in (layer, *type(layer).__mro__):
        if not getattr(owner, "__dict__", {}).keys().isdisjoint(methods):
            is_known = owner is not layer and owner.__module__.startswith(_KNOWN_PACKAGES)
            return owner.__name__ if is_known else ""
    return ""


def is_watcher(layer: Env) -> bool:
    """Whether a layer is a library's wrapper that changes no observation and no action."""
    return library_class_of(layer) in _WATCHERS


def pickle_without_watchers(env: Env) -> bytes:
    """An env with its wrappers and their functions, for another process."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            is_left_out = isinstance(value, gymnasium.Wrapper) and is_watcher(value)
            # A TimeLimit stays, so that `score` can tell whether it cuts episodes short.
            if is_left_out and library_class_of(value) != "TimeLimit":
                return _itself, (value.env,)
            return super().reducer_override(value)

    Pickler(file := io.BytesIO()).dump(env)
    return file.getvalue()


def _itself(env: Env) -> Env:
    return env
