"""A network's value as a sum of small tables, and the prices that follow from it.

One table of all states would be far too large to learn. So the value is a sum of terms, each a
table over one to three counts of cars out. A hire's opportunity cost is the fall in that sum when
its counts go up by one. Saved agents rely on this layout.
"""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from carshare_baselines.network.parts import Network, Part
from carshare_baselines.price_worth import NO_OFFER, best_terms
from carshare_env import CarShareError, NetworkScenario
from carshare_env.engine.compiling import compiled, inlined
from carshare_env.network.layout import Request
from carshare_env.runtime.task import Task
from carshare_env.support.types import Floats, Ints, Observations

_ALL_PAIRS, _ALL_TRIPLES = 8, 5  # kinds of hire in a part
_MAX_JOINT_CELLS, _MAX_PHASES, _MAX_WEIGHTS = 2_000, 48, 20_000_000


class Index(NamedTuple):
    """What compiled code needs to find a request's cells. A part has a run of `terms`."""

    first_offer: Ints  # by segment
    offer_pool: Ints
    fee: Floats  # by segment
    raised: Ints  # by offer, the two counts that its hire raises
    segment_part: Ints
    first_term: Ints  # by part
    terms: Ints


class PoolTables:
    """Each table is looked up by up to three counts of cars out, and by the phase.

    A count is of one kind of hire, or of all the kinds in a pool that has several. A row of
    `terms` holds a table's first cell, and then three counts, each with its stride.
    """

    def __init__(self, rules: Task) -> None:
        if not isinstance(rules.scenario, NetworkScenario):
            raise CarShareError("this agent is for a network")
        network = Network(rules.scenario, None)
        self.layout = layout = network.layout
        shared = np.flatnonzero(np.bincount(layout.kind_pool) > 1)
        self._in_shared = (layout.kind_pool[:, None] == shared).astype(np.int64)
        totals = np.arange(layout.kinds)  # by kind, the count of its whole pool
        kinds, places = np.nonzero(self._in_shared)
        totals[kinds] = layout.kinds + places
        sizes = layout.pool_cars[np.append(layout.kind_pool, shared)] + 1
        self.segment_part, terms, firsts, cells = np.zeros(layout.segments, np.int64), [], [0], 0
        for index, part in enumerate(network.parts):
            self.segment_part[part.segments] = index
            for term in _terms_of(part, totals):
                strides = np.cumprod([1, *sizes[list(term)]])
                if len(term) == 1 or strides[-1] <= _MAX_JOINT_CELLS:
                    columns = [*zip(term, strides, strict=False), (0, 0), (0, 0)][:3]
                    terms.append([cells, *itertools.chain(*columns)])
                    cells += strides[-1]
            firsts.append(len(terms))
        self.shape = (
            1 if rules.scenario.constant_demand else min(4 * len(network.rates), _MAX_PHASES),
            int(cells),
        )
        if self.shape[0] * cells > _MAX_WEIGHTS:
            raise CarShareError(
                f"the tables would hold over {_MAX_WEIGHTS:,} values; use another algorithm"
            )
        raised = np.column_stack((layout.offer_kind, totals[layout.offer_kind]))
        self.index = Index(
            first_offer=layout.first_offer,
            offer_pool=layout.offer_pool,
            fee=layout.fee,
            raised=raised,
            segment_part=self.segment_part,
            first_term=np.array(firsts),
            terms=np.array(terms, np.int64),
        )

    def read(self, observations: Observations) -> Request:
        """The request, with every count in `on_hire`."""
        request = self.layout.read(observations)
        if not self._in_shared.size:
            return request
        counts = np.hstack((request.on_hire, request.on_hire @ self._in_shared))
        return request._replace(on_hire=counts)


def _terms_of(part: Part, totals: Ints) -> list[tuple[int, ...]]:
    """The counts of each of a part's tables. A large part joins only what one segment lists."""
    kinds = part.kinds.tolist()
    offered = np.split(part.kinds[part.demand.offer_kind], part.first_offer[1:-1])
    lists = [kinds] if len(kinds) <= _ALL_PAIRS else [each.tolist() for each in offered]

    def pairs(groups: Iterable[list[int]]) -> set[tuple[int, ...]]:
        return {pair for each in groups for pair in itertools.combinations(sorted(set(each)), 2)}

    # Where a customer is sent depends on how full the pools are, whoever has their cars.
    pools = pairs(totals[each].tolist() for each in lists)
    terms = {(count,) for count in (*kinds, *totals[kinds].tolist())} | pairs(lists) | pools
    if len(kinds) <= _ALL_TRIPLES:
        terms |= {tuple(sorted({kind, *pair})) for kind in kinds for pair in pools}
    return sorted(terms, key=lambda term: (len(term), term))


@inlined
def cell_of(
    terms: Ints, term: int, on_hire: Ints, lane: int, hired: tuple[int, int]
) -> tuple[int, int]:
    """A table's cell, and how far a hire that raises the two counts `hired` would move it."""
    cell, move = terms[term, 0], 0
    for column in (1, 3, 5):  # each count, which its stride follows
        count, stride = terms[term, column], terms[term, column + 1]
        cell += on_hire[lane, np.uint64(count)] * stride
        move += stride * ((count == hired[0]) | (count == hired[1]))
    return cell, move


@compiled
def quote_requests(
    request: Request,
    index: Index,
    offers: Floats,
    hours: Floats,
    weights: Floats,
) -> tuple[Ints, Floats, Floats]:
    """Each request's offer, its best price, and its part's value with that price's worth."""
    on_hire, segments, pools, positions = request
    first_offer, offer_pool, fee, raised, segment_part, firsts, terms = index
    count, last = len(segments), weights.shape[1] - 1
    rows, prices, targets = np.full(count, NO_OFFER), np.zeros(count), np.zeros(count)
    for lane in range(count):
        segment, hired, value, cost = segments[lane], (-1, -1), 0.0, 0.0
        for offer in range(first_offer[segment], first_offer[segment + 1]):
            if offer_pool[offer] == pools[lane]:
                rows[lane], hired = offer, (raised[offer, 0], raised[offer, 1])
        phase, part = int(positions[lane] * len(weights)) % len(weights), segment_part[segment]
        for term in range(firsts[part], firsts[part + 1]):
            cell, move = cell_of(terms, term, on_hire, lane, hired)
            cell = min(cell, last)  # an observation that no env gives must not read beyond it
            value += weights[phase, np.uint64(cell)]
            cost += (
                weights[phase, np.uint64(cell)] - weights[phase, np.uint64(min(cell + move, last))]
            )
        if rows[lane] >= 0:
            cost -= fee[segment]
            prices[lane], share = best_terms(offers, rows[lane], cost / hours[segment])
            value += share * (prices[lane] * hours[segment] - cost)
        targets[lane] = value
    return rows, prices, targets
