"""The deterministic benchmark of Appendix A, which the paper adapts from Soppert et al. (2022)."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from carshare_baselines.flat_search import with_corners
from carshare_baselines.solution import TooLargeError
from carshare_baselines.station.market import Market
from carshare_env.support.types import Floats

_PRICE_POINTS = 51
_MAX_CHOICES = 20_000
_MAX_NODES = 200
_MAX_SECONDS = 15.0
_GAP = 1e-6
_REDIRECTING = threading.Lock()


def milp_fares(market: Market) -> tuple[Floats, bool]:
    """One fare per period, and whether HiGHS proved them the best in this model.

    Demand is its mean. In period t one price m is chosen (yₜₘ = 1), a share uₜₘ ≤ yₜₘ of its
    demand is served, and sₜ cars stay idle. A switch qₜ makes the fleet serve all demand or leave
    no car idle. Shares take the place of the paper's counts, and need no big M.

    The paper's hires last one period. Here a hire of L periods takes min(max(L − j, 0), 1) of a
    car in the j-th period after its start, wrapping round a cycle, which for L = 1 is Eqs. A.2 to
    A.4. With N members, demand d becomes d/(1 + cars in use/N), its steady-state mean. HiGHS stops
    at a gap of 10⁻⁶, or after 200 nodes or 15 seconds. If it stopped short, it searches again
    among the three prices a period nearest to the linear relaxation, and the better result stands.
    """
    scenario = market.scenario
    if market.levels is None:
        prices = with_corners(np.linspace(market.low, market.high, _PRICE_POINTS), market.corners)
    else:
        prices = market.useful_levels()
    periods, points = len(scenario.rates), len(prices)
    if points == 1 or not scenario.rates.any():
        return np.full(periods, prices[0]), True
    lengths = scenario.hire_hours(prices) / scenario.period_hours
    reach = min(periods, int(np.ceil(lengths.max())))
    if periods * points * max(1, reach / 25) > _MAX_CHOICES:
        raise TooLargeError(
            f"the MILP for {periods:,} periods and {points:,} prices is too large; "
            "use fewer periods or price levels"
        )
    # Hires and idle cars are counted in fleets, which keeps the programme well scaled.
    demand = np.outer(scenario.rates * scenario.period_hours, scenario.acceptance(prices))
    demand /= scenario.cars * (1 + demand * lengths / (scenario.members or np.inf))
    # More than this could never be served, and would only spoil that scaling.
    demand = np.minimum(demand, 2 / np.clip(lengths, 1e-12, 1.0))
    each, choices = sparse.identity(periods), sparse.identity(demand.size)
    by_period = sparse.kron(each, np.ones(points))
    in_use = _cars_in_use(periods, lengths, reach, scenario.repeats) @ sparse.diags(demand.ravel())
    blocks = [  # columns y, u, s, q
        [None, in_use, each, None],  # A.2 to A.4
        [by_period, None, None, None],  # A.5
        [-choices, choices, None, None],  # A.6
        [None, by_period, None, each],  # A.9
        [None, None, each, each],  # A.10; with A.9 it implies A.7 and A.8
    ]
    sizes = [periods, periods, demand.size, periods, periods]
    lower, upper = np.repeat([[1, 1, -np.inf, 1, -np.inf], [1, 1, 0, np.inf, 1]], sizes, axis=1)
    columns = [demand.size, demand.size, periods, periods]
    takings = np.zeros(sum(columns))
    fees = demand * scenario.fee_per_hire / scenario.period_hours  # as hours are counted in periods
    takings[demand.size : 2 * demand.size] = (demand * prices * lengths + fees).ravel()
    rules = LinearConstraint(sparse.bmat(blocks, format="csr"), lower, upper)
    limits = {"mip_rel_gap": _GAP, "node_limit": _MAX_NODES, "time_limit": _MAX_SECONDS}

    @_native_output_to_stderr()
    def run(allowed: Floats, whole: bool) -> OptimizeResult:
        return milp(
            -takings / (np.abs(takings).max() or 1.0),
            constraints=rules,
            integrality=np.repeat([whole, False, False, whole], columns),
            bounds=Bounds(0, np.append(allowed, np.ones(sum(columns[1:])))),
            options=dict(limits),
        )

    result = run(np.ones(demand.size), whole=True)
    proven = bool(result.success)
    if not proven and (relaxed := run(np.ones(demand.size), whole=False)).success:
        # An unfinished search can be far from the optimum, which lies near the relaxed one.
        mixed = relaxed.x[: demand.size].reshape(periods, points) @ np.arange(points)
        near = run(1.0 * (np.abs(np.arange(points) - mixed[:, None]) < 1.5), whole=True)
        result = min(result, near, key=lambda each: np.inf if each.x is None else each.fun)
    if result.x is None:
        raise TooLargeError("HiGHS found no schedule; use fewer periods, or the fare per period")
    fares = prices[result.x[: demand.size].reshape(periods, points).argmax(axis=1)]
    return np.where(scenario.rates > 0, fares, prices[0]), proven


@contextmanager
def _native_output_to_stderr() -> Iterator[None]:
    """HiGHS sometimes prints a line whatever it is told, and leaves it in C's buffer."""
    flush = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush
    with _REDIRECTING, ExitStack() as undo:
        flush(None)
        with suppress(OSError):  # a program may have no standard streams
            kept = os.dup(1)
            undo.callback(os.close, kept)
            undo.callback(os.dup2, kept, 1)
            undo.callback(flush, None)
            os.dup2(2, 1)
        yield


def _cars_in_use(periods: int, lengths: Floats, reach: int, repeats: bool) -> sparse.spmatrix:
    """The matrix that takes hires by period and price to cars in use by period."""
    total = sparse.csr_matrix((periods, periods * len(lengths)))
    for lag in range(max(reach, 1)):
        earlier, used = sparse.eye(periods, k=-lag), np.clip(lengths - lag, 0, 1)
        if repeats:
            earlier = earlier + sparse.eye(periods, k=periods - lag)
            laps, rest = np.divmod(lengths, periods)
            used = laps + np.clip(rest - lag, 0, 1)
        total = total + sparse.kron(earlier, used)
    return total
