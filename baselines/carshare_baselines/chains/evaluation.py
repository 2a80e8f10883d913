"""What a policy earns on a chain, in two ways: forward by its chances, and back by its values.

Both take it that the fleet forgets its start. `long_run.py` checks that, and serves the rest.
"""

from typing import NamedTuple

import numpy as np

from carshare_baselines.chains.chain import Chain
from carshare_baselines.chains.flows import Flows
from carshare_baselines.chains.passes import Passage
from carshare_baselines.chains.steady import SteadyEquations
from carshare_baselines.fixed_point import MOST_PASSES, settle
from carshare_baselines.solution import TooLargeError
from carshare_env.engine.compiling import compiled
from carshare_env.support.types import Floats

_MOST_REFINEMENTS = 4


class Outcome(NamedTuple):
    """Averages over the long run, or over a day that closes.

    Attributes:
        revenue: Per hour.
        spent: The share of all time that is spent in each row and state.
        chances: Those of the states as a cycle starts, from which a like case can start.
    """

    revenue: float
    spent: Floats
    chances: Floats


class Values(NamedTuple):
    """The `gain` per hour, and the `values` by time and state that are earned above it.

    The times are even, from the cycle's start to its end. The gain is 0 for values that are
    discounted, or that run until the fleet closes.
    """

    gain: float
    values: Floats


def evaluate(
    chain: Chain, flows: Flows, guess: Floats | None = None, tolerance: float = 1e-10
) -> Outcome:
    """The forward way, from a `guess` at the chances. A day that closes starts from those."""
    start = np.eye(1, chain.states)[0] if guess is None else guess
    if chain.repeats and len(flows.earned) == 1:
        chances = SteadyEquations(chain, flows.hires[0]).chances(guess, tolerance)
        return outcome_of(flows, chances[None], chances)
    passage, mixing = Passage(chain, flows), min(1.0, chain.cycle_hours / chain.longest_hire)

    def one_pass(before: Floats) -> tuple[Floats, Outcome | None]:
        after, spent = passage.forward(before)
        is_done = not chain.repeats or np.abs(after - before).sum() <= max(
            tolerance * mixing, 1e-13
        )
        return after, outcome_of(flows, spent, after) if is_done else None

    return settle(one_pass, start)


def outcome_of(flows: Flows, spent: Floats, chances: Floats) -> Outcome:
    """The `Outcome` of this share of time in each row and state."""
    return Outcome(float(np.vdot(spent, flows.earned)), spent, chances)


def relative_values(
    chain: Chain,
    flows: Flows,
    tolerance: float = 1e-9,
    rows: int | None = None,
    most_passes: int = MOST_PASSES,
) -> Values:
    """The backward way, at the ends of `rows` stretches. The first state starts at 0.

    For any values h, the gain from any state lies between the least and the greatest of r + Q·h,
    taken over a cycle. This stops when those agree to the share `tolerance` of it.

    Raises:
        TooLargeError: If they never do, as when the gain depends on the start.
    """
    if not chain.repeats:
        return discounted_values(chain, flows, 1.0, rows)
    rounding = 1e-13 * np.abs(flows.earned).max()

    def agree(gains: Floats) -> bool:
        return bool(np.ptp(gains) <= tolerance * np.abs(gains).max() + rounding)

    if len(flows.earned) == 1:
        equations, values = SteadyEquations(chain, flows.hires[0]), np.zeros(chain.states)
        for _ in range(_MOST_REFINEMENTS):
            gains = flows.earned[0] + _drift(chain, flows.hires[0], values)
            if agree(gains):
                return Values(float(gains.mean()), np.stack((values, values)) - values[0])
            values += equations.values(gains - gains.mean(), max(tolerance / 1000, 1e-10))
        raise TooLargeError("the fleet settles too slowly for an exact answer")
    passage, discounts = Passage(chain, flows, rows=rows), np.zeros(len(flows.earned))

    def one_pass(values: Floats) -> tuple[Floats, Values | None]:
        table = passage.back(values, discounts)
        gains = (table[0] - values) / chain.cycle_hours
        found = Values(float(gains.mean()), levelled(table)) if agree(gains) else None
        return table[0] - table[0, 0], found

    return settle(one_pass, np.zeros(chain.states), most_passes)


def discounted_values(chain: Chain, flows: Flows, gamma: float, rows: int | None = None) -> Values:
    """The sum of the rewards of all requests to come, each `gamma` times as good as the last.

    That is the value in a chain whose every request ends it with the chance 1 − gamma.
    """
    flows = flows._replace(hires=gamma * flows.hires)
    discounts = (1 - gamma) * chain.rates_by_row(len(flows.earned)).sum(axis=1)
    if chain.repeats and len(discounts) == 1:
        equations = SteadyEquations(chain, flows.hires[0], discounts[0])
        return Values(0.0, np.tile(equations.values(flows.earned[0], 1e-10), (2, 1)))
    passage = Passage(chain, flows, rows=rows)
    forgotten = -np.expm1(-discounts.mean() * chain.cycle_hours)  # by the end of a cycle

    def one_pass(values: Floats) -> tuple[Floats, Values | None]:
        table = passage.back(values, discounts)
        error = np.abs(table[0] - values).max()
        is_done = not chain.repeats or error <= (1e-9 * forgotten + 1e-13) * np.abs(table).max()
        return table[0], Values(0.0, table) if is_done else None

    return settle(one_pass, np.zeros(chain.states))


def levelled(table: Floats) -> Floats:
    """Values over a cycle, less the gain that is still to come. The table is changed in place."""
    table -= np.linspace(table[0, 0], table[-1, 0], len(table))[:, None]
    return table


@compiled
def _drift(chain: Chain, hires: Floats, values: Floats) -> Floats:
    """Q·h, summed from differences, so that large values cost no digits."""
    up, down, returns, drift = chain.up, chain.down, chain.returns, np.zeros(len(values))
    for state in range(len(values)):
        for kind in range(up.shape[1]):
            drift[state] += hires[state, kind] * (values[up[state, kind]] - values[state])
        for kind in range(down.shape[1]):
            drift[state] += returns[state, kind] * (values[down[state, kind]] - values[state])
    return drift
