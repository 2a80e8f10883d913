"""What a step of many lanes gives."""

from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from carshare_env.support.types import Flags, Floats, Ints, Json

INFO_KEYS = ("hours", "cars_on_hire", "price", "requests", "hires", "lost")
Scalar = TypeVar("Scalar", bound=np.generic)


class _Row(Generic[Scalar]):
    """A named view of one row of a batch's arrays."""

    def __init__(self, array: str, index: int) -> None:
        self._array, self._index = array, index

    def __get__(self, batch: "Batch", owner: type) -> NDArray[Scalar]:
        return getattr(batch, self._array)[self._index]


class Batch:
    """One step's results, in new memory, so that nothing handed out ever changes.

    Compiled code fills in three arrays, since it would take longer to unpack ten. Their rows have
    the names below, and each has an entry for each lane. `ended` counts the episodes that are over.
    """

    __slots__ = ("amounts", "counts", "ended", "flags", "observations")

    reward = _Row[np.float64]("amounts", 0)
    hours = _Row[np.float64]("amounts", 1)  # the clock after the step
    price = _Row[np.float64]("amounts", 2)  # as posted
    # These two have a meaning only in a world that `counts_hours`. A hire, or a spell with no car
    # free, counts whole in the step that begins it.
    car_hours = _Row[np.float64]("amounts", 3)
    full_hours = _Row[np.float64]("amounts", 4)
    cars_on_hire = _Row[np.int64]("counts", 0)  # after the step
    requests = _Row[np.int64]("counts", 1)
    hires = _Row[np.int64]("counts", 2)
    lost = _Row[np.int64]("counts", 3)  # requests that found no car
    terminated = _Row[np.bool_]("flags", 0)
    truncated = _Row[np.bool_]("flags", 1)
    all_true = _Row[np.bool_]("flags", 2)  # the mask that Gymnasium wants beside each info key

    def __init__(self, lanes: int, observation_size: int) -> None:
        self.observations = np.empty((lanes, observation_size), np.float32)
        self.amounts = np.empty((5, lanes))
        self.counts = np.empty((4, lanes), np.int64)
        self.flags = np.empty((3, lanes), np.bool_)
        self.ended = 0

    @property
    def done(self) -> Flags:
        return self.terminated | self.truncated

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> "Batch":
        """The lanes of all these batches, one batch after another."""
        whole = cls(0, 0)
        whole.observations = np.concatenate([each.observations for each in batches])
        whole.amounts = np.concatenate([each.amounts for each in batches], axis=1)
        whole.counts = np.concatenate([each.counts for each in batches], axis=1)
        whole.flags = np.concatenate([each.flags for each in batches], axis=1)
        return whole

    def of_lanes(self, chosen: Flags | Ints | slice) -> "Batch":
        """The lanes that a mask, a list of indices or a slice chooses."""
        part = Batch(0, 0)
        part.observations, part.flags = self.observations[chosen], self.flags[:, chosen]
        part.amounts, part.counts = self.amounts[:, chosen], self.counts[:, chosen]
        return part

    def last(self) -> "Batch":
        """Of one lane's steps, the last."""
        latest = self.of_lanes(np.array([-1]))
        latest.ended = self.ended
        return latest

    def info_columns(self) -> tuple[Floats | Ints, ...]:
        """The values of INFO_KEYS."""
        return self.hours, self.cars_on_hire, self.price, self.requests, self.hires, self.lost

    def info_dicts(self) -> list[Json]:
        columns = (column.tolist() for column in self.info_columns())
        return [dict(zip(INFO_KEYS, row, strict=True)) for row in zip(*columns, strict=True)]
