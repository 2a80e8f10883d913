"""What another price in one period would be worth, at the present prices' opportunity costs."""

import math

import numpy as np

from carshare_baselines.chains.chain import Chain
from carshare_baselines.chains.evaluation import evaluate
from carshare_baselines.chains.flows import Flows, flows_at
from carshare_baselines.network.parts import Part
from carshare_baselines.price_worth import terms_at
from carshare_env.engine.compiling import compiled
from carshare_env.engine.payments import hire_pay
from carshare_env.support.types import Floats

_FEWEST_STEPS = 8
_REMEMBERED_HIRES = 6
_MOST_PASSES = 200


def price_worths(part: Part, prices: Floats, others: Floats, lost_cost: float = 0.0) -> Floats:
    """Money per hour of the cycle, by period and each of `others`.

    `prices` has one price for each period. The figures only guide a search, so Euler steps will do.
    """
    table = np.repeat(prices[:, None, None], len(part.segments), axis=2)
    flows = flows_at(part.chain.with_lost_costs(lost_cost), table)
    start = evaluate(part.chain, flows, tolerance=1e-6).chances
    hours = part.cycle_hours / len(prices)
    steps = max(_FEWEST_STEPS, math.ceil(2 * part.pace * hours))
    passes = 1 + math.ceil(_REMEMBERED_HIRES * part.kind_hours.max() / part.cycle_hours)
    walk = (hours / steps, steps, min(passes, _MOST_PASSES))
    worths = _worths(part.chain, flows, start, *walk, others)
    return worths / len(prices)


@compiled
def _worths(
    chain: Chain,
    flows: Flows,
    start: Floats,
    step: float,
    steps: int,
    passes: int,
    others: Floats,
) -> Floats:
    up, down, returns, rates = chain.up, chain.down, chain.returns, chain.rates
    rows, size, offers = len(flows.earned), len(start), len(chain.offers)
    change = np.zeros(size)
    values, mean_values = np.zeros(size), np.zeros((rows, size))
    for turn in range(passes * rows - 1, -1, -1):
        row = turn % rows
        hires, earned = flows.hires[row], flows.earned[row]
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
        hires = flows.hires[row]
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
                offer, asked = chain.offer[state, segment], spent[state] * now[segment]
                if offer >= 0:
                    after = up[state, chain.offer_kind[offer]]
                    hours[offer] += asked * chain.hours[segment]
                    fees[offer] += asked * chain.fees[segment]
                    costs[offer] += asked * (mean_values[row, state] - mean_values[row, after])
        for offer in range(offers):
            for level in range(len(others)):
                paid, share = terms_at(chain.offers, offer, others[level])
                pay = hire_pay(paid, hours[offer], fees[offer])
                worths[row, level] += share * (pay - costs[offer])
    return worths
