"""Learning the tables of `pool_tables.py` by temporal differences, and the agent that has them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from carshare_agents.kinds.priced_agent import PricedAgent, checked_array, rounded
from carshare_agents.learning.responses import Responses, checked_offers, unlearnt_offers
from carshare_agents.learning.value_tables import GAIN_STEP, WAIT_STEP, RecentMean
from carshare_agents.network.pool_tables import Index, PoolTables, cell_of, quote_requests
from carshare_env.engine.batch import Batch
from carshare_env.engine.compiling import compiled
from carshare_env.network.layout import Request
from carshare_env.runtime.task import Task
from carshare_env.support.types import Floats, Ints, Json, JsonView, Observations

_Tables, _Index = PoolTables, Index  # as older pickles name them


class _Memory(NamedTuple):
    """What `_learn` changes."""

    weights: Floats  # (phases, cells)
    gains: Floats  # by part, the revenue per hour
    mean_waits: Floats  # by part, the hours between its requests
    cells: NDArray[np.int32]  # by lane and table, the cell after its part's last decision
    clocks: Floats  # by lane and part, the time of that decision, or NaN


class _Step(NamedTuple):
    """One step of every lane, as `_learn` needs it."""

    rows: Ints  # the offer that was made
    targets: Floats
    clock: Floats
    hires: Ints
    learning_rate: float
    shares: Floats  # by table, its share of each correction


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
        self._tables = tables = PoolTables(task)
        self.offers = checked_offers(offers, len(tables.layout.offer_pool))
        self.hours = checked_array("hours", hours, (tables.layout.segments,))
        self.weights = checked_array("weights", weights, tables.shape)

    def __setstate__(self, state: Json) -> None:
        vars(self).update(
            state, _tables=PoolTables(state["task"])
        )  # an older pickle's are outdated

    def prices(self, observations: Observations) -> ArrayLike:
        request = self._tables.read(observations)
        return quote_requests(request, self._tables.index, self.offers, self.hours, self.weights)[1]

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
        self.rules, self.tables = rules, PoolTables(rules)
        layout, parts = self.tables.layout, len(self.tables.index.first_term) - 1
        self.fixed_prices = layout.fixed_price[layout.offer_segment]
        self.offers, self.hours = unlearnt_offers(len(self.fixed_prices)), np.ones(layout.segments)
        self.weights = np.zeros(self.tables.shape)
        self._recent = RecentMean(self.weights)
        firsts, terms = self.tables.index.first_term, self.tables.index.terms
        # Small tables take most of each step: they generalise, and pass on far-off costs soonest.
        shares = 1 / np.diff(terms[:, 0], append=self.tables.shape[1])
        self._shares = shares / np.repeat(np.add.reduceat(shares, firsts[:-1]), np.diff(firsts))
        self._memory = _Memory(
            weights=self.weights,
            gains=np.zeros(parts),
            mean_waits=np.zeros(parts),
            cells=np.zeros((lanes, len(terms)), np.int32),
            clocks=np.full((lanes, parts), np.nan),
        )

    def use_responses(self, responses: Responses) -> None:
        layout, self.offers = self.tables.layout, responses.offers()
        self.hours = responses.hire_hours(layout.offer_segment, layout.fee)

    def best_prices(self, now: Batch, learning_rate: float) -> tuple[Ints, Floats]:
        self._request = self.tables.read(now.observations)
        self._rate, self._clock = learning_rate, now.hours
        self._rows, prices, self._targets = quote_requests(
            self._request, self.tables.index, self.offers, self.hours, self.weights
        )
        return self._rows, prices

    def learn_from(self, outcome: Batch) -> None:
        step = _Step(
            rows=self._rows,
            targets=self._targets,
            clock=self._clock,
            hires=outcome.hires,
            learning_rate=self._rate,
            shares=self._shares,
        )
        _learn(self._request, self.tables.index, step, self._memory)
        if outcome.ended:
            self._memory.clocks[outcome.done] = np.nan
        self._recent.add(self.weights)

    def end_round(self, learning_rate: float) -> PoolCostAgent:
        return PoolCostAgent(self.rules, self.offers, self.hours, self._recent.end_round())


@compiled
def _learn(request: Request, index: Index, step: _Step, memory: _Memory) -> None:
    """Correct the cells of each part's last decision, and note those of this one."""
    phases, cells_a_phase = memory.weights.shape
    weights, cells = memory.weights.reshape(-1), memory.cells
    for lane, segment in enumerate(request.segment):
        part = index.segment_part[segment]
        terms = range(index.first_term[part], index.first_term[part + 1])
        waited = step.clock[lane] - memory.clocks[lane, part]
        if waited >= 0:
            error = step.targets[lane] - memory.gains[part] * waited
            for term in terms:
                error -= weights[np.uint32(cells[lane, term])]
            for term in terms:
                weights[np.uint32(cells[lane, term])] += (
                    step.learning_rate * error * step.shares[term]
                )
            # An error is money, and over the usual wait it is one of revenue per hour.
            memory.mean_waits[part] += WAIT_STEP * (waited - memory.mean_waits[part])
            usual_wait = max(memory.mean_waits[part], 0.1 * waited, 1e-12)
            memory.gains[part] += GAIN_STEP * step.learning_rate * error / usual_wait
        raised = index.raised[step.rows[lane]]
        hired = (raised[0], raised[1]) if step.hires[lane] else (-1, -1)
        start = int(request.position[lane] * phases) % phases * cells_a_phase
        for term in terms:
            cell, move = cell_of(index.terms, term, request.on_hire, lane, hired)
            cells[lane, term] = start + cell + move
        memory.clocks[lane, part] = step.clock[lane]
