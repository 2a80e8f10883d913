"""The Markov chain of a whole fleet, or of one station: its states, and where each event leads."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carshare_baselines.relocation.model import Model
from carshare_env.relocation.layout import Layout
from carshare_env.support.types import Floats, Ints

NOT_SERVED = -1
_KEY_SEED = 0


class Chain(NamedTuple):
    """States and their events. A hire on a route counts for `weights` × its pay − `tolls`.

    Attributes:
        hired: The state after a hire, or NOT_SERVED, as (states, routes).
        parked: The state after a car parks, as (states, kinds of hire).
        parking: The rate of that, in the same shape.
        income: What each state earns per hour besides its hires.
        rates: As (periods, routes). The fields down to `tolls` are by route.
        may_refuse: Whether a request can be turned away, as no price may do.
    """

    hired: NDArray[np.int32]
    parked: NDArray[np.int32]
    parking: Floats
    income: Floats
    rates: Floats
    offers: Floats
    hours: Floats
    fees: Floats
    weights: Floats
    tolls: Floats
    cycle_hours: float
    may_refuse: bool


def pace_of(chain: Chain) -> float:
    """The most events per hour in any state, and above 0."""
    return float(max(chain.rates.sum(axis=1).max() + chain.parking.sum(axis=1).max(), 1e-9))


def with_mean_demand(chain: Chain) -> Chain:
    """The chain with one period."""
    return chain._replace(rates=chain.rates.mean(axis=0, keepdims=True))


def slot_keys(layout: Layout) -> Ints:
    """A random number for each slot. A state's key is their sum over its cars, modulo 2⁶⁴.

    An event then changes the key by a constant, and a key fits one integer for any number of slots.
    """
    return np.random.default_rng(_KEY_SEED).integers(-(2**63), 2**63, layout.slots)


class States:
    """States of some `slots`: their `counts`, as (states, slots), in the order of their `keys`."""

    def __init__(self, layout: Layout, slots: Ints, counts: Ints) -> None:
        self.slots, keys = slots, counts @ slot_keys(layout)[slots]
        order = keys.argsort()
        self.counts, self.keys = counts[order], keys[order]
        self._slot_keys = np.zeros(layout.slots, np.int64)
        self._slot_keys[slots] = slot_keys(layout)[slots]

    def __len__(self) -> int:
        return len(self.keys)

    def place_of(self, counts: Ints) -> int:
        """The state that has these counts of all slots."""
        return int(self.keys.searchsorted(counts @ self._slot_keys))

    def after(self, leaves: Ints, enters: Ints) -> NDArray[np.int32]:
        """As (states, events), the state after a car changes slots, or NOT_SERVED if none is."""
        keys = self.keys[:, None] + (self._slot_keys[enters] - self._slot_keys[leaves])
        places = self.keys.searchsorted(keys).clip(0, len(self) - 1)
        return np.where(self.keys[places] == keys, places, NOT_SERVED).astype(np.int32)


def station_states(model: Model, station: int, levels: range | None = None) -> States:
    """Every way to fill one station's slots, with one of these `levels` of cars in all."""
    levels = levels or model.levels(station)
    slots = np.flatnonzero(model.layout.slot_station == station)
    counts = np.zeros((1, 0), np.int64)
    for slot in slots:
        placed = counts.sum(axis=1)
        fewest = np.maximum(levels.start - placed, 0) * (slot == slots[-1])
        rows, cars = _ranges(fewest, levels.stop - placed)
        counts = np.column_stack((counts[rows], cars))
    return States(model.layout, slots, counts)


@functools.lru_cache(maxsize=2)
def whole_chain(model: Model) -> tuple[States, Chain]:
    """The states of the whole fleet, and its chain. Only for a model that `can_list`."""
    layout = model.layout
    counts, unplaced = np.zeros((1, layout.slots), np.int64), model.region_cars[None]
    later_bays = np.bincount(model.region, layout.bays).astype(int)
    for station, region in enumerate(model.region):
        own = station_states(model, station)
        order = own.counts.sum(axis=1).argsort()
        held, left = own.counts.sum(axis=1)[order], unplaced[:, region]
        later_bays[region] -= layout.bays[station]
        fewest = held.searchsorted(left - later_bays[region])
        rows, chosen = _ranges(fewest, held.searchsorted(left, "right"))
        counts, unplaced = counts[rows], unplaced[rows]
        counts[:, own.slots] = own.counts[order[chosen]]
        unplaced[:, region] -= held[chosen]
    states = States(layout, np.arange(layout.slots), counts)
    return states, chain_of(model, states, np.arange(layout.routes))


def chain_of(model: Model, states: States, routes: Ints) -> Chain:
    """The chain in which these `routes` ask for cars. An end outside `states` never stops one."""
    layout = model.layout
    is_out = states.slots >= layout.stations
    kinds = states.slots[is_out]
    return Chain(
        hired=states.after(layout.origin[routes], layout.route_slot[routes]),
        parked=states.after(kinds, layout.slot_station[kinds]).clip(0),
        parking=np.ascontiguousarray(states.counts[:, is_out] / layout.slot_hours[kinds]),
        income=np.zeros(len(states)),
        rates=np.ascontiguousarray(model.rates[:, routes]),
        offers=model.offers[routes],
        hours=layout.hours[routes],
        fees=layout.fee[routes],
        weights=np.ones(len(routes)),
        tolls=np.zeros(len(routes)),
        cycle_hours=model.scenario.cycle_hours,
        may_refuse=False,
    )


def _ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """The numbers of all these ranges, each with the place of its range."""
    sizes = np.maximum(stops - starts, 0)
    rows = np.repeat(np.arange(len(sizes)), sizes)
    return rows, starts[rows] + np.arange(len(rows)) - (sizes.cumsum() - sizes)[rows]
