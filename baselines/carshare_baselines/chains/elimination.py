"""The long run of a chain that settles slowly, or whose start decides where it ends.

Grassmann, Taksar and Heyman's elimination never subtracts, so a move that is made once in 10³⁰
hours keeps all its digits. The fleet is made to start afresh at a far lower rate still. Every state
then leads to every other, and each part that the fleet can be shut into has its true chance.

Under changing demand the rates are averaged over the hours that each state is met in. A pass
through the cycle finds those hours, and elimination then mends the chances for the next pass.
"""

import numpy as np

from carshare_baselines.chains.chain import Chain
from carshare_baselines.chains.evaluation import Outcome, outcome_of
from carshare_baselines.chains.flows import Flows, jump_rates
from carshare_baselines.chains.passes import Passage
from carshare_baselines.solution import TooLargeError
from carshare_env.engine.compiling import compiled
from carshare_env.support.types import Floats

MOST_STATES = 5_000
_FRESH_STARTS = 1e-150  # per hour
_MOST_PASSES, _TOLERANCE = 100, 1e-9


def outcome_by_elimination(chain: Chain, flows: Flows, start: int) -> Outcome:
    """The long run from the state `start`, which must lead to all others.

    Raises:
        TooLargeError: If the states are too many, or the passes do not agree.
    """
    if chain.states > MOST_STATES:
        raise TooLargeError("the fleet settles too slowly for an exact answer")
    mean_hires = flows.hires.mean(axis=0)
    chances = _steady_state(chain, mean_hires, start)
    if len(flows.earned) == 1:
        return outcome_of(flows, _lasting(chances[None]), chances)
    passage = Passage(chain, flows)
    for _ in range(_MOST_PASSES):
        chances[start] += _FRESH_STARTS * chain.cycle_hours
        after, spent = passage.forward(chances)
        is_met = (shares := spent.sum(axis=0)) > 0
        by_row = spent[:, is_met] / shares[is_met]
        mean_hires[is_met] = np.einsum("rs,rsk->sk", by_row, flows.hires[:, is_met])
        chances = _steady_state(chain, mean_hires, start)
        # A fleet that is mostly stuck earns all that it does in states of little chance.
        change, turnover = np.abs(chances - shares), np.abs(flows.earned).mean(axis=0)
        if change.sum() <= _TOLERANCE and change @ turnover <= _TOLERANCE * (shares @ turnover):
            return outcome_of(flows, _lasting(spent), after)
        chances[is_met] *= after[is_met] / shares[is_met]
        chances /= chances.sum()
    raise TooLargeError("the fleet settles too slowly for an exact answer")


def _lasting(spent: Floats) -> Floats:
    """Without the traces that only the fresh starts leave."""
    return spent * (spent > _FRESH_STARTS**0.5)


def _steady_state(chain: Chain, hires: Floats, start: int) -> Floats:
    """A fresh start passes through a state of its own, which comes first and is left out."""
    rates, jumps = np.zeros((chain.states + 1,) * 2), jump_rates(chain, hires).tocoo()
    rates[jumps.row + 1, jumps.col + 1] = jumps.data
    rates[1:, 0], rates[0, start + 1] = _FRESH_STARTS, 1.0
    chances = _eliminate(rates)[1:]
    return chances / chances.sum()


@compiled
def _eliminate(rates: Floats) -> Floats:
    """Take the states out from the last, and pass what led into each on to where it led."""
    size = len(rates)
    leaving = np.zeros(size)
    for last in range(size - 1, 0, -1):
        first = 1  # the states before it are out of reach, but for the fresh start
        while first < last and rates[last, first] == 0:
            first += 1
        onward = rates[last, first:last]
        leaving[last] = rates[last, 0] + onward.sum()
        for state in range(last):
            share = rates[state, last] / leaving[last]
            if share > 0:
                rates[state, 0] += share * rates[last, 0]
                row = rates[state, first:last]
                for place in range(len(row)):
                    row[place] += share * onward[place]
    chances = np.zeros(size)
    chances[0] = 1.0
    for state in range(size):
        if state:
            chances[state] /= leaving[state]
        for later in range(state + 1, size):
            chances[later] += chances[state] * rates[state, later]
    return chances
