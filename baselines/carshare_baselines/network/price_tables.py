"""A network's policy as flat arrays, and the compiled code that looks prices up in them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carshare_baselines.chains.chain import Indices
from carshare_baselines.network.parts import (
    CARS,
    LATER,
    STRIDE,
    state_number,
)
from carshare_baselines.price_worth import NO_OFFER, best_terms
from carshare_env.engine.compiling import any_int, compiled, compiled_brief, inlined
from carshare_env.engine.segments import last_marked
from carshare_env.support.types import Floats, Ints, Observations

Counts = Ints | NDArray[np.int32]  # the simulator keeps the narrower kind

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


@inlined
def _group_value(
    on_hire: Counts, extra: int, position: float, group: int, tables: PriceTables, out: Ints
) -> float:
    """With one more hire of the kind `extra`, or of none if that is -1."""
    starts, kinds, axes = tables.starts, tables.kinds, tables.axes
    first, stop = starts[group, AXES], starts[group + 1, AXES]
    for axis in range(stop - first):
        out[axis] = 0
    for place in range(starts[group + 1, KINDS] - starts[group, KINDS]):
        kind = kinds[starts[group, KINDS] + place]
        out[min(place, stop - first - 1)] += on_hire[kind] + (kind == extra)
    return _value_at(state_number(axes, first, stop, out), position, group, tables)


@inlined
def _value_at(state: int, position: float, group: int, tables: PriceTables) -> float:
    """Interpolated between the times of the group's grid."""
    starts, values, states = tables.starts, tables.values, tables.starts[group, STATES]
    if position == 0:
        return values[np.uint64(starts[group, VALUES] + state)]
    rows = (starts[group + 1, VALUES] - starts[group, VALUES]) // states - 1
    row = min(int(position * rows), rows - 1)
    cell = starts[group, VALUES] + row * states + state
    return values[cell] + (position * rows - row) * (values[cell + states] - values[cell])


@inlined
def _cost(on_hire: Counts, kind: int, position: float, tables: PriceTables, out: Ints) -> float:
    """Of one more hire of this kind. `on_hire` is by kind."""
    group, starts, axes = tables.kind_group[kind], tables.starts, tables.axes
    first, first_kind = starts[group, AXES], starts[group, KINDS]
    width = starts[group + 1, AXES] - first
    # Where each pool has one kind of hire, a state's number is a plain sum of strides.
    is_plain, state, added = width == starts[group + 1, KINDS] - first_kind, 0, 0
    for place in range(width):
        axis, own = np.uint64(first + place), tables.kinds[np.uint64(first_kind + place)]
        cars = min(on_hire[np.uint64(own)], axes[axis, CARS])
        state += cars * axes[axis, STRIDE]
        added += ((own == kind) & (cars < axes[axis, CARS])) * axes[axis, STRIDE]
        is_plain &= axes[axis, LATER] == 0
    if is_plain:
        before = _value_at(state, position, group, tables)
        after = _value_at(state + added, position, group, tables)
    else:
        before = _group_value(on_hire, any_int(-1), position, group, tables, out)
        after = _group_value(on_hire, kind, position, group, tables, out)
    return tables.scales[kind] * (before - after)


@inlined
def posted_price(
    tables: PriceTables,
    offers: Floats,
    on_hire: Counts,
    segment: int,
    offer: int,
    kind: int,
    position: float,
    scratch: Ints,
) -> float:
    """The price for one request. `on_hire` and `scratch` are by kind."""
    rows = len(tables.posted)
    if rows:
        return tables.posted[int(position * rows) % rows, segment]
    cost = _cost(on_hire, kind, position, tables, scratch)
    return best_terms(offers, offer, (cost - tables.fees[segment]) / tables.hire_hours[segment])[0]


@compiled
def price_table(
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
    on_hire, scratch = np.zeros(len(tables.kinds), np.int64), np.zeros(len(kinds), np.int64)
    for row in range(rows):
        position = (row + 0.5) / rows * (rows > 1)
        for state in range(len(out)):
            for place in range(len(kinds)):
                on_hire[kinds[place]] = out[state, place]
            for place, segment in enumerate(segments):
                offer = offer_made[state, place]
                if offer >= 0:
                    kind = offer_kind[offer]
                    table[row, state, place] = posted_price(
                        tables, offers, on_hire, segment, offer, kind, position, scratch
                    )
    return table


@compiled_brief
def read_quotes(
    seen: Observations,
    kind_cars: Ints,
    first_offer: Ints,
    offer_pool: Ints,
    offer_kind: Ints,
    tables: PriceTables,
    scratch: Ints,
    rows: Ints,
    terms: Floats,
) -> None:
    """Fill in the `rows` of `Quotes`, and in `terms` its hours, fees and costs.

    `seen` has the observations end to end, and `scratch` is (2, kinds). Allocating here would make
    numba count references to every table at every request.
    """
    kinds, segments, size = len(kind_cars), len(tables.fees), len(seen) // max(len(rows), 1)
    for i in range(len(rows)):
        segment = max(last_marked(seen, i * size + kinds, segments), 0)
        first_pool, row = i * size + kinds + segments, NO_OFFER
        for offer in range(first_offer[segment], first_offer[segment + 1]):
            is_made = seen[np.uint64(first_pool + offer_pool[np.uint64(offer)])] > 0.5
            row += is_made * (offer - row)
        rows[i], terms[0, i], terms[1, i] = row, tables.hire_hours[segment], tables.fees[segment]
    for i in range(len(rows)):
        kind = offer_kind[max(rows[i], 0)]
        group, position = tables.kind_group[kind], np.float64(seen[i * size + size - 1])
        for place in range(tables.starts[group, KINDS], tables.starts[group + 1, KINDS]):
            own = np.uint64(tables.kinds[np.uint64(place)])
            scratch[0, own] = np.int64(seen[np.uint64(i * size) + own] * kind_cars[own] + 0.5)
        terms[2, i] = _cost(scratch[0], kind, position, tables, scratch[1]) * (rows[i] >= 0)


@compiled
def total_values(on_hire: Ints, positions: Floats, tables: PriceTables) -> Floats:
    totals, out = np.zeros(len(positions)), np.zeros(len(tables.kinds), np.int64)
    for i in range(len(positions)):
        for group in range(len(tables.starts) - 1):
            totals[i] += _group_value(on_hire[i], -1, positions[i], group, tables, out)
    return totals
