"""The mean-demand program: bid prices for the slots of the cycle, and a bound.

With a rent μ ≥ 0 on a car in each slot, no policy earns more in a cycle than

    cars·Σμ + Σ over hires asked for of max(0, max over p of q(p)·(p·m − Σ μ over its slots)).

The least such figure is the value of the program in which demand equals its mean.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from carshare_baselines.bookings.requests import Requests
from carshare_baselines.metering import Measure, Steps
from carshare_baselines.quotes import Quotes
from carshare_baselines.solution import Floats, Ints


class Fluid(NamedTuple):
    """`rents` is by slot of the cycle, and `bound` is per hour."""

    rents: Floats
    bound: float

    def rent_of(self, first: Ints, length: Ints) -> Floats:
        """Of `length` slots from the slot `first`, which may lie in a later cycle."""
        sums, slots = np.append(0.0, np.cumsum(self.rents)), len(self.rents)
        turns, stop = np.divmod(first % slots + length, slots)
        return turns * sums[-1] + sums[stop] - sums[first % slots]


@functools.lru_cache(maxsize=4)
def solve_fluid(requests: Requests) -> Fluid:
    scenario, hours = requests.scenario, requests.slot_hours
    asked = hours * scenario.segment_rates[:, :, None] * scenario.length_chances
    first, segment, longer = np.nonzero(asked)
    asked, length, slots = asked[first, segment, longer], longer + 1, requests.layout.slots
    reach = slots * -(-(slots + requests.layout.window + 1) // slots)

    def ceiling(rates: Floats) -> tuple[float, Floats]:
        costs = Fluid(rates * hours, 0.0).rent_of(first, length)
        quotes = Quotes(requests.offers, segment.copy(), length * hours, costs)
        shares, revenues = quotes.terms(quotes.best_prices())
        hires = asked * shares * (revenues > costs)
        changes = np.bincount(first, hires, reach) - np.bincount(first + length, hires, reach)
        spare = scenario.cars - np.cumsum(changes).reshape(-1, slots).sum(axis=0)
        return scenario.cars * rates.sum() + hires @ (revenues - costs) / hours, spare

    options = {"ftol": 1e-13, "gtol": 1e-8, "maxfun": 2000}
    found = minimize(
        ceiling,
        np.zeros(slots),
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, None)] * slots,
        options=options,
    )
    return Fluid(found.x * hours, float(ceiling(found.x)[0] / slots))


def without_luck(requests: Requests) -> tuple[Measure, float]:
    """A measure of revenue with far less noise, and the revenue per hour that it leaves out.

    It takes off two things whose means are known whatever the policy: the luck of who accepts,
    and the worth of who asks, both priced at the rents.
    """
    fluid, layout = solve_fluid(requests), requests.layout

    def quotes_for(slot: Ints, segment: Ints, start: Ints, length: Ints) -> Quotes:
        costs = fluid.rent_of(slot + 1 + start, length)
        return Quotes(requests.offers, segment, length * requests.slot_hours, costs)

    def measure(steps: Steps) -> Floats:
        request = layout.read(steps.observations)
        (reward, _, price), (_, asks, hires, lost) = steps.batch.amounts, steps.batch.counts
        quotes = quotes_for(request.slot, request.segment, request.start, request.length)
        shares, revenues = quotes.terms(price)
        luck = (hires - shares * (asks - lost)) * (revenues - quotes.costs)
        return reward - luck - asks * quotes.worth(quotes.best_prices())

    slot, kind = np.nonzero(requests.chances)
    every = quotes_for(slot, *requests.types[kind].T.copy())
    in_cycle = layout.ticks * requests.chances[slot, kind] @ every.worth(every.best_prices())
    return measure, float(in_cycle / requests.scenario.cycle_hours)
