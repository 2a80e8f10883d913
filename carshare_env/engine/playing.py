"""Playing a compiled policy that reads a fleet's state, so that no observation is written.

A step then takes no longer for a thousand pools than for one. `player_of` compiles the call for
the module of one policy, which gives the three names declared below.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

from carshare_env.engine.compiling import compiled, rebound
from carshare_env.engine.memory import TILE_LANES, WorldRecord, tile_of
from carshare_env.support.types import Floats


class Decision(NamedTuple):
    """The `price` to post, and what the request counts for: `earns`, and `if_hired` on top."""

    price: float
    earns: float
    if_hired: float
    hire_hours: float  # that it is expected to take
    is_customer: bool  # and not a driver who offers to move a car


# Those of the policy's world, as `stepping.py` describes them.
world_at: Callable[[int], WorldRecord] = None  # type: ignore[assignment]
step_tile: Callable[[WorldRecord, int, int], None] = None  # type: ignore[assignment]
# (world, lane, policy, whether the warm-up is over) decides on a lane's waiting request.
decide: Callable[[WorldRecord, int, Any, bool], Decision] = None  # type: ignore[assignment]

TOTALS = EARNED, REQUESTS, LOST, HIRE_HOURS, CUSTOMERS_LOST, CUSTOMERS_HIRES = range(6)


def player_of(policy: ModuleType) -> Callable[..., None]:
    """`play`, compiled for the policy in this module."""
    return compiled(rebound(play, policy))


def play(address: int, policy: Any, warmup: float, steps: int, totals: Floats) -> None:
    """Step all lanes `steps` times, or until their episodes end.

    What comes after the warm-up is added to `totals`, which is (`TOTALS`, lanes).
    """
    world = world_at(address)
    scratch = totals[:, :TILE_LANES].copy()
    counts, if_hired, customers = scratch[0], scratch[1], scratch[2]
    for first in range(0, world.lanes, TILE_LANES):
        tile, count = tile_of(world, first), min(TILE_LANES, world.lanes - first)
        for _ in range(steps):
            earliest = world.episode_hours
            for column in range(count):
                earliest = min(earliest, tile.clock[column])
            if earliest >= world.episode_hours:
                break
            for column in range(count):
                lane = first + column
                is_counted = warmup <= tile.clock[column] < world.episode_hours
                decision = decide(world, lane, policy, is_counted)
                tile.price[column] = decision.price
                counts[column], if_hired[column] = is_counted, is_counted * decision.if_hired
                customers[column] = is_counted & decision.is_customer
                totals[EARNED, lane] += is_counted * decision.earns
                totals[HIRE_HOURS, lane] += is_counted * decision.hire_hours
            step_tile(world, first, count)
            for column in range(count):
                totals[EARNED, first + column] += tile.hires[column] * if_hired[column]
                totals[REQUESTS, first + column] += counts[column]
                totals[LOST, first + column] += tile.lost[column] * counts[column]
                totals[CUSTOMERS_LOST, first + column] += tile.lost[column] * customers[column]
                totals[CUSTOMERS_HIRES, first + column] += tile.hires[column] * customers[column]
