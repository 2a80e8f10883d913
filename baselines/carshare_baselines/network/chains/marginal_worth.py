"""What another price in one period would be worth, at the present prices' opportunity costs."""

import math

import numpy as np

from carshare_baselines.network.chains.evaluation import evaluate
from carshare_baselines.network.chains.steady import find_flows
from carshare_baselines.network.parts import Demand, Moves, Part
from carshare_baselines.price_worth import terms_at
from carshare_env.engine.compiling import compiled
from carshare_env.engine.payments import hire_pay
from carshare_env.support.types import Floats

_FEWEST_STEPS = 8
_REMEMBERED_HIRES = 6
_MOST_PASSES = 200


def price_worths(part: Part, prices: Floats, others: Floats) -> Floats:
    """Money per hour of the cycle, by period and each of `others`.

    `prices` has one price for each period. The figures only guide a search, so Euler steps will do.
    """
    table = np.repeat(prices[:, None, None], len(part.segments), axis=2)
    start = evaluate(part, table, tolerance=1e-6).chances
    hours = part.cycle_hours / len(prices)
    steps = max(_FEWEST_STEPS, math.ceil(2 * part.pace * hours))
    passes = 1 + math.ceil(_REMEMBERED_HIRES * part.kind_hours.max() / part.cycle_hours)
    walk = (hours / steps, steps, min(passes, _MOST_PASSES))
    worths = _worths(part.moves, part.demand, part.rates, table, start, *walk, others)
    return worths / len(prices)


@compiled
def _worths(
    moves: Moves,
    demand: Demand,
    rates: Floats,
    prices: Floats,
    start: Floats,
    step: float,
    steps: int,
    passes: int,
    others: Floats,
) -> Floats:
    up, down, returns = moves.up, moves.down, moves.returns
    rows, size, offers = len(prices), len(start), len(demand.offers)
    hires, earned, change = np.empty(up.shape), np.empty(size), np.zeros(size)
    values, mean_values = np.zeros(size), np.zeros((rows, size))
    for turn in range(passes * rows - 1, -1, -1):
        row = turn % rows
        find_flows(moves, demand, rates[row % len(rates)], prices[row], hires, earned)
        for _ in range(steps):
            for state in range(size):
                change[state] = earned[state]
                for kind in range(up.shape[1]):
                    here = values[state]
                    change[state] += hires[state, kind] * (values[up[state, kind]] - here)
                    change[state] += returns[state, kind] * (values[down[state, kind]] - here)
            for state in range(size):
                if turn < rows:
                    mean_values[row, state] += (values[state] + step * change[state] / 2) / steps
                values[state] += step * change[state]
    chances, worths = start.copy(), np.zeros((rows, len(others)))
    for row in range(rows):
        now, spent = rates[row % len(rates)], np.zeros(size)
        find_flows(moves, demand, now, prices[row], hires, earned)
        for _ in range(steps):
            for state in range(size):
                change[state] = 0.0
            for state in range(size):
                for kind in range(up.shape[1]):
                    flow = step * chances[state]
                    change[up[state, kind]] += flow * hires[state, kind]
                    change[down[state, kind]] += flow * returns[state, kind]
                    change[state] -= flow * (hires[state, kind] + returns[state, kind])
            for state in range(size):
                spent[state] += (chances[state] + change[state] / 2) / steps
                chances[state] += change[state]
        hours, fees, costs = np.zeros(offers), np.zeros(offers), np.zeros(offers)
        for state in range(size):
            for segment in range(len(now)):
                offer, asked = moves.offer[state, segment], spent[state] * now[segment]
                if offer >= 0:
                    after = up[state, demand.offer_kind[offer]]
                    hours[offer] += asked * demand.hours[segment]
                    fees[offer] += asked * demand.fees[segment]
                    costs[offer] += asked * (mean_values[row, state] - mean_values[row, after])
        for offer in range(offers):
            for level in range(len(others)):
                paid, share = terms_at(demand.offers, offer, others[level])
                pay = hire_pay(paid, hours[offer], fees[offer])
                worths[row, level] += share * (pay - costs[offer])
    return worths
