"""What given prices earn in the long run, from the cars' starting places.

Prices that refuse some moves can shut the fleet into a part of its states, so the start matters.
Every distribution that is tried is a mix of those that follow from the start, with weights that
add up to 1. It therefore gives each such part its true chance.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from carshare_baselines.fixed_point import settle
from carshare_baselines.price_worth import terms_at
from carshare_baselines.relocation.chains import Chain, pace_of
from carshare_env.engine.compiling import compiled
from carshare_env.engine.payments import hire_pay
from carshare_env.support.types import Floats

_MOST_JUMPS = 400  # expected in one stretch, so that the chance of none fits a float
_STEADY_JUMPS = 100


class Outcome(NamedTuple):
    """Revenue per hour, hires per hour by route, and the share of time in each state."""

    revenue: float
    hires: Floats
    spent: Floats


def evaluate(
    chain: Chain,
    start: int,
    prices_in: Callable[[int], Floats],
    rows: int,
    tolerance: float = 1e-12,
) -> Outcome:
    """Pass through time until the distribution moves by less than `tolerance` in a pass.

    Args:
        chain: That of a whole fleet.
        start: The state in which it begins.
        prices_in: From a row to its prices, as (states, routes).
        rows: Equal stretches of the cycle: a whole number for each period.
        tolerance: On the sum of the changes in all states' chances.
    """
    pace, (states, routes) = pace_of(chain), chain.hired.shape
    is_steady = len(chain.rates) == 1
    hours = max(_STEADY_JUMPS / pace, 2 * chain.hours.max()) if is_steady else chain.cycle_hours
    pieces = math.ceil(pace * hours / rows / _MOST_JUMPS)
    flows, earned = np.empty((states, routes)), np.empty(states)

    def one_pass(before: Floats) -> tuple[Floats, Outcome | None]:
        now, revenue, hires, spent = before, 0.0, np.zeros(routes), np.zeros(states)
        for row in range(rows):
            rates = chain.rates[row * len(chain.rates) // rows]
            _find_flows(chain, rates, np.ascontiguousarray(prices_in(row), float), flows, earned)
            for _ in range(pieces):
                now, shares = _advance(chain, flows, pace, pace * hours / rows / pieces, now)
                shares /= rows * pieces
                revenue += float(shares @ earned)
                hires += shares @ flows
                spent += shares
        now /= now.sum()
        settled = np.abs(now - before).sum() <= tolerance
        return now, Outcome(revenue, hires, spent) if settled else None

    return settle(one_pass, np.eye(1, states, start)[0])


@compiled
def _find_flows(chain: Chain, rates: Floats, prices: Floats, flows: Floats, earned: Floats) -> None:
    """Fill in the hires per hour by state and route, and each state's revenue per hour."""
    for state in range(len(earned)):
        earned[state] = 0.0
        for route in range(len(rates)):
            paid, share = terms_at(chain.offers, route, prices[state, route])
            flows[state, route] = flow = rates[route] * share * (chain.hired[state, route] >= 0)
            earned[state] += flow * hire_pay(paid, chain.hours[route], chain.fees[route])


@compiled
def _advance(
    chain: Chain, flows: Floats, pace: float, jumps: float, start: Floats
) -> tuple[Floats, Floats]:
    """The distribution after `jumps` / `pace` hours, and its mean over them. By uniformisation."""
    size, routes, kinds = len(start), flows.shape[1], chain.parked.shape[1]
    # The jumps that can happen, as a sparse matrix.
    firsts, stays, used = np.zeros(size + 1, np.uint32), np.ones(size), 0
    ends, chances = np.empty(size * (routes + kinds), np.uint32), np.empty(size * (routes + kinds))
    for state in range(size):
        for event in range(routes + kinds):
            if event < routes:
                end, rate = chain.hired[state, event], flows[state, event]
            else:
                end, rate = (
                    chain.parked[state, event - routes],
                    chain.parking[state, event - routes],
                )
            ends[used], chances[used] = end, rate / pace
            stays[state] -= rate / pace
            used += rate > 0
        firsts[state + 1] = used
    old, new, now, mean = start.copy(), np.empty(size), np.zeros(size), np.zeros(size)
    chance, beyond, count = math.exp(-jumps), -math.expm1(-jumps), 0
    while True:
        for state in range(size):
            now[state] += chance * old[state]
            mean[state] += beyond / jumps * old[state]
            new[state] = stays[state] * old[state]
        if count > jumps and chance < 1e-14 * min(jumps, 1.0):
            return now, mean
        for state in range(size):
            here = old[state]
            for jump in range(firsts[state], firsts[state + 1]):
                new[ends[jump]] += here * chances[jump]
        old, new, count = new, old, count + 1
        chance *= jumps / count
        beyond -= chance
