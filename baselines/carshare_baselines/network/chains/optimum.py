"""The optimal relative values of a part.

With cⱼ(s) = h(s) − h(s after a hire of segment j), the values and the gain g solve

    g − dh(s)/dt = Σⱼ λⱼ(t)·max over p of qⱼ(p)·(p·mⱼ + feeⱼ − cⱼ(s))
                   + Σₖ (nₖ/mₖ)·(h(s − eₖ) − h(s)).

For any h, the optimum lies between the least and the greatest right-hand side, taken over a
cycle where demand changes. Both methods stop when those agree to 10⁻⁹ of the gain, or to
rounding error.
"""

import math
from typing import NamedTuple

import numpy as np

from carshare_baselines.fixed_point import settle
from carshare_baselines.network.chains.evaluation import grid_rows
from carshare_baselines.network.chains.steady import Chain
from carshare_baselines.network.parts import Demand, Moves, Part
from carshare_baselines.price_worth import best_terms
from carshare_baselines.solution import TooLargeError
from carshare_env.engine.compiling import compiled
from carshare_env.engine.payments import hire_pay
from carshare_env.support.types import Floats

_GAIN_TOLERANCE = 1e-9
_MAX_IMPROVEMENTS = 100


class Optimum(NamedTuple):
    """`values` is by time and state, at even times from the cycle's start to its end."""

    gain: float
    values: Floats


def solve_part(part: Part, guess: Floats | None = None) -> Optimum:
    """The optimal gain per hour and relative values, starting from `guess` at the values.

    Constant demand takes policy iteration. A cycle takes Runge-Kutta steps back through time.
    """
    values = np.zeros(part.states) if guess is None else guess.copy()
    return _policy_iteration(part, values) if part.is_steady else _over_cycle(part, values)


def greedy_prices(part: Part, values: Floats, period: int = 0) -> tuple[Floats, Floats]:
    """The best prices by state and segment, and the right-hand side that they give."""
    prices, slope = np.empty(part.moves.offer.shape), np.empty(part.states)
    _improve(part.moves, part.demand, part.rates[period], values, prices, slope)
    return prices, slope


def _tolls_per_hour(part: Part) -> float:
    """The most that the decomposition's tolls can come to.

    They can take nearly all that a pool earns, and always do from one that has only overflow. Its
    gain is then a small difference of large sums, and has their rounding error.
    """
    return float(part.rates.mean(axis=0) @ part.demand.tolls.clip(0))


def _policy_iteration(part: Part, values: Floats) -> Optimum:
    tolls = _tolls_per_hour(part)
    for _ in range(_MAX_IMPROVEMENTS):
        prices, slope = greedy_prices(part, values)
        rounding = 1e-13 * (part.pace * np.abs(values).max() + tolls)
        if np.ptp(slope) <= _GAIN_TOLERANCE * np.abs(slope).max() + rounding:
            return Optimum(float(slope.max()), np.stack((values, values)))
        step = Chain(part, prices).values(
            slope - slope.mean(), 1e-3 / math.sqrt(part.kind_hours.max() * part.pace)
        )
        values += step - step[0]
    raise TooLargeError("the network's optimal policy does not settle")


def _over_cycle(part: Part, guess: Floats) -> Optimum:
    rows = grid_rows(part)
    table = np.empty((rows + 1, part.states))
    steps = math.ceil(part.pace * part.cycle_hours / rows)

    def one_pass(values: Floats) -> tuple[Floats, float | None]:
        table[-1] = values
        _work_back(
            part.moves, part.demand, part.rates, part.cycle_hours / rows / steps, steps, table
        )
        gains = table[0] - values
        rounding = 1e-13 * (np.abs(values).max() + _tolls_per_hour(part) * part.cycle_hours)
        settled = np.ptp(gains) <= _GAIN_TOLERANCE * np.abs(gains).max() + rounding
        return table[0] - table[0, 0], gains.max() if settled else None

    gain = settle(one_pass, guess)
    table -= np.linspace(table[0, 0], table[-1, 0], rows + 1)[:, None]
    return Optimum(float(gain / part.cycle_hours), table)


@compiled
def _improve(
    moves: Moves, demand: Demand, rates: Floats, values: Floats, prices: Floats, slope: Floats
) -> None:
    up, down, returns, offer_made = moves.up, moves.down, moves.returns, moves.offer
    offers, offer_kind, hours, tolls, consolations, fees = demand
    for state in range(len(values)):
        here, total = values[state], 0.0
        for kind in range(up.shape[1]):
            total += returns[state, kind] * (values[np.uint32(down[state, kind])] - here)
        for segment in range(len(rates)):
            offer, price, worth = offer_made[state, segment], math.nan, consolations[segment]
            if offer >= 0:
                cost = here - values[np.uint32(up[state, offer_kind[offer]])]
                price, share = best_terms(offers, offer, (cost - fees[segment]) / hours[segment])
                worth = share * (hire_pay(price, hours[segment], fees[segment]) - cost)
                if tolls[segment] >= 0:
                    price = price if worth > tolls[segment] else math.nan
                    worth = max(worth - tolls[segment], 0.0)
            prices[state, segment] = price
            total += rates[segment] * worth
        slope[state] = total


@compiled
def _work_back(
    moves: Moves, demand: Demand, rates: Floats, hours: float, steps: int, table: Floats
) -> None:
    """Fill each row of `table` from the next, by `steps` classical Runge-Kutta steps of `hours`."""
    rows, size = len(table) - 1, table.shape[1]
    prices, slope, trial = np.empty(moves.offer.shape), np.empty(size), np.empty(size)
    start = np.empty(size)
    for row in range(rows - 1, -1, -1):
        values, period = table[row], row * len(rates) // rows
        for state in range(size):
            values[state] = table[row + 1, state]
        for _ in range(steps):
            for state in range(size):
                start[state] = trial[state] = values[state]
            for weight, reach in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
                _improve(moves, demand, rates[period], trial, prices, slope)
                for state in range(size):
                    values[state] += weight * hours * slope[state]
                    trial[state] = start[state] + reach * hours * slope[state]
