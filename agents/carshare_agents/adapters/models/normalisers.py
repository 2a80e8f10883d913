"""Finding the `VecNormalize` that a Stable-Baselines3 model was trained under, or missing it aloud.

A saved model keeps no statistics. It does keep its last observations, and an original of them.
"""

import os
import pickle
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from carshare_agents.adapters.batches import Nested, arrays_in, map_arrays
from carshare_agents.adapters.wrappers.layers import Env, is_normaliser
from carshare_env import CarShareError
from carshare_env.support.errors import require_extra, warn_user
from carshare_env.support.types import Floats, Space
from carshare_env.support.wrapping import library_class_of

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecNormalize

Model = Any  # of Stable-Baselines3; any other agent has none of these traces
_SMALL_FLEETS = range(1, 301)


def normaliser_for(model: Model, vecnormalize: Any, cars: int) -> "VecNormalize | None":
    """The `VecNormalize` to put outside an env that has none, or None if none is needed.

    `vecnormalize` is the argument of `score`.
    """
    if vecnormalize is False:
        return None
    if vecnormalize is None:
        normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()
        if normaliser is None:
            _check_none_is_missing(model, cars)
            return None
    else:
        is_path = isinstance(vecnormalize, str | os.PathLike)
        normaliser = load_normaliser(Path(vecnormalize)) if is_path else vecnormalize
        if not is_normaliser(normaliser):
            raise CarShareError(f"vecnormalize is a path or a VecNormalize, not {normaliser!r:.60}")
    return normaliser if normaliser.norm_obs else None


def put_inside_stack(normaliser: "VecNormalize", layers: list[Env], observed: Space) -> None:
    """Statistics of single frames go inside the `VecFrameStack` among these borrowed layers."""
    for layer in layers:
        is_stack = library_class_of(layer) == "VecFrameStack"
        if is_stack and layer.venv.observation_space.shape == normaliser.observation_space.shape:
            inside = object.__new__(type(normaliser))  # one that was loaded cannot be copied
            vars(inside).update(vars(normaliser), venv=None)
            inside.set_venv(layer.venv)
            inside.training, layer.venv = False, inside
            return
    raise CarShareError(f"the VecNormalize is for {normaliser.observation_space}, not {observed}")


def attach_saved_normaliser(model: Model, path: Path) -> None:
    """Give a model that was loaded from `path` the statistics beside it, if they can be its own."""
    if saw_normalised(model) is not False and (statistics := _statistics_beside(path)):
        model._vec_normalize_env = load_normaliser(statistics)


def load_normaliser(path: Path) -> "VecNormalize":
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


def saw_normalised(model: Model, cars: int = 1) -> bool | None:
    """Whether the model's observations came through a `VecNormalize`. None if it does not show.

    An off-policy model always keeps an original, and the others only under a `VecNormalize`, which
    may be for rewards alone. But normalised values leave the observation space, or cease to show a
    whole number of cars.
    """
    seen, original = getattr(model, "_last_obs", None), getattr(model, "_last_original_obs", None)
    if original is None:
        return False
    if seen is None:
        return None
    # A stack outside the normaliser makes what is seen wider than the original. Its space still
    # has the env's own bounds, in each frame.
    original = map_arrays(_stacked_like, original, seen)
    if _leaves(model.observation_space, seen) and not _leaves(model.observation_space, original):
        return True
    firsts = map_arrays(lambda *both: [_first_entries(each) for each in both], seen, original)
    telling = [now for now, plain in arrays_in(firsts) if _is_whole_cars(plain, cars)]
    if not all(_is_whole_cars(now, cars) for now in telling):
        return True
    # ARS keeps only an episode's first observation, whose zeros normalise to zeros.
    is_fresh = hasattr(model, "rollout_buffer") or hasattr(model, "replay_buffer")
    return False if telling and is_fresh else None


def _stacked_like(frame: NDArray[np.number], stack: NDArray[np.number]) -> NDArray[np.number]:
    return np.tile(frame, stack.shape[-1] // frame.shape[-1]) if frame.ndim > 1 else frame


def _first_entries(batch: NDArray[np.number]) -> Floats:
    """Where the env's own observations have a share of the fleet."""
    return batch.reshape(len(batch), -1)[:, 0].astype(float)


def _is_whole_cars(shares: Floats, cars: int) -> bool:
    on_hire = np.outer([cars, *_SMALL_FLEETS], np.abs(shares))
    return bool((np.abs(on_hire - np.rint(on_hire)) <= 1e-7 * on_hire).all(axis=1).any())


def _leaves(space: Space, batch: Nested) -> bool:
    if isinstance(space, gymnasium.spaces.Dict):
        return any(_leaves(space[key], part) for key, part in batch.items())
    is_box = isinstance(space, gymnasium.spaces.Box)
    return is_box and bool((batch < space.low).any() or (batch > space.high).any())  # type: ignore[attr-defined]


def _check_none_is_missing(model: Model, cars: int) -> None:
    verdict = saw_normalised(model, cars)
    if verdict:
        raise CarShareError(
            "this model was trained under VecNormalize, and its statistics are missing; pass the "
            "file that VecNormalize.save wrote as vecnormalize= or --vecnormalize, or pass the "
            "wrapped env"
        )
    scales_itself = type(getattr(model, "policy", None)).__module__.startswith("carshare_agents")
    is_off_policy = hasattr(model, "replay_buffer")
    # Every off-policy model has an original, so the env that it holds is the better witness.
    if verdict is None and not scales_itself and not (is_off_policy and model.get_env()):
        warn_user(
            f"this model {'may have been' if is_off_policy else 'was'} trained under a "
            "VecNormalize, and none is applied; pass it as vecnormalize=, or vecnormalize=False "
            "if no observations were normalised"
        )


def _statistics_beside(path: Path) -> Path | None:
    """Under the names that Stable-Baselines3's `CheckpointCallback` and rl-zoo3 give them."""
    if checkpoint := re.fullmatch(r"(.*)_(\d+_steps)", path.stem):
        # The statistics of another moment would be wrong for a checkpoint.
        own = path.with_name(f"{checkpoint[1]}_vecnormalize_{checkpoint[2]}.pkl")
        return own if own.is_file() else None
    names = (f"{path.stem}/vecnormalize.pkl", "vecnormalize.pkl", "vec_normalize.pkl")
    found = [path.parent / name for name in names if (path.parent / name).is_file()]
    if path.stem == "best_model" and not found:
        found = list(path.parent.glob("*/vecnormalize.pkl"))
        return found[0] if len(found) == 1 else None
    return found[0] if found else None
