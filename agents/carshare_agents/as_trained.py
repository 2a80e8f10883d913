"""Finding the wrappers under which an agent is to act, and refusing when they are missing."""

import os
import pickle
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from carshare_agents.wrappers import changing_layers, is_normaliser, spaces_of
from carshare_env import CarShareError
from carshare_env.errors import require_extra
from carshare_env.task import Task
from carshare_env.wrapping import layers_of


class Setting(NamedTuple):
    """`layers` are the wrappers of `env` that matter. A `normaliser` goes outside them all."""

    agent: Any
    env: Any
    layers: list[Any]
    normaliser: Any


def as_trained(agent: Any, task: Task, env: Any = None, vecnormalize: Any = None) -> Setting:
    """The wrappers of `env` if it has any that matter, and otherwise those of the model's own."""
    if getattr(agent, "__name__", None) == "predict":
        agent = getattr(agent, "__self__", agent)  # or it would act with its exploration noise
    own_env = getattr(agent, "get_env", lambda: None)()
    env = env if changing_layers(env) else own_env
    layers = changing_layers(env)
    normaliser = None
    if any(map(is_normaliser, layers)):
        if vecnormalize is not None:
            raise CarShareError("the env has a VecNormalize already; leave vecnormalize out")
    elif vecnormalize is None:
        normaliser = getattr(agent, "get_vec_normalize_env", lambda: None)()
    elif vecnormalize is not False:
        is_path = isinstance(vecnormalize, str | os.PathLike)
        normaliser = load_normaliser(Path(vecnormalize)) if is_path else vecnormalize
        if not is_normaliser(normaliser):
            raise CarShareError(f"vecnormalize is a path or a VecNormalize, not {normaliser!r:.60}")

    spaces = spaces_of(env) if layers else (task.observation_space(), task.action_space())
    _check_spaces(agent, spaces[0], spaces[1], task, bool(layers))
    if normaliser is not None and normaliser.observation_space.shape != spaces[0].shape:
        raise CarShareError(
            f"the VecNormalize is for {normaliser.observation_space}, not {spaces[0]}"
        )
    if normaliser is None and vecnormalize is None and not any(map(is_normaliser, layers)):
        _check_last_observations(agent, task, bool(layers))
    _warn_of_other_prices(agent, own_env, task)
    return Setting(agent, env, layers, normaliser if normaliser and normaliser.norm_obs else None)


def load_normaliser(path: Path) -> Any:
    """The statistics that `VecNormalize.save` wrote. Like a model's zip, the file can run code."""
    require_extra("stable_baselines3", "train")
    try:
        normaliser = pickle.loads(path.expanduser().read_bytes())
    except OSError as error:
        raise CarShareError(f"{path}: cannot be read ({error.strerror})") from None
    except Exception:  # unpickling can raise anything
        normaliser = None
    if not is_normaliser(normaliser):
        raise CarShareError(f"{path}: not a saved VecNormalize, or a damaged one")
    return normaliser


def saw_normalised(model: Any, cars: int = 1) -> bool:
    """Whether a Stable-Baselines3 model's last observations came through a `VecNormalize`.

    It keeps an original beside them under any `VecNormalize`, even one for rewards alone. But only
    the env's own observations stay from 0 to 1, and show a whole number of cars.
    """
    seen, original = getattr(model, "_last_obs", None), getattr(model, "_last_original_obs", None)
    if not isinstance(seen, np.ndarray) or original is None or np.array_equal(seen, original):
        return False
    if seen.min() < 0 or seen.max() > 1:
        return True
    on_hire = np.outer([cars, *range(1, 301)], seen.reshape(len(seen), -1)[:, 0].astype(float))
    return not (np.abs(on_hire - np.rint(on_hire)) <= 1e-7 * on_hire).all(axis=1).any()


def _check_last_observations(agent: Any, task: Task, is_wrapped: bool) -> None:
    seen, original = getattr(agent, "_last_obs", None), getattr(agent, "_last_original_obs", None)
    if not is_wrapped and saw_normalised(agent, task.scenario.cars):
        raise CarShareError(
            "this model was trained under VecNormalize, and its statistics are missing; pass the "
            "file that VecNormalize.save wrote as vecnormalize= or --vecnormalize, or pass the "
            "wrapped env"
        )
    if not is_wrapped and isinstance(seen, np.ndarray) and (seen.min() < 0 or seen.max() > 1):
        raise CarShareError(
            "this model was trained on observations that a wrapper had changed; "
            "pass score an env with the same wrappers"
        )
    scales_itself = type(getattr(agent, "policy", None)).__module__.startswith("carshare_agents")
    is_on_policy = getattr(agent, "rollout_buffer", None) is not None
    if is_on_policy and original is not None and (seen is None or is_wrapped) and not scales_itself:
        warnings.warn(
            "this model was trained under a VecNormalize, and none is applied; pass it as "
            "vecnormalize=, or vecnormalize=False if it normalised only rewards",
            stacklevel=4,
        )


def _check_spaces(agent: Any, observed: Any, acted: Any, task: Task, is_wrapped: bool) -> None:
    seen = getattr(agent, "observation_space", None)
    # Only a model's space is sure to be that of the env it was trained on.
    is_model = hasattr(agent, "policy_class") or hasattr(agent, "features_extractor_class")
    if seen is not None and (
        seen.shape != observed.shape or (is_model and not _same_box(seen, observed))
    ):
        raise CarShareError(
            f"the agent observes {seen}, but the env gives {observed}; "
            "score it on the env it was made for, with the same wrappers"
        )
    own = getattr(agent, "action_space", None)
    if own is not None and own != acted:
        mend = "score it on the env it was made for, with the same wrappers"
        if hasattr(own, "n") and not is_wrapped:
            mend = f"use a Discrete id, with price_levels={own.n}"
        elif own.shape == (1,) and task.price_levels and not is_wrapped:
            mend = "use an id without Discrete, or price_levels=none"
        raise CarShareError(f"the agent acts in {own}, but the env takes {acted}; {mend}")


def _same_box(first: Any, second: Any) -> bool:
    return all(
        np.array_equal(getattr(first, end, 0), getattr(second, end, 0)) for end in ("low", "high")
    )


def _warn_of_other_prices(agent: Any, own_env: Any, task: Task) -> None:
    *_, core = [agent, *layers_of(own_env)]
    own = getattr(core, "task", None) or getattr(agent, "task", None)
    if isinstance(own, Task):
        ranges = [
            f"{each.scenario.min_price:g} to {each.scenario.max_price:g}" for each in (own, task)
        ]
        if ranges[0] != ranges[1]:
            warnings.warn(
                "Its prices, made for {}, are stretched over {}.".format(*ranges), stacklevel=4
            )
