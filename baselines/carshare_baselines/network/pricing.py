"""The policies of a network, as functions of its observations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from carshare_baselines.network.chains.evaluation import grid_rows
from carshare_baselines.network.parts import Indices, Network, Part, state_number
from carshare_baselines.price_worth import NO_OFFER, Quotes, best_terms
from carshare_env.engine.compiling import compiled, inlined
from carshare_env.network.layout import Layout, Request
from carshare_env.support.types import Floats, Ints, Json, Observations

KINDS, AXES, VALUES, STATES = range(4)  # the columns of `PriceTables.starts`


class PriceTables(NamedTuple):
    """Either kind of policy, for compiled code. What the other kind would fill is empty.

    `posted` is by row and segment, and `hire_hours` and `fees` are by segment.
    A cost is multiplied by its kind's entry of `scales`, and its
    values are those of the group `kind_group`. `starts` has a row for each group: where its
    `kinds`, `axes` and `values` begin, and its number of states.
    """

    posted: Floats = np.zeros((0, 0))
    hire_hours: Floats = np.zeros(0)
    fees: Floats = np.zeros(0)
    kind_group: Ints = np.zeros(0, np.int64)
    scales: Floats = np.zeros(0)
    starts: Ints = np.zeros((0, 0), np.int64)
    kinds: Ints = np.zeros(0, np.int64)
    axes: Ints = np.zeros((0, 0), np.int64)
    values: Floats = np.zeros(0)


class SegmentPrices:
    """A price for each segment, whatever the state. `prices` has a row for each equal stretch."""

    def __init__(self, network: Network, prices: Floats | float) -> None:
        self.layout = network.layout
        self.prices = np.atleast_2d(prices) + np.zeros(self.layout.segments)
        self.tables = PriceTables(posted=np.ascontiguousarray(self.prices))

    def __setstate__(self, state: Json) -> None:
        """Older pickles hold no `tables`."""
        vars(self).update(state, tables=PriceTables(posted=np.ascontiguousarray(state["prices"])))

    def __call__(self, observations: Observations) -> Floats:
        first = self.layout.kinds
        segments = observations[:, first : first + self.layout.segments].argmax(axis=1)
        rows = (observations[:, -1].astype(float) * len(self.prices)).astype(int)
        return self.prices[rows % len(self.prices), segments]

    def table_for(self, part: Part) -> Floats:
        """The prices as (rows, 1, the part's segments), since all states share them."""
        return self.prices[:, None, part.segments]


class ValuePrices:
    """Prices by opportunity cost, from the relative values of groups that cover every pool.

    A group with fewer axes than kinds is one pool whose hires are all counted alike. Its cost is
    in proportion to the hire's length.
    """

    def __init__(self, network: Network, groups: Sequence[Part], values: Sequence[Floats]) -> None:
        self.layout, self.offers = network.layout, network.offers
        layout = self.layout
        self.is_steady = all(group.is_steady for group in groups)
        kind_group, scales = np.zeros(layout.kinds, np.int64), np.ones(layout.kinds)
        sizes = [(0, 0, 0)]
        for index, (group, table) in enumerate(zip(groups, values, strict=True)):
            kind_group[group.kinds] = index
            if len(group.axes) < len(group.kinds):
                scales[group.kinds] = layout.kind_hours[group.kinds] / group.kind_hours
            sizes.append((len(group.kinds), len(group.axes), table.size))
        states = [group.states for group in groups]
        self.tables = PriceTables(
            hire_hours=layout.hire_hours,
            fees=layout.fee,
            kind_group=kind_group,
            scales=scales,
            starts=np.column_stack((np.cumsum(sizes, axis=0), [*states, 0])),
            kinds=np.concatenate([group.kinds for group in groups]),
            axes=np.concatenate([group.axes for group in groups]),
            values=np.concatenate([table.ravel() for table in values]),
        )

    def __setstate__(self, state: Json) -> None:
        """Older pickles hold the parts of `tables` as attributes, and the groups by pool."""
        if "tables" not in state:
            layout = state["layout"]
            parts = ("scales", "starts", "kinds", "axes", "values")
            state["tables"] = PriceTables(
                hire_hours=layout.hire_hours,
                fees=0 * layout.hire_hours,
                kind_group=state.pop("_pool_group")[layout.kind_pool],
                **{name: state.pop(f"_{name}") for name in parts},
            )
        vars(self).update(state)

    def __call__(self, observations: Observations) -> Floats:
        return self.quotes(self.layout.read(observations)).best_prices()

    def quotes(self, request: Request) -> Quotes:
        """A batch of requests with their opportunity costs."""
        layout = self.layout
        lists = (layout.first_offer, layout.offer_pool, layout.offer_kind)
        rows, costs = _costs(request, *lists, self.tables)
        hours, fees = self.tables.hire_hours[request.segment], self.tables.fees[request.segment]
        return Quotes(self.offers, rows, hours, fees, costs)

    def values(self, request: Request) -> Floats:
        """The relative value of the fleet as each request finds it."""
        return _total_values(request.on_hire, request.position, self.tables)

    def table_for(self, part: Part) -> Floats:
        """The prices in the middle of each row of the time grid, as (rows, states, segments)."""
        rows = 1 if self.is_steady else grid_rows(part)
        offer_kind, segments = part.kinds[part.demand.offer_kind], part.segments
        states = (part.moves.out, part.moves.offer, part.kinds, offer_kind, segments)
        return _price_table(self.tables, part.demand.offers, *states, rows)


def requests_in(layout: Layout, part: Part, rows: int, cells: Ints) -> Request:
    """These cells of a table by row, state and segment, with the other parts empty."""
    row, state, segment = np.unravel_index(cells, (rows, part.states, len(part.segments)))
    on_hire = np.zeros((len(cells), layout.kinds), np.int64)
    on_hire[:, part.kinds] = part.moves.out[state]
    offer = part.moves.offer[state, segment]
    pools = np.where(offer >= 0, layout.kind_pool[part.kinds[part.demand.offer_kind[offer]]], -1)
    return Request(on_hire, part.segments[segment], pools, (row + 0.5) / rows * (rows > 1))


@inlined
def _group_value(
    on_hire: Ints, i: int, extra: int, position: float, group: int, tables: PriceTables, out: Ints
) -> float:
    """For observation `i` with one more hire of the kind `extra`, or of none if that is -1."""
    starts, kinds, axes, values = tables.starts, tables.kinds, tables.axes, tables.values
    first, stop, states = starts[group, AXES], starts[group + 1, AXES], starts[group, STATES]
    for axis in range(stop - first):
        out[axis] = 0
    for place in range(starts[group + 1, KINDS] - starts[group, KINDS]):
        kind = kinds[starts[group, KINDS] + place]
        out[min(place, stop - first - 1)] += on_hire[i, kind] + (kind == extra)
    rows = (starts[group + 1, VALUES] - starts[group, VALUES]) // states - 1
    row = min(int(position * rows), rows - 1)
    cell = starts[group, VALUES] + row * states + state_number(axes, first, stop, out)
    return values[cell] + (position * rows - row) * (values[cell + states] - values[cell])


@inlined
def _cost(
    on_hire: Ints, i: int, kind: int, position: float, tables: PriceTables, out: Ints
) -> float:
    """Of one more hire of this kind, for observation `i`."""
    group = tables.kind_group[kind]
    before = _group_value(on_hire, i, -1, position, group, tables, out)
    after = _group_value(on_hire, i, kind, position, group, tables, out)
    return tables.scales[kind] * (before - after)


@inlined
def posted_price(
    tables: PriceTables,
    offers: Floats,
    on_hire: Ints,
    segment: int,
    offer: int,
    kind: int,
    position: float,
    scratch: Ints,
) -> float:
    """The price for one request. `on_hire` is (1, kinds), and `scratch` is (kinds,)."""
    rows = len(tables.posted)
    if rows:
        return tables.posted[int(position * rows) % rows, segment]
    cost = _cost(on_hire, 0, kind, position, tables, scratch)
    return best_terms(offers, offer, (cost - tables.fees[segment]) / tables.hire_hours[segment])[0]


@compiled
def _price_table(
    tables: PriceTables,
    offers: Floats,
    out: Indices,
    offer_made: Indices,
    kinds: Ints,
    offer_kind: Ints,
    segments: Ints,
    rows: int,
) -> Floats:
    """For a part's `Moves.out` and `Moves.offer`. Kinds and segments have the network's numbers."""
    table = np.zeros((rows, len(out), len(segments)))
    on_hire, scratch = np.zeros((1, len(tables.kinds)), np.int64), np.zeros(len(kinds), np.int64)
    for row in range(rows):
        position = (row + 0.5) / rows * (rows > 1)
        for state in range(len(out)):
            for place in range(len(kinds)):
                on_hire[0, kinds[place]] = out[state, place]
            for place, segment in enumerate(segments):
                offer = offer_made[state, place]
                if offer >= 0:
                    kind = offer_kind[offer]
                    table[row, state, place] = posted_price(
                        tables, offers, on_hire, segment, offer, kind, position, scratch
                    )
    return table


@compiled
def _costs(
    request: Request,
    first_offer: Ints,
    offer_pool: Ints,
    offer_kind: Ints,
    tables: PriceTables,
) -> tuple[Ints, Floats]:
    on_hire, segments, pools, positions = request
    rows, costs = np.full(len(pools), NO_OFFER), np.zeros(len(pools))
    out = np.zeros(len(tables.kinds), np.int64)
    for i in range(len(pools)):
        for offer in range(first_offer[segments[i]], first_offer[segments[i] + 1]):
            if offer_pool[offer] == pools[i]:
                rows[i] = offer
                costs[i] = _cost(on_hire, i, offer_kind[offer], positions[i], tables, out)
    return rows, costs


@compiled
def _total_values(on_hire: Ints, positions: Floats, tables: PriceTables) -> Floats:
    totals, out = np.zeros(len(positions)), np.zeros(len(tables.kinds), np.int64)
    for i in range(len(positions)):
        for group in range(len(tables.starts) - 1):
            totals[i] += _group_value(on_hire, i, -1, positions[i], group, tables, out)
    return totals
