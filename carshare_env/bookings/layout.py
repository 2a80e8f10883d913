"""What the observations of a booked fleet say."""

from typing import NamedTuple

import numpy as np

from carshare_env.bookings.scenario import BookingsScenario
from carshare_env.engine.compiling import compiled
from carshare_env.engine.segments import last_marked
from carshare_env.support.types import Ints, Observations


class Request(NamedTuple):
    """A batch of observations, read back. Slots are counted from 0, the next one."""

    booked: Ints
    start: Ints
    length: Ints
    segment: Ints
    tick: Ints
    slot: Ints


class Layout:
    """The sizes of a calendar, and the way between its observations and `Request`."""

    def __init__(self, scenario: BookingsScenario) -> None:
        self.cars, self.window, self.ticks = scenario.cars, scenario.window, scenario.ticks_per_slot
        self.slots, self.segments = scenario.segment_rates.shape

    def read(self, observations: Observations) -> Request:
        seen = np.ascontiguousarray(observations, np.float32)
        booked, columns = _read(seen, self.cars, self.window, self.segments, self.ticks, self.slots)
        return Request(booked, *columns)

    def observe(self, request: Request) -> Observations:
        """The inverse of `read`."""
        ahead = np.arange(self.window) - request.start[:, None]
        columns = (
            request.booked * (1 / self.cars),
            (ahead >= 0) & (ahead < request.length[:, None]),
            np.arange(self.segments) == request.segment[:, None],
            request.tick / self.ticks,
            request.slot / self.slots,
        )
        return np.column_stack(columns).astype(np.float32)


@compiled
def _read(
    observations: Observations, cars: int, window: int, segments: int, ticks: int, slots: int
) -> tuple[Ints, Ints]:
    count = len(observations)
    booked, columns = np.empty((count, window), np.int64), np.empty((5, count), np.int64)
    for i in range(count):
        seen, length = observations[i], 0
        for slot in range(window):
            booked[i, slot] = np.int32(seen[slot] * cars + 0.5)
            length += seen[np.uint64(window + slot)] > 0.5
        last = max(last_marked(seen, window, window), 0)
        length = min(max(length, 1), last + 1)
        columns[0, i], columns[1, i] = last + 1 - length, length
        columns[2, i] = max(last_marked(seen, 2 * window, segments), 0)
        columns[3, i] = int(seen[-2] * ticks + 0.5) % ticks
        columns[4, i] = int(seen[-1] * slots + 0.5) % slots
    return booked, columns
