"""What a step of many lanes gives."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

INFO_KEYS = ("hours", "cars_on_hire", "price", "requests", "hires", "lost")


class Batch:
    """One step's results, in new memory, so that nothing handed out ever changes."""

    __slots__ = ("amounts", "counts", "ended", "flags", "observations")

    def __init__(self, lanes: int, observation_size: int) -> None:
        self.observations = np.empty((lanes, observation_size), np.float32)
        self.amounts = np.empty((3, lanes))  # reward, hours, price
        self.counts = np.empty((4, lanes), np.int64)  # cars on hire, requests, hires, lost
        self.flags = np.empty((3, lanes), np.bool_)  # terminated, truncated, all true
        self.ended = 0

    @property
    def done(self) -> NDArray[np.bool_]:
        return self.flags[0] | self.flags[1]

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> "Batch":
        """Their observations, amounts and counts, side by side."""
        whole = cls(0, 0)
        whole.observations = np.concatenate([each.observations for each in batches])
        whole.amounts = np.concatenate([each.amounts for each in batches], axis=1)
        whole.counts = np.concatenate([each.counts for each in batches], axis=1)
        return whole

    def copy(self) -> "Batch":
        """Its observations, amounts and counts, in memory of their own."""
        return Batch.joined([self])

    def of_lanes(self, chosen: NDArray[Any]) -> "Batch":
        """The observations, amounts and counts of the lanes that a mask or indices choose."""
        part = Batch(0, 0)
        part.observations = self.observations[chosen]
        part.amounts, part.counts = self.amounts[:, chosen], self.counts[:, chosen]
        return part

    def info_columns(self) -> tuple[NDArray[Any], ...]:
        """The values of INFO_KEYS."""
        amounts, counts = self.amounts, self.counts
        return amounts[1], counts[0], amounts[2], counts[1], counts[2], counts[3]

    def info_dicts(self) -> list[dict[str, Any]]:
        columns = (column.tolist() for column in self.info_columns())
        return [dict(zip(INFO_KEYS, row, strict=True)) for row in zip(*columns, strict=True)]
