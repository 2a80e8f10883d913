"""The optimal relative values of a chain.

With cᵣ(s) = h(s) − h(s after a hire on route r), the values and the gain g solve

    g − dh(s)/dt = Σᵣ λᵣ(t)·max over p of qᵣ(p)·(p·mᵣ + feeᵣ − cᵣ(s))
                   + Σₖ (nₖ/mₖ)·(h(s after a car of kind k parks) − h(s)).

For any h, the optimum lies between the least and the greatest right-hand side, taken over a
cycle where demand changes. Both methods stop when those agree to 10⁻⁹ of the gain, or to
rounding error, and give the greatest.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab, spsolve

from carshare_baselines.fixed_point import settle
from carshare_baselines.price_worth import best_terms
from carshare_baselines.relocation.chains import Chain, pace_of, with_mean_demand
from carshare_baselines.solution import TooLargeError
from carshare_env.engine.compiling import compiled
from carshare_env.engine.payments import hire_pay
from carshare_env.responses.offers import top_prices
from carshare_env.support.types import Floats

_MAX_IMPROVEMENTS, _MAX_SOLVER_STEPS = 200, 1_000
_MOST_MIXED_PASSES = 150
_MOST_DENSE_STATES = 200


class Optimum(NamedTuple):
    """`values` is by time and state, at even times from the cycle's start to its end."""

    gain: float
    values: Floats


class Effort(NamedTuple):
    """The `tolerance` of the gain, and the rows of `values` in the shortest mean hire."""

    tolerance: float
    rows_per_hire: int


EXACT, QUICK = Effort(1e-9, 4), Effort(1e-4, 1)


def solve_chain(chain: Chain, effort: Effort = EXACT, guess: Floats | None = None) -> Optimum:
    """The optimal gain per hour and relative values, starting from `guess` at the values.

    Raises:
        TooLargeError: If they do not settle.
    """
    values = np.zeros(len(chain.income)) if guess is None else guess.copy()
    steady = _policy_iteration(with_mean_demand(chain), values, effort.tolerance)
    # Passes through the cycle would be slow to find what is worth moving once and for all.
    return steady if len(chain.rates) == 1 else _over_cycle(chain, steady.values[0], effort)


def time_rows(chain: Chain, effort: Effort = EXACT) -> int:
    """The rows of a time grid that follows the best prices, and divides each period."""
    periods = len(chain.rates)
    hires = chain.cycle_hours / periods / chain.hours.min(initial=math.inf)
    return 1 if periods == 1 else periods * max(math.ceil(effort.rows_per_hire * hires), 2)


def best_shares(chain: Chain, values: Floats) -> tuple[Floats, Floats]:
    """In the first period: who accepts the best prices, as (states, routes), and the right side."""
    shares, slope = np.empty(chain.hired.shape), np.empty(len(values))
    _improve(chain, chain.rates[0], values, shares, slope)
    return shares, slope


def jump_rates(chain: Chain, shares: Floats) -> Floats | sparse.csr_matrix:
    """The rate of each jump in the first period, as (states, states). It is sparse if large."""
    ends = np.hstack((chain.hired.clip(0), chain.parked))
    rates, (count, width) = np.hstack((shares * chain.rates[0], chain.parking)), ends.shape
    if count > _MOST_DENSE_STATES:
        rows = (rates.ravel(), ends.ravel(), np.arange(count + 1) * width)
        jumps = sparse.csr_matrix(rows, (count, count))
        jumps.sum_duplicates()
        return jumps
    cells = ends + count * np.arange(count)[:, None]
    return np.bincount(cells.ravel(), rates.ravel(), count**2).reshape(count, count)


def discounted(jumps: Floats | sparse.csr_matrix, leaving: Floats, amounts: Floats) -> Floats:
    """Solve (diag(`leaving`) − `jumps`)·x = `amounts` directly."""
    if sparse.issparse(jumps):
        return spsolve(sparse.csc_matrix(sparse.diags(leaving) - jumps), amounts)
    return np.linalg.solve(np.diag(leaving) - jumps, amounts).astype(float)


def _largest_sum(chain: Chain) -> float:
    """About the most that one hire can pay or cost."""
    sums = top_prices(chain.offers) * chain.hours + np.abs(chain.fees) + np.abs(chain.tolls)
    return float(sums.max(initial=1e-99))


def _policy_iteration(chain: Chain, values: Floats, tolerance: float) -> Optimum:
    """Prices that refuse every move split the chain, and then have no one set of values.

    So each step discounts, at a rate that keeps its size near that of a few hires' pay, and
    vanishes with the error. The reach grows for as long as it is what holds the steps back.
    """
    pace, largest = pace_of(chain), _largest_sum(chain)
    reach = 4 * largest
    for _ in range(_MAX_IMPROVEMENTS):
        shares, slope = best_shares(chain, values)
        rounding = 1e-13 * pace * (np.abs(values).max() + largest)
        if np.ptp(slope) <= tolerance * np.abs(slope).max() + rounding:
            return Optimum(float(slope.max()), np.stack((values, values)))
        jumps = jump_rates(chain, shares)
        leaving = jumps @ np.ones(len(values)) + np.ptp(slope) / reach
        step = _newton_step(jumps, leaving, slope - slope.mean())
        reach *= 1.5 if np.ptp(step) > reach / 2 else 1.0
        values += step - step[0]
    raise TooLargeError("the optimal policy does not settle, since cars move too rarely")


def _newton_step(jumps: Floats | sparse.csr_matrix, leaving: Floats, errors: Floats) -> Floats:
    """`discounted`, but for a constant. It need not be exact, since the stopping rule is."""
    if sparse.issparse(jumps):
        # The mean takes away the eigenvalue near 0, which belongs to that constant.
        pace, scale, size = leaving.mean(), np.abs(errors).max(), (len(errors),) * 2
        system = LinearOperator(
            size, lambda x: leaving * x - jumps @ x + pace * x.mean(), dtype=float
        )
        step, failed = bicgstab(system, errors / scale, rtol=1e-5, maxiter=_MAX_SOLVER_STEPS)
        if not failed:
            return step * scale
    return discounted(jumps, leaving, errors)


def _over_cycle(chain: Chain, guess: Floats, effort: Effort) -> Optimum:
    rows, pace = time_rows(chain, effort), pace_of(chain)
    table = np.empty((rows + 1, len(guess)))
    steps, largest = math.ceil(pace * chain.cycle_hours / rows), _largest_sum(chain)

    def one_pass(values: Floats) -> tuple[Floats, float | None]:
        table[-1] = values
        _work_back(chain, chain.cycle_hours / rows / steps, steps, table)
        gains = table[0] - values
        rounding = 1e-13 * largest * (1 + pace * chain.cycle_hours)
        settled = np.ptp(gains) <= effort.tolerance * np.abs(gains).max() + rounding
        return table[0] - table[0, 0], gains.max() if settled else None

    try:
        gain = settle(one_pass, guess, most_passes=_MOST_MIXED_PASSES)
    except TooLargeError:
        gain = settle(one_pass, _past_drift(one_pass, guess), most_passes=_MOST_MIXED_PASSES)
    table -= np.linspace(table[0, 0], table[-1, 0], rows + 1)[:, None]
    return Optimum(float(gain / chain.cycle_hours), table)


def _past_drift(one_pass: Callable[[Floats], tuple[Floats, object]], values: Floats) -> Floats:
    """Where two placings earn nearly the same, the values drift evenly until a move pays.

    Mixing passes cannot see where that ends. So each pass that repeats the last doubles the stride.
    """
    stride, last = 1.0, 0 * values
    for _ in range(_MOST_MIXED_PASSES):
        change = one_pass(values)[0] - values
        stride = 2 * stride if np.ptp(change - last) < 0.01 * np.ptp(change) else 1.0
        values, last = values + stride * change, change
    return values


@compiled
def _improve(chain: Chain, rates: Floats, values: Floats, shares: Floats, slope: Floats) -> None:
    hired, parked, parking, offers = chain.hired, chain.parked, chain.parking, chain.offers
    for state in range(len(values)):
        total = chain.income[state]
        for kind in range(parked.shape[1]):
            total += parking[state, kind] * (values[np.uint32(parked[state, kind])] - values[state])
        slope[state] = total
    for route in range(len(rates)):
        hours, fee, weight = chain.hours[route], chain.fees[route], chain.weights[route]
        toll, rate, per_weight, per_hour = chain.tolls[route], rates[route], 1 / weight, 1 / hours
        for state in range(len(values)):
            after, share = hired[state, route], 0.0
            if after >= 0:
                cost = (values[state] - values[np.uint32(after)] + toll) * per_weight
                price, share = best_terms(offers, route, (cost - fee) * per_hour)
                margin = hire_pay(price, hours, fee) - cost
                if chain.may_refuse and margin < 0:
                    share = 0.0
                slope[state] += rate * weight * share * margin
            shares[state, route] = share


@compiled
def _work_back(chain: Chain, hours: float, steps: int, table: Floats) -> None:
    """Fill each row of `table` from the next, by `steps` classical Runge-Kutta steps of `hours`."""
    rows, size = len(table) - 1, table.shape[1]
    shares, slope = np.empty(chain.hired.shape), np.empty(size)
    start, trial = np.empty(size), np.empty(size)
    for row in range(rows - 1, -1, -1):
        values, rates = table[row], chain.rates[row * len(chain.rates) // rows]
        for state in range(size):
            values[state] = table[row + 1, state]
        for _ in range(steps):
            for state in range(size):
                start[state] = trial[state] = values[state]
            for weight, reach in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
                _improve(chain, rates, trial, shares, slope)
                for state in range(size):
                    values[state] += weight * hours * slope[state]
                    trial[state] = start[state] + reach * hours * slope[state]
