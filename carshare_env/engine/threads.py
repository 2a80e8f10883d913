"""Sharing a large batch of lanes among threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from carshare_env.engine.memory import TILE_LANES
from carshare_env.support.errors import whole_number

# Below this, starting a thread takes longer than the work it would take over.
REQUESTS_PER_THREAD = 50_000


def usable_cores() -> int:
    """The number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count(asked: int | None, lanes: int, requests_per_lane: float) -> int:
    """The threads for a call: as asked, or else as many as its work keeps busy."""
    tiles = -(-lanes // TILE_LANES)
    if asked is not None:
        return min(whole_number("threads", asked, 1, 1024), tiles)
    return max(1, min(usable_cores(), tiles, int(lanes * requests_per_lane / REQUESTS_PER_THREAD)))


def run_on_threads(
    kernel: Callable[..., int], address: int, lanes: int, threads: int, *arguments: Any
) -> int:
    """Give each thread whole tiles, and add up what they return.

    The threads end with the call, so there is none to lose when the process forks.
    """
    if threads == 1:
        return kernel(address, 0, lanes, *arguments)
    share = TILE_LANES * -(-lanes // (TILE_LANES * threads))
    with ThreadPoolExecutor(threads - 1) as pool:
        others = [
            pool.submit(kernel, address, start, min(start + share, lanes), *arguments)
            for start in range(share, lanes, share)
        ]
        own = kernel(address, 0, min(share, lanes), *arguments)
        return own + sum(other.result() for other in others)
