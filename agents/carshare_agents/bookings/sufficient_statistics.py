"""What the steps of a booked fleet have shown of its customers."""

import numpy as np

from carshare_agents.learning.request_counts import RequestCounts
from carshare_agents.learning.response_posterior import ResponsePosterior
from carshare_baselines.simulation.monte_carlo import Steps
from carshare_env import BookingsScenario, load_scenario
from carshare_env.bookings.layout import Layout
from carshare_env.support.types import Floats


class BookingsStatistics:
    """Every request states its lead and its length, whether or not it can be booked."""

    def __init__(
        self, rules: BookingsScenario, prices: Floats, random: np.random.Generator
    ) -> None:
        self._rules, self._layout = rules, (layout := Layout(rules))
        self._demand = RequestCounts(rules, layout.segments)
        self._responses = [
            ResponsePosterior(prices, rules.max_price, random) for _ in rules.segments
        ]
        self._leads, self._lengths = np.zeros((2, layout.segments, layout.window))

    def add(self, steps: Steps) -> None:
        batch, request = steps.batch, self._layout.read(steps.observations)
        self._demand.add(steps, request.segment, periods=request.slot + 1 + request.start)
        np.add.at(self._leads, (request.segment, request.start), batch.requests)
        np.add.at(self._lengths, (request.segment, request.length - 1), batch.requests)
        offers = batch.requests - batch.lost
        for segment, response in enumerate(self._responses):
            own = request.segment == segment
            response.add(batch.price[own], offers[own], batch.hires[own])

    def scenario(self, is_drawn: bool, curves: bool = True) -> BookingsScenario:
        rules, leads, lengths = self._rules, self._leads.copy(), self._lengths.copy()
        for counts in (leads, lengths):
            counts[:, 0] += ~counts.any(axis=1)  # for a segment that has not yet asked
        reach = [np.flatnonzero(each)[-1] for each in (*leads, *lengths)]
        longest = reach[len(leads) :]
        if max(np.add(reach[: len(leads)], longest)) < rules.window - 1:
            leads[0, rules.window - 1 - longest[0]] = 1e-9  # which keeps the window
        # A rate goes by the slot in which a hire starts, and its requests come in earlier ones.
        earlier = [np.roll(self._demand.exposure, 1 + lead) for lead in range(rules.window)]
        chances = leads / leads.sum(axis=1, keepdims=True)
        rates = self._demand.rates((chances @ earlier).T)
        asked = sum(np.roll(rates @ chances[:, lead], -1 - lead) for lead in range(rules.window))
        rates *= min(1.0, (1 - 1e-9) * rules.ticks_per_slot / rules.slot_hours / np.max(asked))
        segments = {
            name: {
                **dict(known),
                "arrival_rate": rates[:, place],
                "lead": leads[place],
                "length": lengths[place],
                "response": self._responses[place].guess(is_drawn, curves).response,
            }
            for place, (name, known) in enumerate(rules.segments.items())
        }
        return load_scenario(rules, segments=segments)
