"""What a policy earns in the long run from a given start, and whether a fleet lives to see that.

If a policy has relative values h, its mean revenue over T hours is within (max h − min h)/T of its
gain. For most policies that proves at once that the fleet settles. Otherwise the years are
followed, and the fleet is unsettled if its tenth year is over 0.1% from the long run.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components

from carshare_baselines.chains.chain import Chain
from carshare_baselines.chains.elimination import outcome_by_elimination
from carshare_baselines.chains.evaluation import Outcome, evaluate, relative_values
from carshare_baselines.chains.flows import Flows, jump_rates
from carshare_baselines.chains.passes import Passage
from carshare_baselines.solution import SETTLING_YEARS, YEAR_HOURS, TooLargeError, Unsettled
from carshare_env.support.types import Floats, Ints

_SETTLED_SHARE, _BOUNDS_AGREE = 1e-3, 1e-6
_MOST_PASSES_BACK, _MOST_KRYLOV_VECTORS, _STEADY_PASS_HOURS = 60, 200, 24.0


class LongRun(NamedTuple):
    """The figures of an `Outcome`, and what is known of how the fleet gets there.

    Attributes:
        values: The policy's relative values, or 0 if it has none. NaN for a state never reached.
        unsettled: None, unless the fleet takes over ten years to settle.
    """

    revenue: float
    spent: Floats
    values: Floats
    unsettled: Unsettled | None


def long_run(chain: Chain, flows: Flows, start: int) -> LongRun:
    """The long run from the state `start`, or the day from there if the fleet closes.

    Raises:
        TooLargeError: If the fleet is slow to settle, and too large to follow.
    """
    states, rows = chain.states, len(flows.earned)
    chain, flows, start, kept = _reached(chain, flows, start)
    outcome, own_values = _limit(chain, flows, start)
    unsettled, ten_years = None, SETTLING_YEARS * YEAR_HOURS * outcome.revenue
    is_proven = own_values is not None and np.ptp(own_values) <= _SETTLED_SHARE * abs(ten_years)
    if chain.repeats and not is_proven:
        first, tenth = _first_and_tenth_year(chain, flows, start)
        if abs(tenth - outcome.revenue) > _SETTLED_SHARE * max(abs(outcome.revenue), abs(first)):
            unsettled = Unsettled(first)
    spent, values = np.zeros((rows, states)), np.full((rows + 1, states), np.nan)
    spent[:, kept], values[:, kept] = outcome.spent, 0.0 if own_values is None else own_values
    return LongRun(outcome.revenue, spent, values, unsettled)


def long_run_revenue(chain: Chain, flows: Flows, start: int, tolerance: float) -> float:
    """Only the revenue per hour, to the share `tolerance` of itself, for a search."""
    chain, flows, start, _ = _reached(chain, flows, start)
    if not splits(chain, flows):
        with suppress(TooLargeError):
            return relative_values(chain, flows, tolerance, most_passes=_MOST_PASSES_BACK).gain
    return outcome_by_elimination(chain, flows, start).revenue


def _reached(chain: Chain, flows: Flows, start: int) -> tuple[Chain, Flows, int, Ints]:
    """The same three among the states that `start` leads to, and the old numbers of those."""
    jumps = jump_rates(chain, flows.hires.max(axis=0))
    kept = np.sort(breadth_first_order(jumps, start, return_predecessors=False)).astype(np.int64)
    if len(kept) == chain.states:
        return chain, flows, start, kept
    return chain.within(kept), flows.within(kept), int(kept.searchsorted(start)), kept


def splits(chain: Chain, flows: Flows) -> bool:
    """Whether there are two parts of the states that the fleet would never leave."""
    if not chain.may_split:
        return False
    jumps = jump_rates(chain, flows.hires.max(axis=0)).tocoo()
    count, parts = connected_components(jumps, connection="strong")
    is_exit = parts[jumps.row] != parts[jumps.col]
    return count - len(np.unique(parts[jumps.row[is_exit]])) > 1


def _limit(chain: Chain, flows: Flows, start: int) -> tuple[Outcome, Floats | None]:
    """The quick ways are trusted only where the forward one lies within the other's bounds."""
    if not splits(chain, flows):
        with suppress(TooLargeError):
            back = relative_values(chain, flows, _BOUNDS_AGREE, most_passes=_MOST_PASSES_BACK)
            is_steady = chain.repeats and len(flows.earned) == 1
            guess = None if is_steady else _all_in(chain, start)
            outcome = evaluate(chain, flows, guess, 1e-12 if chain.may_split else 1e-10)
            slack = 2 * _BOUNDS_AGREE * abs(back.gain) + 1e-12 * np.abs(flows.earned).max()
            if not chain.repeats or abs(outcome.revenue - back.gain) <= slack:
                return outcome, back.values
    return outcome_by_elimination(chain, flows, start), None


def _all_in(chain: Chain, state: int) -> Floats:
    return np.eye(1, chain.states, state)[0]


def _first_and_tenth_year(chain: Chain, flows: Flows, start: int) -> tuple[float, float]:
    """The revenue per hour of each, in whole cycles.

    Arnoldi's method finds a small basis for the chances after any number of passes, in which the
    years are powers of a small matrix. It stops when another vector changes nothing.
    """
    passage = Passage(chain, flows, _STEADY_PASS_HOURS if len(flows.earned) == 1 else None)
    passes = max(1, round(YEAR_HOURS / passage.hours))
    basis, revenues, last = _all_in(chain, start)[None], np.zeros(0), np.full(2, np.inf)
    matrix = np.zeros((_MOST_KRYLOV_VECTORS + 1, _MOST_KRYLOV_VECTORS))
    for size in range(1, _MOST_KRYLOV_VECTORS + 1):
        vector, spent = passage.forward(basis[-1])
        revenues = np.append(revenues, np.vdot(spent, flows.earned))
        for _ in range(2):  # once leaves it not quite orthogonal
            matrix[:size, size - 1] += (overlaps := basis @ vector)
            vector -= overlaps @ basis
        matrix[size, size - 1] = rest = np.linalg.norm(vector)
        # A last row adds up the revenue.
        step = np.block([[matrix[:size, :size], np.zeros((size, 1))], [revenues / passes, 1.0]])
        with np.errstate(all="ignore"):  # too small a basis can make the powers blow up
            year = np.linalg.matrix_power(step, passes)
            later = np.linalg.matrix_power(year, SETTLING_YEARS - 1)[:-1, 0]
            found = np.array([year[-1, 0], year[-1, :-1] @ later])
            is_whole = abs(basis.sum(axis=1) @ later - 1) < 1e-5
            is_steady = np.abs(found - last).max() <= 1e-6 * np.abs(found).max()
        if rest < 1e-13 or (is_whole and is_steady):
            return float(found[0]), float(found[1])
        basis, last = np.vstack((basis, vector / rest)), found
    raise TooLargeError("the fleet settles too slowly for an exact answer")
