"""A fleet as a Markov chain in continuous time, whose hires start at rates that prices control."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carshare_env.support.types import Floats, Ints

MUST_SERVE = -1.0
Indices = NDArray[np.int32]  # half the memory of `Ints`, for the tables by state


class Chain(NamedTuple):
    """States are numbered so that a hire leads to a later one, and a return to an earlier one.

    Requests come in streams: a network's segments, or the routes between stations. `weights` and
    `tolls` are for relaxations, and only the optimum heeds them.

    Attributes:
        up: The state after each kind of hire, or the same if there is none, as (states, kinds).
        down: The same for each kind of return, as (states, kinds of return).
        returns: The rate of those returns, in that shape.
        offer: The row of `offers` that a request meets, or NO_OFFER, as (states, streams).
        income: What a state earns per hour besides its hires, as (periods or 1, states).
        rates: Requests per hour, as (periods, streams), with one period under constant demand.
        offers: An `offer_table`.
        offer_kind: The kind of hire that each of `offers` starts.
        hours: The mean length of a hire. It is by stream, like the next three.
        fees: The fee of a hire.
        weights: The share of a hire's pay that counts.
        tolls: What it costs to serve a request that may be turned away, or else MUST_SERVE.
        cycle_hours: The length of all periods.
        may_split: Whether some prices shut the fleet into a part of its states for good.
        repeats: Whether the periods come again. If not, the fleet closes after the last.
    """

    up: Indices
    down: Indices
    returns: Floats
    offer: Indices
    income: Floats
    rates: Floats
    offers: Floats
    offer_kind: Ints
    hours: Floats
    fees: Floats
    weights: Floats
    tolls: Floats
    cycle_hours: float
    may_split: bool = False
    repeats: bool = True

    @property
    def states(self) -> int:
        return len(self.up)

    @property
    def is_steady(self) -> bool:
        """Whether nothing in it depends on the time."""
        return self.repeats and len(self.rates) == 1

    @property
    def pace(self) -> float:
        """No state is left at a higher rate. It is above 0."""
        returns = self.returns @ np.ones(self.returns.shape[1])
        return float(max(self.rates.sum(axis=1).max() + returns.max(), 1e-9))

    @property
    def longest_hire(self) -> float:
        """In mean hours, or 1 if there is no hire."""
        return float(self.hours.max(initial=0.0)) or 1.0

    def rates_by_row(self, rows: int) -> Floats:
        """`rates` in each of these equal stretches of the cycle, a whole number to a period."""
        return self.rates[np.arange(rows) * len(self.rates) // rows]

    def lost(self, spent: Floats) -> Floats:
        """By stream, the requests an hour that find no car, given the time by row and state."""
        return (spent @ (self.offer < 0) * self.rates_by_row(len(spent))).sum(axis=0)

    def with_lost_costs(self, costs: Floats | float) -> "Chain":
        """The chain in which a request that finds no car costs this much, by stream."""
        if not np.any(costs):
            return self
        lost = (self.rates * costs) @ (self.offer < 0).T
        return self._replace(income=np.ascontiguousarray(self.income - lost))

    def with_mean_demand(self) -> "Chain":
        """The chain with one period."""
        if len(self.rates) == 1:
            return self
        return self._replace(
            rates=self.rates.mean(axis=0, keepdims=True),
            income=self.income.mean(axis=0, keepdims=True),
        )

    def within(self, kept: Ints) -> "Chain":
        """The chain of these states, which ascend, for prices under which no event leaves them."""
        numbers = np.full(self.states, -1)
        numbers[kept] = own = np.arange(len(kept))

        def renumbered(links: Indices) -> Indices:
            ends = numbers[links[kept]]
            return np.where(ends < 0, own[:, None], ends).astype(np.int32)

        return self._replace(
            up=renumbered(self.up),
            down=renumbered(self.down),
            returns=self.returns[kept],
            offer=self.offer[kept],
            income=self.income.take(kept, axis=1),
        )
