"""What the steps of the relocation world have shown of its customers."""

import numpy as np

from carshare_agents.learning.hire_lengths import ReturnCounts
from carshare_agents.learning.request_counts import RequestCounts
from carshare_agents.learning.response_posterior import ResponsePosterior
from carshare_baselines.simulation.monte_carlo import Steps
from carshare_env import RelocationScenario, load_scenario
from carshare_env.relocation.layout import Layout
from carshare_env.support.types import Floats


class RelocationStatistics:
    """Every request shows its destination, and a hire's length is learnt from the cars that park.

    The observation shows which segments share a mean length, and the order of those lengths.
    """

    def __init__(
        self, rules: RelocationScenario, prices: Floats, random: np.random.Generator
    ) -> None:
        self._rules, self._layout = rules, (layout := Layout(rules))
        self._demand = RequestCounts(rules, layout.segments)
        self._asked = np.full(layout.routes, 0.5)  # the prior of each destination's weight
        self._responses = [
            ResponsePosterior(
                prices if each.fixed_price is None else np.array([each.fixed_price]),
                rules.max_price,
                random,
            )
            for each in rules.segments.values()
        ]
        lengths, self._length_of = np.unique(layout.hours, return_inverse=True)
        self._slot_length = (layout.slot_hours[:, None] == lengths).astype(float)
        self._hires = ReturnCounts(len(lengths))

    def add(self, steps: Steps) -> None:
        batch, layout = steps.batch, self._layout
        request = layout.read(steps.observations)
        segments = layout.segment[request.route]
        self._demand.add(steps, segments)
        self._asked += np.bincount(request.route, batch.requests, layout.routes)
        offered = np.where((batch.requests > 0) & request.can_serve, segments, -1)
        for segment, response in enumerate(self._responses):
            own = np.flatnonzero(offered == segment)
            response.add(batch.price[own], batch.requests[own], batch.hires[own])
        out = request.counts @ self._slot_length
        out[np.arange(len(out)), self._length_of[request.route]] += batch.hires
        still_out = layout.read(batch.observations).counts @ self._slot_length
        self._hires.add(still_out, out - still_out, (batch.hours - steps.hours)[:, None])

    def scenario(self, is_drawn: bool, curves: bool = True) -> RelocationScenario:
        layout, hours = self._layout, self._hires.rising_hours()
        rates, segments = self._demand.rates(), {}
        for place, (name, known) in enumerate(self._rules.segments.items()):
            weights = dict(zip(known.weights, self._asked[layout.segment == place], strict=True))
            segments[name] = {
                **dict(known),
                "destinations": known.destinations and weights,
                "arrival_rate": rates[:, place],
                "mean_hire_hours": hours[self._length_of[layout.first_route[place]]],
                "response": self._responses[place].guess(is_drawn, curves).response,
            }
        return load_scenario(self._rules, segments=segments)
