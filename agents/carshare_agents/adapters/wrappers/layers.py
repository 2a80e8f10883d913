"""What the layers of a user's env are known to do. A layer is a wrapper, a batch or a core env.

This knowledge only picks the quick ways to score. `traces.py` checks each against the env itself.
"""

from collections.abc import Iterable

import gymnasium
import numpy as np

from carshare_env import CarShareError
from carshare_env.support.types import Flags, Space
from carshare_env.support.wrapping import Env, inner_envs, is_watcher, layers_of, library_class_of

_CHANGING_REWARDS = {
    "CentredReward", "NormalizeReward", "PricedLosses", "RewardWrapper", "VecNormalize",
    "VectorRewardWrapper",
}  # fmt: skip
_HARMLESS = _CHANGING_REWARDS | {
    "DictInfoToList", "DummyVecEnv", "OrderEnforcing", "RecordEpisodeStatistics", "SyncVectorEnv",
    "VectorWrapper", "Wrapper",
}  # fmt: skip
_OUR_ENVS = {"CarShareEnv", "CarShareVecEnv", "CarShareVectorEnv", "LiveEnv"}


def changing_layers(env: Env) -> list[Env]:
    """The layers that may change what an agent sees or does, outermost first."""
    return [layer for layer in layers_of(env) if may_change(layer)]


def may_change(layer: Env) -> bool:
    """Whether a layer is not known to leave observations and actions alone."""
    if not inner_envs(layer):
        is_env = hasattr(layer, "action_space") and hasattr(layer, "step")
        return is_env and library_class_of(layer, ("step", "step_wait")) not in _OUR_ENVS
    if is_normaliser(layer):
        return bool(layer.norm_obs)
    return not is_watcher(layer) and library_class_of(layer) not in _HARMLESS


def check_bare(env: Env, reason: str) -> None:
    """Refuse an env with a layer that may change its observations, actions or rewards."""
    for layer in layers_of(env):
        if may_change(layer) or library_class_of(layer) in _CHANGING_REWARDS:
            raise CarShareError(
                f"{reason}, and would leave out its {type(layer).__name__}; pass env.unwrapped"
            )


def is_normaliser(layer: Env) -> bool:
    """Whether a layer is Stable-Baselines3's `VecNormalize`."""
    return library_class_of(layer) == "VecNormalize"


def is_our_core(layer: Env) -> bool:
    """Whether this is one of our envs or a subclass of one, whose simulator can be replaced."""
    return "_lanes" in getattr(layer, "__dict__", {})


def names_of(layers: Iterable[Env]) -> str:
    """The layers' class names, for an error message."""
    return " or ".join(dict.fromkeys(type(layer).__name__ for layer in layers))


def width_of(env: Env) -> int:
    """How many fleets one step of the env moves."""
    return 1 if isinstance(env, gymnasium.Env) else env.num_envs


def spaces_of(env: Env) -> tuple[Space, Space]:
    """What one lane observes and does."""
    prefix = "single_" if isinstance(env, gymnasium.vector.VectorEnv) else ""
    return getattr(env, f"{prefix}observation_space"), getattr(env, f"{prefix}action_space")


def gives_masks(env: Env) -> bool:
    """Whether any layer of the env has `action_masks`."""
    return any(map(_has_own_masks, layers_of(env)))


def action_masks_of(env: Env) -> Flags:
    """The actions that the env allows now, as (lanes, actions)."""
    if _has_own_masks(env):
        return np.reshape(env.action_masks(), (width_of(env), -1))
    return np.concatenate([action_masks_of(inner) for inner in inner_envs(env)])


def _has_own_masks(layer: Env) -> bool:
    return hasattr(type(layer), "action_masks") or "action_masks" in getattr(layer, "__dict__", {})
