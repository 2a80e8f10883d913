"""The policies of a network, as functions of its observations."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from carshare_baselines.network.evaluation import grid_rows
from carshare_baselines.network.parts import Network, Part, state_number
from carshare_baselines.quotes import NO_OFFER, Quotes
from carshare_baselines.solution import Floats, Ints
from carshare_baselines.truth import Observations
from carshare_env.engine.compiling import compiled, inlined
from carshare_env.network.layout import Request


class SegmentPrices:
    """A price for each segment, whatever the state. `prices` has a row for each equal stretch."""

    def __init__(self, network: Network, prices: Any) -> None:
        self.layout = network.layout
        self.prices = np.atleast_2d(prices) + np.zeros(self.layout.segments)

    def __call__(self, observations: Observations) -> Floats:
        first = self.layout.kinds
        segments = observations[:, first : first + self.layout.segments].argmax(axis=1)
        rows = (observations[:, -1].astype(float) * len(self.prices)).astype(int)
        return self.prices[rows % len(self.prices), segments]

    def table_for(self, part: Part) -> Floats:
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
        self._axes = np.concatenate([group.axes for group in groups])
        self._kinds = np.concatenate([group.kinds for group in groups])
        self._values = np.concatenate([table.ravel() for table in values])
        self._pool_group, self._scales = np.zeros(layout.pools, np.int64), np.ones(layout.kinds)
        sizes = [(0, 0, 0)]
        for index, (group, table) in enumerate(zip(groups, values, strict=True)):
            self._pool_group[layout.kind_pool[group.kinds]] = index
            if len(group.axes) < len(group.kinds):
                self._scales[group.kinds] = layout.kind_hours[group.kinds] / group.kind_hours
            sizes.append((len(group.kinds), len(group.axes), table.size))
        states = [group.states for group in groups]
        self._starts = np.column_stack((np.cumsum(sizes, axis=0), [*states, 0]))

    def __call__(self, observations: Observations) -> Floats:
        return self.quotes(self.layout.read(observations)).best_prices()

    def quotes(self, request: Request) -> Quotes:
        layout = self.layout
        lists = (layout.first_offer, layout.offer_pool, layout.offer_kind)
        rows, costs = _costs(*request, *lists, self._pool_group, self._scales, *self._tables)
        return Quotes(self.offers, rows, layout.hire_hours[request.segment], costs)

    def values(self, request: Request) -> Floats:
        return _total_values(request.on_hire, request.position, *self._tables)

    def table_for(self, part: Part) -> Floats:
        """The prices in the middle of each row of the part's time grid."""
        rows = 1 if self.is_steady else grid_rows(part)
        table = np.empty((rows, part.states, len(part.segments)))
        cells, step = table.reshape(-1), max(1, 2**21 // self.layout.kinds)
        for start in range(0, len(cells), step):
            wanted = np.arange(start, min(start + step, len(cells)))
            cells[wanted] = self.quotes(requests_in(self.layout, part, rows, wanted)).best_prices()
        return table

    @property
    def _tables(self) -> tuple[Any, ...]:
        return self._starts, self._kinds, self._axes, self._values


def requests_in(layout: Any, part: Part, rows: int, cells: Ints) -> Request:
    """These cells of a table by row, state and segment, with the other parts empty."""
    row, state, segment = np.unravel_index(cells, (rows, part.states, len(part.segments)))
    on_hire = np.zeros((len(cells), layout.kinds), np.int64)
    on_hire[:, part.kinds] = part.moves.out[state]
    offer = part.moves.offer[state, segment]
    pools = np.where(offer >= 0, layout.kind_pool[part.kinds[part.demand.offer_kind[offer]]], -1)
    return Request(on_hire, part.segments[segment], pools, (row + 0.5) / rows * (rows > 1))


@inlined
def _group_value(
    on_hire: Ints,
    i: int,
    extra: int,
    position: float,
    group: int,
    starts: Ints,
    kinds: Ints,
    axes: Ints,
    values: Floats,
    out: Ints,
) -> float:
    """For observation `i` with one more hire of the kind `extra`, or of none if that is -1."""
    first, stop, states = starts[group, 1], starts[group + 1, 1], starts[group, 3]
    for axis in range(stop - first):
        out[axis] = 0
    for place in range(starts[group + 1, 0] - starts[group, 0]):
        kind = kinds[starts[group, 0] + place]
        out[min(place, stop - first - 1)] += on_hire[i, kind] + (kind == extra)
    rows = (starts[group + 1, 2] - starts[group, 2]) // states - 1
    row = min(int(position * rows), rows - 1)
    cell = starts[group, 2] + row * states + state_number(axes, first, stop, out)
    return values[cell] + (position * rows - row) * (values[cell + states] - values[cell])


@compiled
def _costs(
    on_hire: Ints,
    segments: Ints,
    pools: Ints,
    positions: Floats,
    first_offer: Ints,
    offer_pool: Ints,
    offer_kind: Ints,
    pool_group: Ints,
    scales: Floats,
    starts: Ints,
    kinds: Ints,
    axes: Ints,
    values: Floats,
) -> tuple[Ints, Floats]:
    rows, costs = np.full(len(pools), NO_OFFER), np.zeros(len(pools))
    out = np.zeros(len(kinds), np.int64)
    for i in range(len(pools)):
        for offer in range(first_offer[segments[i]], first_offer[segments[i] + 1]):
            if offer_pool[offer] == pools[i]:
                rows[i], kind, group = offer, offer_kind[offer], pool_group[pools[i]]
                for extra, sign in ((-1, 1.0), (kind, -1.0)):
                    value = _group_value(
                        on_hire, i, extra, positions[i], group, starts, kinds, axes, values, out
                    )
                    costs[i] += sign * scales[kind] * value
    return rows, costs


@compiled
def _total_values(
    on_hire: Ints, positions: Floats, starts: Ints, kinds: Ints, axes: Ints, values: Floats
) -> Floats:
    totals, out = np.zeros(len(positions)), np.zeros(len(kinds), np.int64)
    for i in range(len(positions)):
        for group in range(len(starts) - 1):
            totals[i] += _group_value(
                on_hire, i, -1, positions[i], group, starts, kinds, axes, values, out
            )
    return totals
