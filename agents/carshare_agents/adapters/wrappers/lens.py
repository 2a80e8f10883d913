"""Wrappers that change each observation or action on its own, as functions of a batch."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from carshare_agents.adapters.batches import Nested, copied, count_rows, joined, map_rows, picked
from carshare_agents.adapters.wrappers.layers import Env, is_normaliser
from carshare_env.support.wrapping import library_class_of

Change = Callable[[Nested], Nested]

# By Gymnasium's base class, the method that makes the change. A plural takes a batch.
_OBSERVING = {"ObservationWrapper": "observation", "VectorObservationWrapper": "observations"}
_ACTING = {"ActionWrapper": "action", "VectorActionWrapper": "actions"}


class Lens:
    """Stands in for `layers`, which are listed outermost first."""

    def __init__(self, layers: Sequence[Env]) -> None:
        self._seeing: list[Change] = []
        self._doing: list[Change] = []
        for layer in layers:
            kind = _kind_of(layer)
            if is_normaliser(layer):
                self._seeing.insert(0, layer.normalize_obs)
            elif kind in _OBSERVING:
                self._seeing.insert(0, _batched(layer, _OBSERVING[kind]))
            else:
                self._doing.append(_batched(layer, _ACTING[kind]))

    @staticmethod
    def fits(layers: Sequence[Env]) -> bool:
        return all(
            is_normaliser(layer) or _kind_of(layer) in _OBSERVING | _ACTING for layer in layers
        )

    @property
    def changes_actions(self) -> bool:
        return bool(self._doing)

    def see(self, observations: Nested) -> Nested:
        """From the env's own observations to the agent's."""
        for change in self._seeing:
            observations = change(copied(observations))
        return observations

    def do(self, actions: Nested) -> Nested:
        """From the agent's actions to the env's own."""
        for change in self._doing:
            actions = change(copied(actions))
        return actions


def _kind_of(layer: Env) -> str:
    kind = library_class_of(layer)
    # It has a reset of its own only to check the options.
    is_vector_normaliser = kind == "NormalizeObservation" and hasattr(layer, "observations")
    return "VectorObservationWrapper" if is_vector_normaliser else kind


def _batched(layer: Env, method: str) -> Change:
    change = getattr(layer, method)

    def in_chunks(batch: Nested) -> Nested:
        count, width = count_rows(batch), layer.num_envs
        chunks = np.arange(-(-count // width) * width).reshape(-1, width) % count
        changed = joined([copied(change(picked(batch, rows))) for rows in chunks])
        return picked(changed, slice(count))

    return in_chunks if method.endswith("s") else functools.partial(map_rows, change)
