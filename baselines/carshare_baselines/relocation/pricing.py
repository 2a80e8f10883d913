"""The relocation world's policies: the best price for an opportunity cost that tables give."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carshare_baselines.price_worth import NO_OFFER, Quotes
from carshare_baselines.relocation.model import Model
from carshare_baselines.relocation.states import States, slot_keys
from carshare_env.engine.compiling import compiled, inlined
from carshare_env.relocation.layout import Request
from carshare_env.support.types import Floats, Ints, Observations

NO_GROUP = -1
Counts = NDArray[np.integer]  # of one fleet, by slot: an observation's or the engine's own


class CostTables(NamedTuple):
    """A fleet's value is a sum over groups of slots: one for all, or one for each station.

    Attributes:
        origin: By route, as are `destination`, `route_slot` and `route_costs`.
        route_costs: What a hire costs besides the fall in the groups' values.
        station_group: The group of each station, or NO_GROUP.
        first_slot: Where each group starts in `slots`, and then their end.
        first_state: The same in `keys`, and in each row of `values`.
        values: At even times from the cycle's start to its end.
    """

    origin: Ints
    destination: Ints
    route_slot: Ints
    route_costs: Floats
    station_group: Ints
    slot_keys: Ints
    first_slot: Ints
    slots: Ints
    first_state: Ints
    keys: Ints
    values: Floats


class CostPrices:
    """Prices by opportunity cost. `groups` holds each group's states, with values by time."""

    def __init__(
        self,
        model: Model,
        groups: Sequence[tuple[States, Floats]] = (),
        route_costs: Floats | float = 0.0,
    ) -> None:
        layout, none = model.layout, np.zeros(0, np.int64)
        # Not the layout's rates, since the offline task hands such policies out.
        self.layout, self.offers = layout.without_demand(), model.offers
        station_group = np.full(layout.stations, NO_GROUP)
        for group, (states, _) in enumerate(groups):
            station_group[layout.slot_station[states.slots]] = group
        rows = max((len(values) for _, values in groups), default=2)
        resampled = [_resampled(values[:, states.by_key], rows) for states, values in groups]
        self.tables = CostTables(
            origin=layout.origin,
            destination=layout.destination,
            route_slot=layout.route_slot,
            route_costs=np.zeros(layout.routes) + route_costs,
            station_group=station_group,
            slot_keys=slot_keys(layout),
            first_slot=np.cumsum([0, *(len(states.slots) for states, _ in groups)]),
            slots=np.concatenate([none, *(states.slots for states, _ in groups)]),
            first_state=np.cumsum([0, *(len(states) for states, _ in groups)]),
            keys=np.concatenate([none, *(states.keys[states.by_key] for states, _ in groups)]),
            values=np.ascontiguousarray(np.hstack([np.zeros((rows, 0)), *resampled])),
        )

    def __call__(self, observations: Observations) -> Floats:
        return self.quotes(self.layout.read(observations)).best_prices()

    def quotes(self, request: Request) -> Quotes:
        """Each request with its opportunity cost."""
        route, layout = request.route, self.layout
        rows = np.where(request.can_serve, route, NO_OFFER)
        costs = _costs(self.tables, request)
        return Quotes(self.offers, rows, layout.hours[route], layout.fee[route], costs)

    def values(self, counts: Ints, position: Floats) -> Floats:
        """The sum of the groups' values, given `counts` as (fleets, slots)."""
        return _values(self.tables, counts, position)


class FlatPrice:
    """One price for all requests."""

    def __init__(self, price: float) -> None:
        self.price = price

    def __call__(self, observations: Observations) -> Floats:
        return np.full(len(observations), self.price)


def _resampled(values: Floats, rows: int) -> Floats:
    if len(values) == rows:
        return values
    times, own = np.linspace(0, 1, rows), np.linspace(0, 1, len(values))
    return np.column_stack([np.interp(times, own, column) for column in values.T])


@inlined
def _key(tables: CostTables, group: int, counts: Counts) -> int:
    key = 0
    for place in range(tables.first_slot[group], tables.first_slot[group + 1]):
        slot = tables.slots[place]
        key += counts[slot] * tables.slot_keys[slot]
    return key


@inlined
def _value(tables: CostTables, group: int, key: int, position: float) -> float:
    """By bisection among the group's keys, and a straight line between two rows."""
    state, left = (
        tables.first_state[group],
        tables.first_state[group + 1] - tables.first_state[group],
    )
    while left > 1:
        half = left // 2
        state, left = state + half * (tables.keys[np.uint64(state + half)] <= key), left - half
    time = min(max(position, 0.0), 1 - 1e-12) * (len(tables.values) - 1)
    row = int(time)
    before, after = tables.values[row, state], tables.values[row + 1, state]
    return before + (time - row) * (after - before)


@inlined
def cost_of(tables: CostTables, counts: Counts, route: int, position: float) -> float:
    """The opportunity cost of a hire that can be served, given the cars in each slot."""
    origin, destination = tables.origin[route], tables.destination[route]
    cost = tables.route_costs[route]
    leaves, enters = tables.station_group[origin], tables.station_group[destination]
    taken, given = tables.slot_keys[origin], tables.slot_keys[tables.route_slot[route]]
    if leaves != NO_GROUP:
        key = _key(tables, leaves, counts)
        after = key - taken + given * (enters == leaves)
        cost += _value(tables, leaves, key, position) - _value(tables, leaves, after, position)
    if enters not in (NO_GROUP, leaves):
        key = _key(tables, enters, counts)
        cost += _value(tables, enters, key, position) - _value(
            tables, enters, key + given, position
        )
    return cost


@compiled
def _costs(tables: CostTables, request: Request) -> Floats:
    counts, route, can_serve, position = request
    costs = np.zeros(len(route))
    for i in range(len(route)):
        if can_serve[i]:
            costs[i] = cost_of(tables, counts[i], route[i], position[i])
    return costs


@compiled
def _values(tables: CostTables, counts: Ints, position: Floats) -> Floats:
    values = np.zeros(len(counts))
    for i in range(len(counts)):
        for group in range(len(tables.first_slot) - 1):
            values[i] += _value(tables, group, _key(tables, group, counts[i]), position[i])
    return values
