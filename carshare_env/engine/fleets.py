"""A batch of fleets: the owner of the simulator's memory."""

import hashlib
import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from carshare_env.engine.memory import TILE, TILE_LANES, Records
from carshare_env.engine.rules import Rules
from carshare_env.engine.stepping import Kernels
from carshare_env.support.errors import CarShareError, whole_number
from carshare_env.support.types import Json

MAX_LANES = 1_000_000
MAX_BYTES = 4 * 2**30
MAX_REQUESTS_PER_CALL = 1e10


class Fleets:
    """`lanes` independent fleets of one task. Compiled calls take its `address`.

    A world gives its WORLD `record`, its `kernels` and `describe`.
    """

    record: ClassVar[np.dtype[np.void]]
    kernels: ClassVar[Kernels]

    def __init__(self, task: Rules, lanes: int) -> None:
        self.lanes = lanes = whole_number("the number of lanes", lanes, 1, MAX_LANES)
        scenario = task.scenario
        scenario.check_not_blank()
        self._world = _shared_description(task, self.record)
        self._world["lanes"] = lanes
        self._rates = scenario.rates + 0.0  # a rate of -0.0 would give a gap of minus infinity
        self._tables = self.describe(task, self._world)
        calendar_bytes = int(self._world["calendar_bytes"][0])
        lane_bytes = calendar_bytes + 4 * scenario.observation_size
        if lanes * lane_bytes > MAX_BYTES:
            raise CarShareError(
                f"{lanes:,} fleets of {scenario.cars:,} cars need more than the limit of "
                f"{MAX_BYTES >> 30} GiB; use at most {MAX_BYTES // lane_bytes:,} lanes"
            )
        held_hours = min((scenario.reprice_minutes or 0.0) / 60, task.episode_hours)
        self.requests_per_step = max(1.0, scenario.mean_rate * held_hours)
        if self.requests_per_step > MAX_REQUESTS_PER_CALL:
            raise CarShareError(
                f"one step would hold more than {MAX_REQUESTS_PER_CALL:.0e} requests; "
                "lower reprice_minutes or arrival_rate"
            )
        self._tiles = _aligned(-(-lanes // TILE_LANES) * TILE.itemsize)
        self._calendars = _aligned(lanes * calendar_bytes)
        self._link()

    def describe(self, task: Rules, world: Records) -> dict[str, NDArray[np.generic]]:
        """Fill in the world's own fields. Each array returned is linked as NAME_address."""
        raise NotImplementedError

    @property
    def seed_keys(self) -> NDArray[np.uint64]:
        """By tile and column, what decides each lane's coming episodes. It can be written to."""
        return self.tile_field("seed_key")

    def tile_field(self, name: str) -> NDArray[Any]:
        """One field of TILE, by tile and column."""
        return self._tiles.view(TILE)[name]

    def unseen(self, lane: int) -> float | None:
        """What a picture may show of a lane, and no agent sees."""
        return None

    def seed(self, seeds: Sequence[int | None]) -> None:
        """Seed each lane whose entry is not None. It takes effect at the lane's next restart."""
        keys = self.seed_keys
        for lane, seed in enumerate(seeds):
            if seed is not None:
                digits = str(seed).encode()
                key = int.from_bytes(hashlib.blake2b(digits, digest_size=8).digest(), "little")
                keys[divmod(lane, TILE_LANES)] = key

    def __setstate__(self, state: Json) -> None:
        # Older pickles have no tables, and other fields in another order.
        self.__dict__.update({"_tables": {}, **state})
        self._world = np.zeros(1, self.record)
        for name in set(state["_world"].dtype.names) & set(self.record.names or ()):
            self._world[name] = state["_world"][name]
        for name in ("_tiles", "_calendars"):
            memory = _aligned(len(state[name]))
            memory[:] = state[name]
            setattr(self, name, memory)
        self._link()

    def _link(self) -> None:
        own = {"rates": self._rates, "tiles": self._tiles, "calendars": self._calendars}
        for name, memory in (own | self._tables).items():
            self._world[f"{name}_address"] = memory.ctypes.data
        self.address: int = self._world.ctypes.data


def _aligned(size: int) -> NDArray[np.uint8]:
    """Zeroed bytes that start on a cache line."""
    memory = np.zeros(size + 64, np.uint8)
    return memory[-memory.ctypes.data % 64 :][:size]


def _shared_description(task: Rules, record: np.dtype[np.void]) -> Records:
    scenario, world = task.scenario, np.zeros(1, record)
    for key in ("cars", "cycle_hours", "min_price", "max_price", "observation_size"):
        world[key] = getattr(scenario, key)
    world["periods"] = len(scenario.rates)
    world["period_hours"] = math.inf if scenario.constant_demand else scenario.period_hours
    world["episode_hours"], world["ends_at_closing"] = task.episode_hours, task.ends_at_closing
    world["expected_reward"] = task.reward == "expected"
    world["cycles_per_hour"] = 0.0 if scenario.constant_demand else 1 / scenario.cycle_hours
    world["wraps"] = scenario.repeats
    if task.price_levels:
        world["price_levels"] = task.price_levels
        world["level_step"] = (scenario.max_price - scenario.min_price) / (task.price_levels - 1)
    return world
