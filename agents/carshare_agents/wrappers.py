"""Telling what the wrappers around an env do, and copying them onto another env.

Wrappers are known by name, since the classes differ between releases and may need torch.
"""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np

from carshare_env import CarShareError
from carshare_env.wrapping import layers_of

# These only watch, or move an episode's ends. A copy leaves them out, with their open files.
_WATCHERS = {
    "Autoreset", "AutoResetWrapper", "CountedSteps", "DataCollector", "DictInfoToList",
    "HumanRendering", "Monitor", "OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics",
    "RecordRegret", "RecordRegretVector", "RecordVideo", "RenderCollection", "SettledStart",
    "TimeLimit", "VecCheckNan", "VecMonitor", "VecVideoRecorder",
}  # fmt: skip
_REWARDS_ONLY = {"CentredReward", "NormalizeReward", "RewardWrapper", "VectorRewardWrapper"}
_BATCHES = {"DummyVecEnv", "SyncVectorEnv"}
_OBSERVING = {"ObservationWrapper": "observation", "VectorObservationWrapper": "observations"}
_ACTING = {"ActionWrapper": "action", "VectorActionWrapper": "actions"}
_COUNTING_STEPS = {"TimeAwareObservation", "TimeFeatureWrapper"}


def _stepper(layer: Any) -> str:
    """The class that gives a layer its way of stepping and resetting."""
    own = {"step", "step_wait", "step_async", "reset"}
    return next((kind.__name__ for kind in type(layer).__mro__ if own & vars(kind).keys()), "")


def _inside(layer: Any) -> list[Any]:
    own = getattr(layer, "__dict__", {})
    return list(
        own.get("envs") or [own[key] for key in ("env", "venv") if own.get(key) is not None]
    )


def changing_layers(env: Any) -> list[Any]:
    """The wrappers that may change what an agent sees or does, outermost first."""
    harmless = _WATCHERS | _REWARDS_ONLY | _BATCHES | {"Wrapper", "VectorWrapper"}
    return [
        layer
        for layer in layers_of(env)
        if _inside(layer)
        and _stepper(layer) not in harmless
        and (not is_normaliser(layer) or layer.norm_obs)
    ]


def is_normaliser(layer: Any) -> bool:
    return _stepper(layer) == "VecNormalize"


class Lens:
    """Wrappers that change each observation and action on its own, as functions of a batch."""

    def __init__(self, layers: Sequence[Any] = ()) -> None:
        self.see: list[Callable[[Any], Any]] = []
        self.do: list[Callable[[Any], Any]] = []
        for layer in layers:
            kind = _kind_of(layer)
            if is_normaliser(layer):
                self.see.insert(0, layer.normalize_obs)
            elif kind in _OBSERVING:
                self.see.insert(0, _batched(_frozen_copy(layer, {}), _OBSERVING[kind]))
            else:
                self.do.append(_batched(_frozen_copy(layer, {}), _ACTING[kind]))

    @staticmethod
    def fits(layers: Sequence[Any]) -> bool:
        return all(
            is_normaliser(layer) or _kind_of(layer) in _OBSERVING | _ACTING for layer in layers
        )


def _kind_of(layer: Any) -> str:
    kind = _stepper(layer)
    # It has a reset of its own only to check the options.
    is_vector_normaliser = kind == "NormalizeObservation" and hasattr(layer, "observations")
    return "VectorObservationWrapper" if is_vector_normaliser else kind


def _batched(layer: Any, method: str) -> Callable[[Any], Any]:
    change = getattr(layer, method)
    if not method.endswith("s"):
        return lambda batch: joined([one_row(change(row)) for row in _rows(batch)])
    width = layer.num_envs

    def in_chunks(batch: Any) -> Any:
        count = len(_rows(batch))
        places = np.arange(-(-count // width) * width).reshape(-1, width) % count
        return picked(
            joined([copy.deepcopy(change(picked(batch, each))) for each in places]), slice(count)
        )

    return in_chunks


def one_row(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: one_row(part) for key, part in value.items()}
    return np.array(value)[None]


def joined(batches: Sequence[Any]) -> Any:
    if isinstance(batches[0], dict):
        return {key: joined([batch[key] for batch in batches]) for key in batches[0]}
    return np.concatenate(batches)


def picked(batch: Any, rows: Any) -> Any:
    if isinstance(batch, dict):
        return {key: picked(part, rows) for key, part in batch.items()}
    return np.asarray(batch)[rows]


def _rows(batch: Any) -> Any:
    if isinstance(batch, dict):
        return [
            dict(zip(batch, row, strict=True))
            for row in zip(*map(_rows, batch.values()), strict=True)
        ]
    return np.asarray(batch)


def spaces_of(env: Any) -> tuple[gymnasium.Space[Any], gymnasium.Space[Any]]:
    """What one lane observes and does."""
    prefix = "single_" if isinstance(env, gymnasium.vector.VectorEnv) else ""
    return getattr(env, f"{prefix}observation_space"), getattr(env, f"{prefix}action_space")


def refuse_step_counters(env: Any) -> None:
    for layer in layers_of(env):
        if _COUNTING_STEPS & {kind.__name__ for kind in type(layer).__mro__}:
            raise CarShareError(
                f"{type(layer).__name__} shows the steps of an episode, which a long-run score "
                "goes far beyond; score it on a day that closes"
            )


def rebuilt(layer: Any, new_core: Callable[[Any], Any]) -> Any:
    """A frozen copy of the wrappers, around `new_core(core)` for each env at their heart."""
    inside = _inside(layer)
    if not inside:
        return new_core(layer)
    if _stepper(layer) in _WATCHERS:
        return rebuilt(inside[0], new_core)
    return _frozen_copy(layer, {id(inner): rebuilt(inner, new_core) for inner in inside})


def _frozen_copy(layer: Any, memo: dict[int, Any]) -> Any:
    """A copy of one layer that learns no more statistics. `memo` may replace what is inside it."""
    twin = memo[id(layer)] = object.__new__(type(layer))
    for inner in _inside(layer):
        memo.setdefault(id(inner), inner)
    # What a wrapper notes of its own making can hold the envs inside, or open files.
    shared = {
        key: vars(layer)[key] for key in ("env_fns", "class_attributes") if key in vars(layer)
    }
    try:
        vars(twin).update(
            copy.deepcopy({k: v for k, v in vars(layer).items() if k not in shared}, memo), **shared
        )
    except (TypeError, copy.Error) as error:
        raise CarShareError(
            f"{type(layer).__name__} cannot be copied for scoring: {error}"
        ) from None
    for name in ("obs_rms", "ret_rms", "return_rms"):
        kept = vars(twin).get(name)
        for statistics in kept.values() if isinstance(kept, dict) else [kept] if kept else []:
            statistics.update = lambda _: None
    return twin
