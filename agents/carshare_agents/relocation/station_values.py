"""Learning a fleet's value as a sum of small tables, and the agent that prices by them.

Each table is looked up by the phase of the cycle and by two counts. A count is the cars in a slot,
or the cars that a station holds. A hire's opportunity cost is the fall in the sum when it starts.
Saved agents rely on this layout.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.kinds.priced_agent import PricedAgent, checked_array, rounded
from carshare_agents.learning.responses import Responses, checked_offers, unlearnt_offers
from carshare_agents.learning.value_tables import GAIN_STEP, WAIT_STEP, RecentMean
from carshare_baselines.price_worth import NO_OFFER, best_terms
from carshare_env import CarShareError, RelocationScenario
from carshare_env.engine.batch import Batch
from carshare_env.engine.compiling import compiled
from carshare_env.relocation.layout import Layout, Request
from carshare_env.runtime.task import Task
from carshare_env.support.types import Floats, Ints, Json, JsonView, Observations

_FEW_STATIONS, _MAX_JOINT_CELLS, _MAX_PHASES, _MAX_WEIGHTS = 5, 200, 48, 20_000_000


class _Index(NamedTuple):
    """What compiled code needs to find a request's cells."""

    terms: Ints  # a row for each table: its first cell, two counts, and the second's stride
    shifts: Ints  # by route and table, how far a hire moves the cell
    slot_station: Ints
    segment: Ints  # by route
    fee: Floats  # by route


class _Quoted(NamedTuple):
    """A batch of requests. `targets` is the value found, with the worth of the best price."""

    rows: Ints  # the segment, or NO_OFFER
    prices: Floats
    targets: Floats
    cells: Ints  # by request and table, if no hire starts


class _Memory(NamedTuple):
    """What `_learn` changes."""

    weights: Floats  # of all phases, end to end
    gain: Floats  # one number: the revenue per hour
    mean_wait: Floats  # one number: the hours between requests
    cells: Ints  # by lane and table, the cell after its last decision
    clocks: Floats  # by lane, the time of that decision, or NaN


class StationTables:
    """Each station has tables of its own counts. A few stations also have one for each pair."""

    def __init__(self, rules: Task) -> None:
        if not isinstance(scenario := rules.scenario, RelocationScenario):
            raise CarShareError("this agent is for the relocation world")
        self.layout = layout = Layout(scenario)
        sizes = np.append(layout.slot_bays, layout.bays) + 1
        parked, held = range(layout.stations), range(layout.slots, len(sizes))
        singles, pairs = [*parked, *held], list(zip(parked, held, strict=True))
        if layout.stations <= _FEW_STATIONS:
            singles = list(range(len(sizes)))
            pairs = list(itertools.combinations([*parked, *held], 2))
        rows = [(count, count, 0, sizes[count]) for count in singles]
        rows += [
            (a, b, sizes[a], size)
            for a, b in pairs
            if (size := sizes[a] * sizes[b]) <= _MAX_JOINT_CELLS
        ]
        first, second, stride, cells = np.array(rows).T
        phases = 1 if scenario.constant_demand else min(4 * len(layout.rates), _MAX_PHASES)
        self.shape = (phases, int(cells.sum()))
        if max(phases * cells.sum(), layout.routes * len(sizes)) > _MAX_WEIGHTS:
            raise CarShareError(
                f"the tables would hold over {_MAX_WEIGHTS:,} values; use another algorithm"
            )
        changes, routes = np.zeros((layout.routes, len(sizes)), np.int64), np.arange(layout.routes)
        changes[routes, layout.origin] -= 1
        changes[routes, layout.route_slot] += 1
        changes[routes, layout.slots + layout.origin] -= 1
        changes[routes, layout.slots + layout.destination] += 1
        self.index = _Index(
            terms=np.column_stack((cells.cumsum() - cells, first, second, stride)),
            shifts=np.ascontiguousarray(changes[:, first] + changes[:, second] * stride),
            slot_station=layout.slot_station,
            segment=layout.segment,
            fee=layout.fee,
        )
        # Small tables take most of each correction, since they generalise.
        self.shares = 1 / cells / (1 / cells).sum()


class StationCostAgent(PricedAgent):
    """Prices by learnt `offers` and mean `hours`, each by segment, and the tables' `weights`."""

    def __init__(
        self,
        task: Task,
        offers: ArrayLike,
        hours: ArrayLike,
        weights: ArrayLike,
        about: JsonView | None = None,
    ) -> None:
        super().__init__(task, about)
        self._tables = tables = StationTables(task)
        self.offers = checked_offers(offers, tables.layout.segments)
        self.hours = checked_array("hours", hours, (tables.layout.segments,))
        self.weights = checked_array("weights", weights, tables.shape)

    def prices(self, observations: Observations) -> ArrayLike:
        request = self._tables.layout.read(observations)
        return _quote(request, self._tables.index, self.offers, self.hours, self.weights).prices

    def stored(self) -> Json:
        numbers = {key: rounded(getattr(self, key), 6) for key in ("offers", "hours", "weights")}
        return {"kind": "station costs", **numbers}


class StationValues:
    """The `CostLearner` of the relocation world. An offer is a segment.

    Between two requests, τ hours apart, the value V after the first decision moves toward
    V(state that the second finds) + its best worth − gain·τ.
    """

    def __init__(self, rules: Task, lanes: int) -> None:
        self.rules, self.tables = rules, StationTables(rules)
        layout = self.tables.layout
        self.fixed_prices = layout.fixed_price[layout.first_route]
        self.offers, self.hours = unlearnt_offers(layout.segments), np.ones(layout.segments)
        self.weights = np.zeros(self.tables.shape)
        self._recent = RecentMean(self.weights)
        self._memory = _Memory(
            weights=self.weights.reshape(-1),
            gain=np.zeros(1),
            mean_wait=np.zeros(1),
            cells=np.zeros((lanes, len(self.tables.shares)), np.int64),
            clocks=np.full(lanes, np.nan),
        )

    def use_responses(self, responses: Responses) -> None:
        self.offers, fees = responses.offers(), self.rules.scenario.segment_fees
        self.hours = responses.hire_hours(np.arange(len(fees)), fees)

    def best_prices(self, now: Batch, learning_rate: float) -> tuple[Ints, Floats]:
        request = self.tables.layout.read(now.observations)
        quoted = _quote(request, self.tables.index, self.offers, self.hours, self.weights)
        _learn(quoted.targets, now.hours, learning_rate * self.tables.shares, self._memory)
        self._routes, self._cells, self._clock = request.route, quoted.cells, now.hours.copy()
        return quoted.rows, quoted.prices

    def learn_from(self, outcome: Batch) -> None:
        hired = np.flatnonzero(outcome.hires)
        self._cells[hired] += self.tables.index.shifts[self._routes[hired]]
        clocks = np.where(outcome.done, np.nan, self._clock)
        self._memory = self._memory._replace(cells=self._cells, clocks=clocks)
        self._recent.add(self.weights)

    def end_round(self, learning_rate: float) -> StationCostAgent:
        return StationCostAgent(self.rules, self.offers, self.hours, self._recent.end_round())


@compiled
def _quote(
    request: Request, index: _Index, offers: Floats, hours: Floats, weights: Floats
) -> _Quoted:
    counts, routes, can_serve, positions = request
    (lanes, slots), terms, (phases, size) = counts.shape, index.terms, weights.shape
    rows, prices, targets = np.full(lanes, NO_OFFER), np.zeros(lanes), np.zeros(lanes)
    cells, own = np.empty((lanes, len(terms)), np.int64), np.empty(2 * slots, np.int64)
    flat = weights.reshape(-1)
    last = np.uint64(len(flat) - 1)  # an observation that no env gives must not read beyond it
    for lane, route in enumerate(routes):
        for slot in range(slots):
            own[slot], own[slots + slot] = counts[lane, slot], 0
        for slot in range(slots):
            own[np.uint64(slots + index.slot_station[slot])] += counts[lane, slot]
        start, value, hired = int(positions[lane] * phases) % phases * size, 0.0, 0.0
        for term in range(len(terms)):
            cell = start + terms[term, 0] + own[np.uint64(terms[term, 1])]
            cells[lane, term] = cell = cell + own[np.uint64(terms[term, 2])] * terms[term, 3]
            value += flat[min(np.uint64(cell), last)]
            hired += flat[min(np.uint64(cell + index.shifts[route, term]), last)]
        if can_serve[lane]:
            rows[lane] = row = index.segment[route]
            cost = value - hired - index.fee[route]
            prices[lane], share = best_terms(offers, row, cost / hours[row])
            value += share * (prices[lane] * hours[row] - cost)
        targets[lane] = value
    return _Quoted(rows, prices, targets, cells)


@compiled
def _learn(targets: Floats, clock: Floats, steps: Floats, memory: _Memory) -> None:
    """Correct the cells of each lane's last decision. `steps` is each table's learning rate."""
    weights, gain, mean_wait, cells, clocks = memory
    gain_step = GAIN_STEP * steps.sum()
    for lane in range(len(targets)):
        waited = clock[lane] - clocks[lane]
        if waited >= 0:
            error = targets[lane] - gain[0] * waited
            for term in range(len(steps)):
                error -= weights[np.uint64(cells[lane, term])]
            for term in range(len(steps)):
                weights[np.uint64(cells[lane, term])] += steps[term] * error
            # An error is money, and over the usual wait it is one of revenue per hour.
            mean_wait[0] += WAIT_STEP * (waited - mean_wait[0])
            gain[0] += gain_step * error / max(mean_wait[0], 0.1 * waited, 1e-12)
