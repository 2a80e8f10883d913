"""Valuing and solving the parts of a network on their chains."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from carshare_baselines.chains.evaluation import Outcome, Values, evaluate
from carshare_baselines.chains.flows import flows_at
from carshare_baselines.chains.optimum import solve_chain
from carshare_baselines.network.parts import Part
from carshare_env.engine.threads import usable_cores
from carshare_env.support.types import Floats

Result = TypeVar("Result")

_FEW_CELLS = 3_000
_THREADED_STATES = 5_000


def grid_rows(part: Part) -> int:
    """The rows of a time grid fine enough for the best prices, which divides each period."""
    if part.is_steady:
        return 1
    period = part.cycle_hours / len(part.rates)
    # They move on a time scale between a hire and the gap between two events.
    needed = math.ceil(4 * period * math.sqrt(part.pace / part.kind_hours.min()))
    cheap = min(8 * needed, _FEW_CELLS // (part.states * len(part.rates)))
    return len(part.rates) * max(6, needed, cheap)


def for_each(work: Callable[[Part], Result], parts: Sequence[Part]) -> list[Result]:
    """Large parts share the cores, since their time goes in compiled code."""
    if sum(part.states >= _THREADED_STATES for part in parts) < 2:
        return list(map(work, parts))
    with ThreadPoolExecutor(usable_cores()) as pool:
        return list(pool.map(work, parts))


def solve_part(part: Part, guess: Floats | None = None, lost_cost: float = 0.0) -> Values:
    """The optimal gain per hour and relative values, starting from `guess` at the values."""
    return solve_chain(part.chain.with_lost_costs(lost_cost), grid_rows(part), guess)


def evaluate_part(
    part: Part, prices: Floats, guess: Floats | None = None, tolerance: float = 1e-10
) -> Outcome:
    """What a baseline's `prices` earn, as `flows_at` takes them. `guess` is at the chances."""
    return evaluate(part.chain, flows_at(part.chain, prices), guess, tolerance)
