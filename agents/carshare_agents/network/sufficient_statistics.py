"""What a network's steps have shown of its customers."""

import numpy as np

from carshare_agents.learning.hire_lengths import ReturnCounts
from carshare_agents.learning.request_counts import RequestCounts
from carshare_agents.learning.response_posterior import ResponsePosterior
from carshare_baselines.simulation.monte_carlo import Steps
from carshare_env import NetworkScenario, load_scenario
from carshare_env.network.layout import Layout
from carshare_env.support.types import Floats


class NetworkStatistics:
    """A hire's length is learnt from the cars that come back. Those still out are censored.

    The observation shows which segments share a mean length, and the order of those lengths.
    """

    def __init__(self, rules: NetworkScenario, prices: Floats, random: np.random.Generator) -> None:
        self._rules, self._layout = rules, (layout := Layout(rules))
        self._demand = RequestCounts(rules, layout.segments)
        self._responses = [
            ResponsePosterior(
                prices if each.fixed_price is None else np.array([each.fixed_price]),
                rules.max_price,
                random,
                offers=len(each.pools),
            )
            for each in rules.segments.values()
        ]
        # By segment and pool, the pool's place in the segment's list.
        self._places = np.zeros((layout.segments, layout.pools), np.int8)
        places = np.arange(len(layout.offer_pool)) - layout.first_offer[layout.offer_segment]
        self._places[layout.offer_segment, layout.offer_pool] = places
        lengths, self._length_of = np.unique(layout.hire_hours, return_inverse=True)
        self._kind_length = (layout.kind_hours[:, None] == lengths).astype(float)
        self._hires = ReturnCounts(len(lengths))

    def add(self, steps: Steps) -> None:
        batch, request = steps.batch, self._layout.read(steps.observations)
        self._demand.add(steps, request.segment)
        is_offer = (batch.requests > 0) & (request.pool >= 0)
        places = self._places[request.segment, request.pool].astype(np.int64)
        for segment, response in enumerate(self._responses):
            own = np.flatnonzero(is_offer & (request.segment == segment))
            response.add(batch.price[own], batch.requests[own], batch.hires[own], places[own])
        out = request.on_hire @ self._kind_length
        out[np.arange(len(out)), self._length_of[request.segment]] += batch.hires
        still_out = self._layout.read(batch.observations).on_hire @ self._kind_length
        self._hires.add(still_out, out - still_out, (batch.hours - steps.hours)[:, None])

    def scenario(self, is_drawn: bool, curves: bool = True) -> NetworkScenario:
        hours = self._hires.rising_hours()
        rates, segments = self._demand.rates(), {}
        for place, (name, known) in enumerate(self._rules.segments.items()):
            response, bothers, _ = self._responses[place].guess(is_drawn, curves)
            segments[name] = {
                **dict(known),
                "arrival_rate": rates[:, place],
                "mean_hire_hours": hours[self._length_of[place]],
                "response": response,
                "pools": dict(zip(known.pools, bothers, strict=True)),
            }
        return load_scenario(self._rules, segments=segments)
