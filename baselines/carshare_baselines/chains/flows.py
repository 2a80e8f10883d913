"""What a policy makes of a chain: the rates at which hires start and money comes in."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from carshare_baselines.chains.chain import Chain
from carshare_baselines.price_worth import lasting_terms_at
from carshare_env.engine.compiling import compiled
from carshare_env.engine.payments import hire_pay
from carshare_env.support.types import Floats, Ints


class Flows(NamedTuple):
    """Rates per hour in each row. The rows are equal stretches, a whole number to a period.

    Attributes:
        hires: As (rows, states, kinds of hire).
        earned: From hires and from the chain's income, as (rows, states).
    """

    hires: Floats
    earned: Floats

    def within(self, kept: Ints) -> "Flows":
        """Those of `Chain.within`."""
        return Flows(self.hires.take(kept, axis=1), self.earned.take(kept, axis=1))


def flows_at(chain: Chain, prices: Floats) -> Flows:
    """`prices` is (rows, states, streams). It may have one row, and one entry for all states."""
    rows = max(len(prices), len(chain.rates))
    flows = Flows(np.zeros((rows, *chain.up.shape)), _income_by_row(chain, rows))
    _add_flows(chain, np.ascontiguousarray(prices, float), *flows)
    return flows


def flows_from(chain: Chain, shares: Floats, pays: Floats) -> Flows:
    """From a request's chance of a hire and its mean pay, each as (rows, states, streams)."""
    earned = np.einsum("rsj,rj->rs", pays, chain.rates_by_row(len(pays)))
    return Flows(hires_at(chain, shares), earned + _income_by_row(chain, len(pays)))


def jump_rates(chain: Chain, hires: Floats) -> sparse.csr_matrix:
    """The rate from each state to each other, given `hires` as (states, kinds of hire)."""
    ends, rates = np.hstack((chain.up, chain.down)), np.hstack((hires, chain.returns))
    firsts = np.arange(chain.states + 1) * ends.shape[1]
    jumps = sparse.csr_matrix((rates.ravel(), ends.ravel(), firsts), (chain.states,) * 2)
    jumps.sum_duplicates()
    jumps.eliminate_zeros()
    return jumps


def _income_by_row(chain: Chain, rows: int) -> Floats:
    return chain.income[np.arange(rows) * len(chain.income) // rows]


@compiled
def hires_at(chain: Chain, shares: Floats) -> Floats:
    """`Flows.hires`, from the shares who accept as (rows, states, streams)."""
    rows, states, streams = shares.shape
    offer_made, offer_kind = chain.offer, chain.offer_kind
    hires = np.zeros((rows, states, chain.up.shape[1]))
    for row in range(rows):
        rates = chain.rates[row * len(chain.rates) // rows]
        for state in range(states):
            for stream in range(streams):
                offer = offer_made[state, stream]
                if offer >= 0:
                    accepted = rates[stream] * shares[row, state, stream]
                    hires[row, state, offer_kind[offer]] += accepted
    return hires


@compiled
def _add_flows(chain: Chain, prices: Floats, hires: Floats, earned: Floats) -> None:
    offers, offer_made, offer_kind = chain.offers, chain.offer, chain.offer_kind
    hours, fees, rows = chain.hours, chain.fees, len(earned)
    for row in range(rows):
        rates = chain.rates[row * len(chain.rates) // rows]
        posted = prices[row * len(prices) // rows]
        for state in range(len(offer_made)):
            own = min(state, len(posted) - 1)
            for stream in range(len(rates)):
                offer = offer_made[state, stream]
                if offer >= 0:
                    paid, share = lasting_terms_at(offers, offer, posted[own, stream])
                    accepted = rates[stream] * share
                    hires[row, state, offer_kind[offer]] += accepted
                    earned[row, state] += accepted * hire_pay(paid, hours[stream], fees[stream])
