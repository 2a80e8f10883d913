"""The parts of a network that share no segment, and the states of each.

A kind of hire is a pool and a mean length. An offer is a segment and one pool of its list.

A state counts the cars out on each kind of hire. States are numbered in dictionary order, so a
hire leads to a later state and a return to an earlier one.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from carshare_baselines.chains.chain import MUST_SERVE, Chain, Indices
from carshare_baselines.price_worth import NO_OFFER
from carshare_env import NetworkScenario
from carshare_env.engine.compiling import compiled, inlined
from carshare_env.network.layout import Layout
from carshare_env.responses.offers import offer_row, offer_table
from carshare_env.support.types import Floats, Ints, Json

# The columns of `Part.axes`: the kind's pool, its cars, its later kinds, and its stride.
POOL, CARS, LATER, STRIDE = range(4)


class Moves(NamedTuple):
    """A part's states and the ways between them.

    Attributes:
        out: The cars out on each kind of hire, as (states, kinds) like the next three.
        up: The state with one more such car, or the same state if the pool is full.
        down: The state with one fewer, or the same state if there is none.
        returns: The rate at which such cars come back.
        offer: The offer that each segment is made, or NO_OFFER, as (states, segments).
    """

    out: Indices
    up: Indices
    down: Indices
    returns: Floats
    offer: Indices


class Demand(NamedTuple):
    """What a part's segments are offered, and what their hires pay.

    Attributes:
        offers: The `offer_table`.
        offer_kind: The kind of hire that each offer starts, as (offers,).
        hours: The mean length of a hire, as (segments,) like the rest.
        tolls: In the decomposition, what a pool pays to serve a request, or else MUST_SERVE.
        consolations: In the decomposition, what a pool is paid for a request that finds no car.
        fees: The fee of a hire. It is empty only while an older pickle is being read.
    """

    offers: Floats
    offer_kind: Ints
    hours: Floats
    tolls: Floats
    consolations: Floats
    fees: Floats = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Part:
    """Some pools and their segments. `kinds` and `segments` are numbers in the whole network."""

    kinds: Ints
    segments: Ints
    kind_pool: Ints
    kind_hours: Floats
    pool_cars: Ints
    first_offer: Ints
    demand: Demand
    rates: Floats  # by period and segment, with one period if they are constant
    cycle_hours: float

    def __setstate__(self, state: Json) -> None:
        """Older pickles hold no fees."""
        if not len((demand := state["demand"]).fees):
            state["demand"] = demand._replace(fees=0 * demand.hours)
        vars(self).update(state)

    @functools.cached_property
    def pool_states(self) -> list[int]:
        """For each pool, the ways in which its cars can be out on its kinds of hire."""
        kinds = np.bincount(self.kind_pool).tolist()
        return [
            math.comb(cars + n, n) for cars, n in zip(self.pool_cars.tolist(), kinds, strict=True)
        ]

    @functools.cached_property
    def states(self) -> int:
        """The number of states, which may be too many to list."""
        return math.prod(self.pool_states)

    @property
    def cells(self) -> int:
        """The entries of its tables by state and kind, and by state and segment."""
        return self.states * (len(self.kind_pool) + len(self.segments))

    @property
    def is_steady(self) -> bool:
        """Whether demand is constant."""
        return len(self.rates) == 1

    @functools.cached_property
    def pace(self) -> float:
        """No state is left at a higher rate."""
        shortest = np.full(len(self.pool_cars), np.inf)
        np.minimum.at(shortest, self.kind_pool, self.kind_hours)
        return float(self.rates.sum(axis=1).max() + (self.pool_cars / shortest).sum())

    @functools.cached_property
    def axes(self) -> Ints:
        """What `state_number` needs, as (kinds, 4) with the columns POOL, CARS, LATER, STRIDE."""
        pools, sizes = self.kind_pool, self.pool_states
        strides = np.array([math.prod(sizes[pool + 1 :]) for pool in range(len(sizes))])
        later = np.searchsorted(pools, pools, "right") - 1 - np.arange(len(pools))
        return np.column_stack((pools, self.pool_cars[pools], later, strides[pools]))

    @functools.cached_property
    def moves(self) -> Moves:
        """The list of all states, which is made when it is first asked for."""
        out, up, down, offer = _list_states(
            self.axes, self.states, self.first_offer, self.demand.offer_kind
        )
        return Moves(out, up, down, out / self.kind_hours, offer)

    @functools.cached_property
    def chain(self) -> Chain:
        """Its streams are its segments."""
        moves, demand = self.moves, self.demand
        return Chain(
            up=moves.up,
            down=moves.down,
            returns=moves.returns,
            offer=moves.offer,
            income=np.zeros((1, self.states)),
            rates=self.rates,
            offers=demand.offers,
            offer_kind=demand.offer_kind,
            hours=demand.hours,
            fees=demand.fees,
            weights=np.ones(len(self.segments)),
            tolls=demand.tolls,
            cycle_hours=self.cycle_hours,
        ).with_lost_costs(-demand.consolations)

    def at_mean_rates(self) -> "Part":
        """The same part under constant demand."""
        return self if self.is_steady else replace(self, rates=self.rates.mean(axis=0)[None])


class Network:
    """A scenario and its allowed prices, cut into `parts`."""

    def __init__(self, scenario: NetworkScenario, price_levels: int | None) -> None:
        self.scenario, self.price_levels = scenario, price_levels
        self.layout = layout = Layout(scenario)
        self.rates, self.cycle_hours = scenario.segment_rates, scenario.cycle_hours
        posted = (scenario.min_price, scenario.max_price, price_levels)
        self.allowed = scenario.price_grid(price_levels or 2)
        self.offers = offer_table(
            [
                offer_row(
                    each.response, *(posted if fixed is None else (fixed, fixed, None)), bother
                )
                for each in scenario.segments.values()
                for fixed in [each.fixed_price]
                for bother in each.pools.values()
            ]
        )
        links = (layout.offer_pool, layout.offer_pool[layout.first_offer[layout.offer_segment]])
        graph = coo_matrix((np.ones(len(self.offers)), links), (layout.pools, layout.pools))
        count, labels = connected_components(graph, directed=False)
        self.parts = [
            self.part(np.flatnonzero(labels[layout.offer_pool] == n)) for n in range(count)
        ]

    @functools.cached_property
    def whole(self) -> Part:
        """All parts as one, for a policy that may look across them."""
        return self.parts[0] if len(self.parts) == 1 else self.part(np.arange(len(self.offers)))

    @property
    def hourly_fees(self) -> Floats:
        """Each segment's fee over the mean length of its hires."""
        return self.layout.fee / self.layout.hire_hours

    def part(self, offers: Ints) -> Part:
        """The part that makes just these offers, which ascend."""
        layout = self.layout
        segments, firsts = np.unique(layout.offer_segment[offers], return_index=True)
        kinds, offer_kind = np.unique(layout.offer_kind[offers], return_inverse=True)
        pools, kind_pool = np.unique(layout.kind_pool[kinds], return_inverse=True)
        rates, nothing = self.rates[:, segments], np.zeros(len(segments))
        demand = Demand(
            self.offers[offers],
            offer_kind,
            hours=layout.hire_hours[segments],
            tolls=nothing + MUST_SERVE,
            consolations=nothing,
            fees=layout.fee[segments],
        )
        return Part(
            kinds,
            segments,
            kind_pool,
            layout.kind_hours[kinds],
            layout.pool_cars[pools],
            np.append(firsts, len(offers)),
            demand,
            np.ascontiguousarray(rates if np.ptp(rates, axis=0).any() else rates[:1]),
            self.cycle_hours,
        )


@inlined
def state_number(axes: Ints, first: int, stop: int, out: Ints) -> int:
    """Of the part whose axes run from `first` to `stop`, with `out[0]` on the first kind.

    With R cars left for a kind and the r after it in its pool, C(R + r + 1, r + 1) states remain.
    """
    number, left = 0, axes[first, CARS]
    for axis in range(first, stop):
        cars, later = min(out[axis - first], left), axes[axis, LATER]
        before, after = left + 1, left - cars + 1
        for more in range(2, later + 2):
            before, after = before * (left + more) // more, after * (left - cars + more) // more
        number += (before - after) * axes[axis, STRIDE]
        left = left - cars if later else axes[min(axis + 1, stop - 1), CARS]
    return number


@compiled
def _list_states(
    axes: Ints, states: int, first_offer: Ints, offer_kind: Ints
) -> tuple[Indices, ...]:
    kinds, segments = len(axes), len(first_offer) - 1
    out, up = np.empty((states, kinds), np.int32), np.empty((states, kinds), np.int32)
    down, offer = np.empty((states, kinds), np.int32), np.empty((states, segments), np.int32)
    now, free = np.zeros(kinds, np.int64), np.zeros(kinds, np.int64)
    for kind in range(kinds):
        free[axes[kind, POOL]] = axes[kind, CARS]
    for state in range(states):
        for kind in range(kinds):
            out[state, kind], up[state, kind] = now[kind], state
            if not now[kind]:
                down[state, kind] = state
            if free[axes[kind, POOL]]:
                now[kind] += 1
                up[state, kind] = state_number(axes, 0, kinds, now)
                down[up[state, kind], kind] = state
                now[kind] -= 1
        for segment in range(segments):
            offer[state, segment] = NO_OFFER
            for place in range(first_offer[segment + 1] - 1, first_offer[segment] - 1, -1):
                if free[axes[offer_kind[place], POOL]]:
                    offer[state, segment] = place
        for kind in range(kinds - 1, -1, -1):
            pool = axes[kind, POOL]
            if free[pool]:
                now[kind], free[pool] = now[kind] + 1, free[pool] - 1
                break
            now[kind], free[pool] = 0, now[kind]
    return out, up, down, offer
