"""A network's value after a decision, as a sum of small tables, learnt by temporal differences."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from carshare_agents.learning.responses import OFFER_COLUMNS, Responses
from carshare_agents.priced_agent import PricedAgent, checked_array, rounded
from carshare_baselines.network.parts import Network, Part
from carshare_baselines.price_worth import NO_OFFER, best_terms
from carshare_env import CarShareError, NetworkScenario
from carshare_env.engine.batch import Batch
from carshare_env.engine.compiling import compiled, inlined
from carshare_env.network.layout import Request
from carshare_env.runtime.task import Task
from carshare_env.support.types import Floats, Ints, Json, JsonView, Observations

_ALL_PAIRS, _ALL_TRIPLES = 8, 5  # kinds of hire in a part
_MAX_JOINT_CELLS, _MAX_PHASES, _MAX_WEIGHTS = 2_000, 48, 20_000_000


class _Index(NamedTuple):
    """What compiled code needs to find a request's cells."""

    first_offer: Ints  # by segment
    offer_pool: Ints
    fee: Floats  # by segment
    raised: Ints  # by offer, the two counts that its hire raises
    segment_part: Ints
    first_term: Ints  # by part
    terms: Ints


class _Step(NamedTuple):
    """One step of every lane, as `_learn` needs it."""

    rows: Ints  # the offer that was made
    targets: Floats
    clock: Floats
    hires: Ints
    learning_rate: float
    shares: Floats  # by table, its share of each correction


class _Tables:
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
        self.model = _Index(
            layout.first_offer,
            layout.offer_pool,
            layout.fee,
            raised,
            self.segment_part,
            np.array(firsts),
            np.array(terms, np.int64),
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


class PoolCostAgent(PricedAgent):
    """Prices by learnt `offers`, mean `hours` by segment, and the `weights` of the tables."""

    def __init__(
        self,
        task: Task,
        offers: ArrayLike,
        hours: ArrayLike,
        weights: ArrayLike,
        about: JsonView | None = None,
    ) -> None:
        super().__init__(task, about)
        self._tables = tables = _Tables(task)
        self.offers = checked_array(
            "offers", offers, (len(tables.layout.offer_pool), OFFER_COLUMNS)
        )
        self.hours = checked_array("hours", hours, (tables.layout.segments,))
        self.weights = checked_array("weights", weights, tables.shape)

    def __setstate__(self, state: Json) -> None:
        vars(self).update(state, _tables=_Tables(state["task"]))  # an older pickle's are outdated

    def prices(self, observations: Observations) -> ArrayLike:
        request = self._tables.read(observations)
        return _quote(request, self._tables.model, self.offers, self.hours, self.weights)[1]

    def stored(self) -> Json:
        numbers = {key: rounded(getattr(self, key), 6) for key in ("offers", "hours", "weights")}
        return {"kind": "pool costs", **numbers}


class PoolValues:
    """The `CostLearner` of a network.

    Each part of the network learns from its own requests, so the others add no noise.
    Between two of them, τ hours apart, the value V after the first decision moves toward
    V(state that the second finds) + its best worth − gain·τ.
    """

    def __init__(self, rules: Task, lanes: int) -> None:
        self.rules, self.tables = rules, _Tables(rules)
        layout, parts = self.tables.layout, len(self.tables.model.first_term) - 1
        self.fixed_prices = layout.fixed_price[layout.offer_segment]
        self.offers, self.hours = (
            np.ones((len(self.fixed_prices), OFFER_COLUMNS)),
            np.ones(layout.segments),
        )
        self.weights, self.gains = np.zeros(self.tables.shape), np.zeros((parts, 2))
        self._mean, self._summed, self._steps = self.weights, 0 * self.weights, 0
        self._cells = np.zeros((lanes, len(self.tables.model.terms)), np.int32)
        firsts, terms = self.tables.model.first_term, self.tables.model.terms
        # Small tables take most of each step: they generalise, and pass on far-off costs soonest.
        shares = 1 / np.diff(terms[:, 0], append=self.tables.shape[1])
        self._shares = shares / np.repeat(np.add.reduceat(shares, firsts[:-1]), np.diff(firsts))
        self._clocks = np.full((lanes, parts), np.nan)

    def use_responses(self, responses: Responses) -> None:
        layout, self.offers = self.tables.layout, responses.offers()
        self.hours = responses.hire_hours(layout.offer_segment, layout.fee)

    def best_prices(self, now: Batch, learning_rate: float) -> tuple[Ints, Floats]:
        self._request = self.tables.read(now.observations)
        self._rate, self._clock = learning_rate, now.hours
        self._rows, prices, self._targets = _quote(
            self._request, self.tables.model, self.offers, self.hours, self.weights
        )
        return self._rows, prices

    def learn_from(self, outcome: Batch) -> None:
        step = _Step(
            self._rows, self._targets, self._clock, outcome.hires, self._rate, self._shares
        )
        _learn(
            self._request,
            self.tables.model,
            step,
            self.weights,
            self.gains,
            self._cells,
            self._clocks,
        )
        if outcome.ended:
            self._clocks[outcome.done] = np.nan
        self._summed += self.weights
        self._steps += 1

    def end_round(self, learning_rate: float) -> PoolCostAgent:
        """The agent has the mean of recent weights, which is steadier than the last."""
        self._mean = 0.6 * self._mean + 0.4 * self._summed / self._steps
        self._summed, self._steps = 0 * self.weights, 0
        return PoolCostAgent(self.rules, self.offers, self.hours, self._mean)


@inlined
def _cell(
    terms: Ints, term: int, on_hire: Ints, lane: int, hired: tuple[int, int]
) -> tuple[int, int]:
    """A table's cell, and how far a hire that raises the two counts `hired` would move it."""
    cell, move = terms[term, 0], 0
    for column in (1, 3, 5):
        count, stride = terms[term, column], terms[term, column + 1]
        cell += on_hire[lane, np.uint64(count)] * stride
        move += stride * ((count == hired[0]) | (count == hired[1]))
    return cell, move


@compiled
def _quote(
    request: Request,
    model: _Index,
    offers: Floats,
    hours: Floats,
    weights: Floats,
) -> tuple[Ints, Floats, Floats]:
    """Each request's offer, its best price, and its part's value with that price's worth."""
    on_hire, segments, pools, positions = request
    first_offer, offer_pool, fee, raised, segment_part, firsts, terms = model
    count, last = len(segments), weights.shape[1] - 1
    rows, prices, targets = np.full(count, NO_OFFER), np.zeros(count), np.zeros(count)
    for lane in range(count):
        segment, hired, value, cost = segments[lane], (-1, -1), 0.0, 0.0
        for offer in range(first_offer[segment], first_offer[segment + 1]):
            if offer_pool[offer] == pools[lane]:
                rows[lane], hired = offer, (raised[offer, 0], raised[offer, 1])
        phase, part = int(positions[lane] * len(weights)) % len(weights), segment_part[segment]
        for term in range(firsts[part], firsts[part + 1]):
            cell, move = _cell(terms, term, on_hire, lane, hired)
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


@compiled
def _learn(
    request: Request,
    model: _Index,
    step: _Step,
    weights: Floats,
    gains: Floats,
    cells: NDArray[np.int32],
    clocks: Floats,
) -> None:
    on_hire, segments, _, positions = request
    _, _, _, raised, segment_part, firsts, terms = model
    rows, targets, clock, hires, rate, shares = step
    flat, phases = weights.reshape(-1), len(weights)
    for lane in range(len(segments)):
        part = segment_part[segments[lane]]
        first, stop, waited = firsts[part], firsts[part + 1], clock[lane] - clocks[lane, part]
        if waited >= 0:
            error = targets[lane] - gains[part, 0] * waited
            for term in range(first, stop):
                error -= flat[np.uint32(cells[lane, term])]
            for term in range(first, stop):
                flat[np.uint32(cells[lane, term])] += rate * error * shares[term]
            # The second column follows the mean wait, which turns an error into a rate.
            gains[part, 1] += 0.01 * (waited - gains[part, 1])
            gains[part, 0] += 0.002 * rate * error / max(gains[part, 1], 0.1 * waited, 1e-12)
        hired = (raised[rows[lane], 0], raised[rows[lane], 1]) if hires[lane] else (-1, -1)
        start = int(positions[lane] * phases) % phases * weights.shape[1]
        for term in range(first, stop):
            cell, move = _cell(terms, term, on_hire, lane, hired)
            cells[lane, term] = start + cell + move
        clocks[lane, part] = clock[lane]
