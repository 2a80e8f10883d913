"""A batch of fleets: the owner of the simulator's memory."""

import hashlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carshare_env.errors import CarShareError, whole_number
from carshare_env.response import LinearResponse, LogitResponse
from carshare_env.simulator import layout
from carshare_env.simulator.returns import describe_calendar
from carshare_env.task import Task

MAX_LANES = 1_000_000
MAX_BYTES = 4 * 2**30
MAX_REQUESTS_PER_CALL = 1e10


class Fleets:
    """`lanes` independent fleets of one task. Compiled calls take its `address`."""

    def __init__(self, task: Task, lanes: int) -> None:
        self.lanes = whole_number("the number of lanes", lanes, 1, MAX_LANES)
        scenario = task.scenario
        self._world = _describe(task)
        self._world["lanes"] = lanes
        calendar_bytes = int(self._world["calendar_bytes"][0])
        if lanes * calendar_bytes > MAX_BYTES:
            raise CarShareError(
                f"{lanes:,} fleets of {scenario.cars:,} cars need more than the limit of "
                f"{MAX_BYTES >> 30} GiB; use at most {MAX_BYTES // calendar_bytes:,} lanes"
            )
        held_hours = min((scenario.reprice_minutes or 0.0) / 60, task.episode_hours)
        self.requests_per_step = max(1.0, scenario.mean_rate * held_hours)
        if self.requests_per_step > MAX_REQUESTS_PER_CALL:
            raise CarShareError(
                f"one step would hold more than {MAX_REQUESTS_PER_CALL:.0e} requests; "
                "lower reprice_minutes or arrival_rate"
            )
        self._rates = scenario.rates + 0.0  # a rate of -0.0 would give a gap of minus infinity
        self._tiles = _aligned(-(-lanes // layout.TILE_LANES) * layout.TILE.itemsize)
        self._calendars = _aligned(lanes * calendar_bytes)
        self._link()

    def seed(self, seeds: Sequence[int | None]) -> None:
        """Seed each lane whose entry is not None. It takes effect at the lane's next restart."""
        keys = self._tiles.view(layout.TILE)["seed_key"]
        for lane, seed in enumerate(seeds):
            if seed is not None:
                digits = str(seed).encode()
                key = int.from_bytes(hashlib.blake2b(digits, digest_size=8).digest(), "little")
                keys[divmod(lane, layout.TILE_LANES)] = key

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._world = self._world.copy()
        for name in ("_tiles", "_calendars"):
            memory = _aligned(len(state[name]))
            memory[:] = state[name]
            setattr(self, name, memory)
        self._link()

    def _link(self) -> None:
        self._world["rates_address"] = self._rates.ctypes.data
        self._world["tiles_address"] = self._tiles.ctypes.data
        self._world["calendars_address"] = self._calendars.ctypes.data
        self.address: int = self._world.ctypes.data


def _aligned(size: int) -> NDArray[np.uint8]:
    """Zeroed bytes that start on a cache line."""
    memory = np.zeros(size + 64, np.uint8)
    return memory[-memory.ctypes.data % 64 :][:size]


def _describe(task: Task) -> NDArray[Any]:
    scenario, response = task.scenario, task.scenario.response
    world = np.zeros(1, layout.WORLD)
    describe_calendar(world, scenario.cars)
    for key in ("cars", "mean_hire_hours", "hire_shape", "hire_elasticity", "cycle_hours"):
        world[key] = getattr(scenario, key)
    world["min_price"], world["max_price"] = scenario.min_price, scenario.max_price
    world["members"] = scenario.members or math.inf
    world["periods"] = len(scenario.rates)
    world["period_hours"] = math.inf if scenario.constant_demand else scenario.period_hours
    world["reprice_hours"] = (scenario.reprice_minutes or 0.0) / 60
    world["episode_hours"], world["ends_at_closing"] = task.episode_hours, task.ends_at_closing
    world["expected_reward"] = task.reward == "expected"
    world["share_per_car"] = 1 / scenario.cars
    world["cycles_per_hour"] = 0.0 if scenario.constant_demand else 1 / scenario.cycle_hours
    world["wraps"] = scenario.repeats
    if task.price_levels:
        world["price_levels"] = task.price_levels
        world["level_step"] = (scenario.max_price - scenario.min_price) / (task.price_levels - 1)
    if isinstance(response, LinearResponse):
        world["response"] = layout.LINEAR
        world["response_centre"] = 0.5 * (response.low + response.high)
        world["response_spread"] = response.high - response.low
    elif isinstance(response, LogitResponse):
        world["response"] = layout.LOGIT
        world["response_centre"], world["response_spread"] = response.mean, response.scale
        world["logit_norm"] = 1 + math.exp(-response.mean / response.scale)
    return world
