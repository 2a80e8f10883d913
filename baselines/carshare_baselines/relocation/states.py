"""The states of a whole fleet or of one station, and the chain that they make."""

import functools
import math

import numpy as np

from carshare_baselines.chains.chain import MUST_SERVE, Chain, Indices
from carshare_baselines.chains.evaluation import Values
from carshare_baselines.chains.listing import Listing
from carshare_baselines.chains.optimum import solve_chain
from carshare_baselines.price_worth import NO_OFFER
from carshare_baselines.relocation.model import Model
from carshare_env.relocation.layout import Layout, Request
from carshare_env.support.types import Floats, Ints, Observations

ROUGH_TOLERANCE = 1e-4
_KEY_SEED = 0


def slot_keys(layout: Layout) -> Ints:
    """A random number for each slot. A state's key is their sum over its cars, modulo 2⁶⁴.

    An event then changes the key by a constant, and a key fits one integer for any number of slots.
    """
    return np.random.default_rng(_KEY_SEED).integers(-(2**63), 2**63, layout.slots)


class States:
    """States of some `slots`: their `counts`, as (states, slots), and their `keys`.

    They are in order of the cars out less the cars parked, which a hire raises and parking lowers.
    `by_key` lists them in the order of their keys.
    """

    def __init__(self, layout: Layout, slots: Ints, counts: Ints) -> None:
        signs = np.where(slots < layout.stations, -1, 1)
        self.slots, self.counts = slots, counts[(counts @ signs).argsort(kind="stable")]
        self._slot_keys = np.zeros(layout.slots, np.int64)
        self._slot_keys[slots] = slot_keys(layout)[slots]
        self.keys = self.counts @ self._slot_keys[slots]
        self.by_key = self.keys.argsort()

    def __len__(self) -> int:
        return len(self.keys)

    def places_of(self, keys: Ints) -> Ints:
        """The state that has each key. Where there is none, it is one with another key."""
        return self.by_key[self.keys[self.by_key].searchsorted(keys).clip(0, len(self) - 1)]

    def after(self, leaves: Ints, enters: Ints) -> Indices:
        """As (states, events), the state after a car changes slots, or the same if none can."""
        keys = self.keys[:, None] + (self._slot_keys[enters] - self._slot_keys[leaves])
        places, own = self.places_of(keys), np.arange(len(self))[:, None]
        return np.where(self.keys[places] == keys, places, own).astype(np.int32)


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
def whole_states(model: Model) -> States:
    """The states of the whole fleet. Only for a model that `can_list`."""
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
    return States(layout, np.arange(layout.slots), counts)


@functools.lru_cache(maxsize=2)
def listing_of(model: Model) -> Listing:
    """The whole fleet's chain, whose streams are the routes. Only for a model that `can_list`."""
    layout, states = model.layout, whole_states(model)
    chain = chain_of(model, states, np.arange(layout.routes))

    def observe(places: Ints, routes: Ints, positions: Floats) -> Observations:
        can_serve = chain.offer[places, routes] >= 0
        return layout.observe(Request(states.counts[places], routes, can_serve, positions))

    def read(observations: Observations) -> tuple[Ints, Ints, Floats]:
        request = layout.read(observations)
        return request.counts, request.route, request.position

    start = int(states.places_of(layout.start @ slot_keys(layout)))
    return Listing(chain, states.counts, start, time_rows(chain), observe, read)


def chain_of(model: Model, states: States, routes: Ints) -> Chain:
    """The chain in which these `routes` ask for cars. An end outside `states` never stops one."""
    layout, is_out = model.layout, states.slots >= model.layout.stations
    kinds, up = states.slots[is_out], states.after(layout.origin[routes], layout.route_slot[routes])
    is_served = up != np.arange(len(states))[:, None]
    return Chain(
        up=up,
        down=states.after(kinds, layout.slot_station[kinds]),
        returns=np.ascontiguousarray(states.counts[:, is_out] / layout.slot_hours[kinds]),
        offer=np.where(is_served, np.arange(len(routes)), NO_OFFER).astype(np.int32),
        income=np.zeros((1, len(states))),
        rates=np.ascontiguousarray(model.rates[:, routes]),
        offers=model.offers[routes],
        offer_kind=np.arange(len(routes)),
        hours=layout.hours[routes],
        fees=layout.fee[routes],
        weights=np.ones(len(routes)),
        tolls=np.full(len(routes), MUST_SERVE),
        cycle_hours=model.scenario.cycle_hours,
        may_split=True,
    )


def time_rows(chain: Chain, rows_per_hire: int = 4) -> int:
    """The rows of a time grid that divides each period, with this many in the shortest hire."""
    periods = len(chain.rates)
    hires = chain.cycle_hours / periods / chain.hours.min(initial=math.inf)
    return 1 if periods == 1 else periods * max(math.ceil(rows_per_hire * hires), 2)


def optimum_of(chain: Chain, is_rough: bool = False, guess: Floats | None = None) -> Values:
    """`solve_chain` on its own time grid. A rough optimum gives a policy, but no figure."""
    if is_rough:
        return solve_chain(chain, time_rows(chain, 1), guess, ROUGH_TOLERANCE)
    return solve_chain(chain, time_rows(chain), guess)


def _ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """The numbers of all these ranges, each with the place of its range."""
    sizes = np.maximum(stops - starts, 0)
    rows = np.repeat(np.arange(len(sizes)), sizes)
    return rows, starts[rows] + np.arange(len(rows)) - (sizes.cumsum() - sizes)[rows]
