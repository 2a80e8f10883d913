"""The policies of a network, as functions of its observations."""

from collections.abc import Sequence

import numpy as np

from carshare_baselines.chains.asking import rows_to_value
from carshare_baselines.network.evaluation import grid_rows
from carshare_baselines.network.parts import Network, Part
from carshare_baselines.network.price_tables import (
    PriceTables,
    price_table,
    read_quotes,
    total_values,
)
from carshare_baselines.price_worth import Quotes
from carshare_env.network.layout import Request
from carshare_env.support.types import Floats, Json, Observations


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

    price_levels: int | None = None  # for older pickles

    def __init__(self, network: Network, groups: Sequence[Part], values: Sequence[Floats]) -> None:
        self.layout, self.offers = network.layout, network.offers
        self.price_levels = network.price_levels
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
        return self.quotes(observations).best_prices()

    def quotes(self, observations: Observations) -> Quotes:
        """The request of each observation, with its opportunity cost."""
        layout, seen = self.layout, np.ascontiguousarray(observations, np.float32).ravel()
        lists = (layout.first_offer, layout.offer_pool, layout.offer_kind)
        rows, terms = np.empty(len(observations), np.int64), np.empty((3, len(observations)))
        scratch = np.zeros((2, layout.kinds), np.int64)
        kind_cars = layout.pool_cars[layout.kind_pool]
        read_quotes(seen, kind_cars, *lists, self.tables, scratch, rows, terms)
        return Quotes(self.offers, rows, *terms)

    def values(self, request: Request) -> Floats:
        """The relative value of the fleet as each request finds it."""
        return total_values(request.on_hire, request.position, self.tables)

    def table_for(self, part: Part) -> Floats:
        """The prices in the middle of each row of the time grid, as (rows, states, segments)."""
        cells = part.states * len(part.segments)
        rows = 1 if self.is_steady else rows_to_value(grid_rows(part), cells, self.price_levels)
        offer_kind, segments = part.kinds[part.demand.offer_kind], part.segments
        states = (part.moves.out, part.moves.offer, part.kinds, offer_kind, segments)
        return price_table(self.tables, part.demand.offers, *states, rows)
