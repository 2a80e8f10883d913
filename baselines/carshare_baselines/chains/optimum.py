"""The optimal relative values of a chain.

With cⱼ(s) = h(s) − h(s after a hire of stream j), the values and the gain g solve

    g − dh(s)/dt = income(s, t) + Σⱼ λⱼ(t)·max over p of qⱼ(p)·(p·mⱼ + feeⱼ − cⱼ(s))
                   + Σₖ (nₖ/mₖ)·(h(s after a return of kind k) − h(s)).

For any h, the optimum lies between the least and the greatest right-hand side, taken over a
cycle where demand changes. Both methods stop when those agree to 10⁻⁹ of the gain, or to
rounding error, and give the greatest.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from carshare_baselines.chains.chain import Chain
from carshare_baselines.chains.evaluation import Values, levelled
from carshare_baselines.chains.flows import hires_at
from carshare_baselines.chains.steady import SteadyEquations
from carshare_baselines.fixed_point import settle
from carshare_baselines.price_worth import best_terms, hourly_quotes
from carshare_baselines.solution import TooLargeError
from carshare_env.engine.compiling import compiled
from carshare_env.engine.payments import hire_pay
from carshare_env.support.types import Floats

Optimum = Values  # as older pickles name it
GAIN_TOLERANCE = 1e-9
# Where cars hardly ever move, values grow until their rounding error would hide any mistake.
_MOST_ROUNDING = 1e-7
_MOST_IMPROVEMENTS, _MOST_MIXED_PASSES = 200, 300
# A step of Runge-Kutta lasts an event, or a part of one if a cycle's events × cells are few. It
# is least exact where the best price jumps from one level to the next.
_FINE_STEPS, _FINEST_STEPS, _CHEAP = 4, 64, 20_000


class UnsolvedError(TooLargeError):
    """Policy iteration did not stop. `best` has the lowest ceiling on the gain that it found."""

    def __init__(self, best: Values) -> None:
        super().__init__("the optimal policy does not settle, since some hires are too rare")
        self.best = best

    def __reduce__(self) -> tuple[type["UnsolvedError"], tuple[Values]]:
        return UnsolvedError, (self.best,)


def solve_chain(
    chain: Chain, rows: int = 1, guess: Floats | None = None, tolerance: float = GAIN_TOLERANCE
) -> Values:
    """The optimal gain per hour and relative values, starting from `guess` at the values.

    Constant demand takes policy iteration. A cycle takes Runge-Kutta steps back through time, and
    its values are kept at the ends of `rows` stretches, a whole number to a period.

    Raises:
        TooLargeError: If they do not settle.
    """
    values = np.zeros(chain.states) if guess is None else guess
    steady = _policy_iteration(chain.with_mean_demand(), values, tolerance)
    # Passes through the cycle would be slow to find what is worth moving once and for all.
    return steady if chain.is_steady else _over_cycle(chain, rows, steady.values[0], tolerance)


def best_shares(chain: Chain, values: Floats) -> tuple[Floats, Floats]:
    """In the first period: who accepts the best prices, by state and stream, and the right side."""
    shares, slope = np.empty(chain.offer.shape), np.empty(chain.states)
    _improve(chain, 0, values, shares, slope)
    return shares, slope


def _largest_sum(chain: Chain) -> float:
    """About the most that one hire pays or costs."""
    if not len(chain.offers):
        return 1e-99
    prices = hourly_quotes(chain.offers, np.zeros(len(chain.offers))).best_prices()
    return float(prices.max() * chain.longest_hire + np.abs(chain.fees).max()) or 1e-99


def _stopping_rule(chain: Chain, tolerance: float) -> Callable[[Floats, Floats], bool]:
    """Whether the right-hand sides that some values give are near enough to each other.

    Tolls and incomes can take nearly all that a relaxation earns. Its gain is then a small
    difference of large sums, and has their rounding error.
    """
    pace, amounts = chain.pace, chain.tolls.clip(0) + np.abs(chain.fees)
    of_sums = 1e-13 * ((chain.rates @ amounts).max() + np.abs(chain.income).max())
    most_of_pay = 1e-13 * pace * _largest_sum(chain) if chain.may_split else math.inf

    def agree(gains: Floats, values: Floats) -> bool:
        gain = np.abs(gains).max()
        of_values = min(1e-13 * pace * np.abs(values).max(), _MOST_ROUNDING * gain + most_of_pay)
        return bool(np.ptp(gains) <= tolerance * gain + of_sums + of_values)

    return agree


def _policy_iteration(chain: Chain, values: Floats, tolerance: float) -> Values:
    """Prices that refuse every move split the chain, and then have no one set of values.

    So there each step discounts, at a rate that keeps its size near that of a few hires' pay, and
    vanishes with the error. The reach grows for as long as it is what holds the steps back.
    """
    agree = _stopping_rule(chain, tolerance)
    reach = 4 * _largest_sum(chain) if chain.may_split else math.inf
    # A step need not be exact, since the stopping rule is.
    precision = 1e-3 / math.sqrt(max(chain.longest_hire * chain.pace, 1.0))
    lowest = math.inf, values
    with suppress(TooLargeError):
        for _ in range(_MOST_IMPROVEMENTS):
            shares, slope = best_shares(chain, values)
            if agree(slope, values):
                return Values(float(slope.max()), np.stack((values, values)))
            if slope.max() < lowest[0]:
                lowest = float(slope.max()), values
            hires = hires_at(chain, shares[None])[0]
            del shares  # which makes room for the solver's vectors
            equations = SteadyEquations(chain, hires, np.ptp(slope) / reach)
            step = equations.values(slope - slope.mean(), precision)
            reach *= 1.5 if np.ptp(step) > reach / 2 else 1.0
            values = values + (step - step[0])
    raise UnsolvedError(Values(lowest[0], np.stack((lowest[1], lowest[1]))))


def _over_cycle(chain: Chain, rows: int, guess: Floats, tolerance: float) -> Values:
    table, agree = np.empty((rows + 1, chain.states)), _stopping_rule(chain, tolerance)
    events = chain.pace * chain.cycle_hours
    spare = _CHEAP / max(events * chain.offer.size, 1.0)
    steps = math.ceil(events / rows * (min(_FINE_STEPS * spare, _FINEST_STEPS) if spare > 1 else 1))

    def one_pass(values: Floats) -> tuple[Floats, float | None]:
        table[-1] = values
        _work_back(chain, chain.cycle_hours / rows / steps, steps, table)
        gains = (table[0] - values) / chain.cycle_hours
        return table[0] - table[0, 0], float(gains.max()) if agree(gains, values) else None

    try:
        gain = settle(one_pass, guess, _MOST_MIXED_PASSES)
    except TooLargeError:
        gain = settle(one_pass, _past_drift(one_pass, guess), _MOST_MIXED_PASSES)
    return Values(gain, levelled(table))


def _past_drift(one_pass: Callable[[Floats], tuple[Floats, object]], values: Floats) -> Floats:
    """Where two placings earn nearly the same, the values drift evenly until a move pays.

    Mixing passes cannot see where that ends. So each pass that repeats the last doubles the stride.
    """
    stride, last = 1.0, 0 * values
    for _ in range(_MOST_MIXED_PASSES // 2):
        change = one_pass(values)[0] - values
        stride = 2 * stride if np.ptp(change - last) < 0.01 * np.ptp(change) else 1.0
        values, last = values + stride * change, change
    return values


@compiled
def _improve(chain: Chain, period: int, values: Floats, shares: Floats, slope: Floats) -> None:
    up, down, returns, offer_made = chain.up, chain.down, chain.returns, chain.offer
    offers, offer_kind, hours, fees = chain.offers, chain.offer_kind, chain.hours, chain.fees
    rates, income = chain.rates[period], chain.income[min(period, len(chain.income) - 1)]
    weights, tolls, per_weight, per_hour = chain.weights, chain.tolls, 1 / chain.weights, 1 / hours
    for state in range(len(values)):
        here, total = values[state], income[state]
        for kind in range(down.shape[1]):
            total += returns[state, kind] * (values[np.uint32(down[state, kind])] - here)
        for stream in range(len(rates)):
            offer, share = offer_made[state, stream], 0.0
            if offer >= 0:
                after = values[np.uint32(up[state, np.uint32(offer_kind[np.uint32(offer)])])]
                cost, fee = (here - after) * per_weight[stream], fees[stream]
                price, share = best_terms(offers, offer, (cost - fee) * per_hour[stream])
                worth = weights[stream] * share * (hire_pay(price, hours[stream], fee) - cost)
                if tolls[stream] >= 0:
                    share, worth = share * (worth > tolls[stream]), max(worth - tolls[stream], 0.0)
                total += rates[stream] * worth
            shares[state, stream] = share
        slope[state] = total


@compiled
def _work_back(chain: Chain, hours: float, steps: int, table: Floats) -> None:
    """Fill each row of `table` from the next, by `steps` classical Runge-Kutta steps of `hours`."""
    rows, size = len(table) - 1, table.shape[1]
    shares, slope = np.empty(chain.offer.shape), np.empty(size)
    start, trial = np.empty(size), np.empty(size)
    for row in range(rows - 1, -1, -1):
        values, period = table[row], row * len(chain.rates) // rows
        for state in range(size):
            values[state] = table[row + 1, state]
        for _ in range(steps):
            for state in range(size):
                start[state] = trial[state] = values[state]
            for weight, reach in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
                _improve(chain, period, trial, shares, slope)
                for state in range(size):
                    values[state] += weight * hours * slope[state]
                    trial[state] = start[state] + reach * hours * slope[state]
