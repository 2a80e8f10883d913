"""A calendar's value after a decision, as a sum over its slots, learnt by policy iteration."""

import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.bookings.slot_sales import SlotSales, knots_for, quote_slots
from carshare_agents.kinds.priced_agent import PricedAgent, checked_array, rounded
from carshare_agents.learning.responses import Responses, checked_offers, unlearnt_offers
from carshare_env import BookingsScenario, CarShareError
from carshare_env.bookings.layout import Layout
from carshare_env.engine.batch import Batch
from carshare_env.runtime.task import Task
from carshare_env.support.types import Floats, Ints, Json, JsonView, Observations


class SlotCostAgent(PricedAgent):
    """Prices by learnt `offers`, and `costs` by knot of the cycle, slot ahead and cars booked."""

    def __init__(
        self,
        task: Task,
        offers: ArrayLike,
        costs: ArrayLike,
        about: JsonView | None = None,
    ) -> None:
        super().__init__(task, about)
        if not isinstance(task.scenario, BookingsScenario):
            raise CarShareError("this agent is for a fleet that is booked ahead")
        self._layout = layout = Layout(task.scenario)
        self.offers = checked_offers(offers, layout.segments)
        knots = max(1, len(costs) // layout.slots) * layout.slots  # type: ignore[arg-type]
        self.costs = checked_array("costs", costs, (knots, layout.window, layout.cars))

    def prices(self, observations: Observations) -> ArrayLike:
        request = self._layout.read(observations)
        return quote_slots(self._layout, request, self.offers, _fees_of(self.task), self.costs)[1]

    def stored(self) -> Json:
        # Three figures of the top price keep the file small.
        decimals = 3 - int(np.floor(np.log10(self.task.scenario.max_price or 1.0)))
        costs = self.costs.round(decimals) + 0.0
        return {"kind": "slot costs", "offers": rounded(self.offers), "costs": costs.tolist()}


class SlotValues:
    """The `CostLearner` of a booked fleet. Each segment is an offer."""

    def __init__(self, rules: Task) -> None:
        self.rules, self.layout = rules, Layout(rules.scenario)
        layout, self._fees = self.layout, _fees_of(rules)
        self.fixed_prices = np.full(layout.segments, np.nan)
        self.offers = unlearnt_offers(layout.segments)
        self.sales = SlotSales(layout, np.zeros((knots_for(layout), layout.window, layout.cars)))

    def use_responses(self, responses: Responses) -> None:
        self.offers = responses.offers()

    def best_prices(self, now: Batch, learning_rate: float) -> tuple[Ints, Floats]:
        self._request = self.layout.read(now.observations)
        self._rate, self._clock = learning_rate, now.hours
        return quote_slots(self.layout, self._request, self.offers, self._fees, self.sales.costs)

    def learn_from(self, outcome: Batch) -> None:
        if self._rate:
            slots = np.array((self._clock, outcome.hours)) / self.rules.scenario.slot_hours
            self.sales.add(self._request, self.offers, self._fees, *slots)

    def end_round(self, learning_rate: float) -> SlotCostAgent:
        if learning_rate:
            self.sales.improve(min(learning_rate, 1.0))
        return SlotCostAgent(self.rules, self.offers, self.sales.costs)


def _fees_of(task: Task) -> Floats:
    """Each segment's fee, in the unit of the costs."""
    return task.scenario.segment_fees / task.scenario.slot_hours
