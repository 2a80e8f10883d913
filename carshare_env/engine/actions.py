"""Reading the many forms in which agents hand over actions."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from carshare_env.support.errors import CarShareError
from carshare_env.support.types import Floats


def as_numpy(tensor: Any) -> Any:
    """A torch tensor, perhaps with gradients, or in a precision that NumPy lacks."""
    tensor = tensor.detach().cpu()
    return (tensor.float() if "bfloat" in str(tensor.dtype) else tensor).numpy()


def as_action_array(actions: Any, count: int) -> Floats:
    """One float per lane, checked for type and shape only."""
    if isinstance(actions, tuple) and len(actions) == 2 and actions[1] is None:
        actions = actions[0]  # the (action, state) pair that `predict` returns
    if hasattr(actions, "detach"):
        actions = as_numpy(actions)
    try:
        values = np.asarray(actions)
    except (ValueError, TypeError, RuntimeError):
        values = np.asarray(None)
    if values.dtype.kind not in "fiu" and "float" not in values.dtype.name:  # as is bfloat16
        raise CarShareError(f"an action must be a number, not {actions!r:.60}")
    if values.shape not in ((count, 1), (count,)) and not (count == 1 and values.ndim == 0):
        wanted = "one action" if count == 1 else f"{count} actions, one for each observation"
        raise CarShareError(f"expected {wanted}, but got an array of shape {values.shape}")
    return values.astype(np.float64).ravel()


def read_actions(actions: ArrayLike, count: int, price_levels: int | None) -> Floats:
    """One float per lane, each of them a valid action."""
    values = as_action_array(actions, count)
    if np.isnan(values).any():
        raise CarShareError("an action is NaN; check whether the policy has diverged")
    if price_levels is not None:
        unknown = (values < 0) | (values >= price_levels) | (values != np.floor(values))
        if unknown.any():
            raise CarShareError(
                f"unknown price level {values[unknown][0]:g}; "
                f"an action must be a whole number from 0 to {price_levels - 1}"
            )
    return values
