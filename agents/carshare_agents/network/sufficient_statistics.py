"""What a network's steps have shown of its customers."""

import numpy as np

from carshare_agents.learning.request_counts import RequestCounts
from carshare_agents.learning.response_posterior import ResponsePosterior
from carshare_baselines.simulation.monte_carlo import Steps
from carshare_env import NetworkScenario, load_scenario
from carshare_env.network.layout import Layout
from carshare_env.support.types import Floats, Ints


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
        self._car_hours, self._returns = np.zeros((2, len(lengths)))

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
        self._add_hires(still_out, out - still_out, (batch.hours - steps.hours)[:, None])

    def _add_hires(self, still_out: Floats | Ints, returned: Floats, gaps: Floats) -> None:
        """A return's time within its gap is not seen, so it counts at its mean (an EM step)."""
        self._car_hours += (still_out * gaps).sum(axis=0)
        self._returns += returned.sum(axis=0)
        ended = (returned * gaps).sum(axis=0) / 2
        for _ in range(3):
            lengths = (gaps / self._mean_hours(ended)).clip(1e-4, 50)
            ended = (returned * gaps * (1 / lengths - 1 / np.expm1(lengths))).sum(axis=0)
        self._car_hours += ended

    def _mean_hours(self, more_hours: Floats | float = 0.0) -> Floats:
        """Each length starts as one hire of the mean length of all."""
        hours = self._car_hours + more_hours
        usual = (hours.sum() + 1) / (self._returns.sum() + 1)
        return ((hours + usual) / (self._returns + 1)).clip(1e-4, 5e4)

    def scenario(self, is_drawn: bool, curves: bool = True) -> NetworkScenario:
        # The lengths must rise strictly, or the observation would be laid out another way.
        hours = np.maximum.accumulate(self._mean_hours()) * (
            1 + 1e-6 * np.arange(len(self._returns))
        )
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
