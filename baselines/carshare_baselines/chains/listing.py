"""A whole fleet's chain as its env shows it: each state and request as an observation."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from carshare_baselines.chains.chain import Chain, Indices
from carshare_baselines.optimal_values import MDP, check_mdp_size, request_mdp
from carshare_baselines.price_worth import Quotes
from carshare_env import CarShareError
from carshare_env.support.types import Floats, Ints, Observations


@dataclass(frozen=True, eq=False)
class Listing:
    """A cell is a state with a stream. The functions take and give an entry for each request.

    Attributes:
        counts: The cars that each state has in each place, as (states, places).
        start: The state in which an episode begins.
        rows: The stretches of a time grid that follows the best prices.
        observe: From states, streams and positions in the cycle to observations.
        read: From observations to their counts, streams and positions.
        active: By state, the share of requests that can become hires, if that is not all.
    """

    chain: Chain
    counts: Ints | Indices
    start: int
    rows: int
    observe: Callable[[Ints, Ints, Floats], Observations]
    read: Callable[[Observations], tuple[Ints, Ints, Floats]]
    active: Floats | None = None

    def locate(self, observations: Observations) -> tuple[Ints, Ints, Floats]:
        """The state, stream and position of each observation."""
        counts, streams, positions = self.read(observations)
        multipliers, keys, order = self._index
        states = order[keys.searchsorted(counts @ multipliers).clip(0, len(keys) - 1)]
        if not np.array_equal(self.counts[states], counts):
            raise CarShareError("the env never shows such an observation: its cars do not add up")
        return states, streams, positions

    @functools.cached_property
    def _index(self) -> tuple[Ints, Ints, Ints]:
        """A random key for each state, which sorts them for a search."""
        multipliers = np.random.default_rng(0).integers(-(2**63), 2**63, (self.counts.shape[1],))
        keys = (self.counts @ multipliers).astype(np.int64)
        order = keys.argsort()
        return multipliers, keys[order], order

    def hired(self, states: Ints, streams: Ints) -> Ints:
        """The state after each cell's hire, or the same state if it has no offer."""
        offers = self.chain.offer[states, streams]
        return np.where(offers < 0, states, self.chain.up[states, self.chain.offer_kind[offers]])

    def terms(self, states: Ints, streams: Ints, prices: Floats | float) -> tuple[Floats, Floats]:
        """The chance that each cell's request hires at its price, and what it pays on average."""
        chain, no_costs = self.chain, np.zeros(len(states))
        offers = chain.offer[states, streams].astype(np.int64)
        quotes = Quotes(chain.offers, offers, chain.hours[streams], chain.fees[streams], no_costs)
        shares, pays = quotes.lasting_terms(prices)
        if self.active is not None:
            shares *= self.active[states]
        return shares, shares * pays

    def mdp(self, prices: Floats) -> MDP:
        """The model of one step of the env, in which action a posts `prices[a]`."""
        chain, count = self.chain, self.chain.offer.size
        if not (chain.is_steady and chain.rates.any()):
            raise CarShareError(
                "a price for each request has a finite model only under constant demand above 0; "
                "a station can set reprice_minutes"
            )
        check_mdp_size(count, count**2 * len(prices) / 2)
        # Until the next request, cars only come back.
        rate = chain.rates.sum()
        waited = rate * np.eye(chain.states)
        for state, returns in enumerate(chain.returns):
            waited[state] += returns @ waited[chain.down[state]]
            waited[state] /= rate + returns.sum()
        following = sparse.kron(waited, chain.rates / rate, "csr")
        states, streams = np.indices(chain.offer.shape).reshape(2, -1)
        return request_mdp(
            self.observe(states, streams, np.zeros(count)),
            [self.terms(states, streams, price) for price in prices],
            kept=following[states],
            hired=following[self.hired(states, streams)],
            initial=following[self.start].toarray()[0],
        )
