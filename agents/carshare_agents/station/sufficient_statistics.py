"""What a station's steps have shown of its customers."""

import numpy as np

from carshare_agents.learning.hire_lengths import mean_hire_hours
from carshare_agents.learning.request_counts import RequestCounts
from carshare_agents.learning.response_posterior import ResponsePosterior
from carshare_baselines.simulation.monte_carlo import Steps
from carshare_env import Scenario, load_scenario
from carshare_env.support.types import Floats

# Standard errors by which price must shorten hires before the far larger chain is used.
_EVIDENCE = 4.0


class StationStatistics:
    """A hire's length is read from what it pays, since a held price hides which car came back."""

    def __init__(self, rules: Scenario, prices: Floats, random: np.random.Generator) -> None:
        self._rules, self._prices, self._demand = rules, prices, RequestCounts(rules)
        self._response = ResponsePosterior(prices, rules.max_price, random, cars=rules.cars)
        self._paid_hires, self._hire_hours = np.zeros((2, len(prices)))

    def add(self, steps: Steps) -> None:
        rules, prices, batch = self._rules, self._prices, steps.batch
        self._demand.add(steps)
        on_hire, after = (
            np.rint(seen[:, 0].astype(float) * rules.cars).astype(int)
            for seen in (steps.observations, batch.observations)
        )
        if rules.reprice_minutes is None:
            offers = batch.requests * (on_hire < rules.cars)
        else:
            on_hire, offers = (on_hire + after) // 2, batch.requests - batch.lost
        self._response.add(batch.price, offers, batch.hires, on_hire=on_hire)
        level = np.rint((batch.price - prices[0]) / ((prices[1] - prices[0]) or 1.0)).astype(int)
        hires, revenue = (
            np.bincount(level, each, len(prices)).astype(float)
            for each in (batch.hires, batch.reward)
        )
        lengths = mean_hire_hours(revenue, hires, hires * prices, rules.fee_per_hire)
        self._paid_hires += hires * np.isfinite(lengths)  # a free hire says nothing of its length
        self._hire_hours += hires * np.nan_to_num(lengths)

    def scenario(self, is_drawn: bool, curves: bool = True) -> Scenario:
        response, _, members = self._response.guess(is_drawn, curves)
        return load_scenario(
            self._rules,
            arrival_rate=self._demand.rates()[:, 0],
            response=response,
            members=members,
            **self._hire_length(may_shorten=not is_drawn),
        )

    def _hire_length(self, may_shorten: bool) -> dict[str, float]:
        """Fit mean × (1 − c × price) by weighted least squares, with c = 0 unless it is clear."""
        used = self._paid_hires > 0
        if not used.any():
            return {}
        prices, counts = self._prices[used], self._paid_hires[used]
        means = self._hire_hours[used] / counts
        overall = float(np.average(means, weights=counts))
        if may_shorten and len(np.unique(prices)) > 4:
            (slope, base), covariance = np.polyfit(prices, means, 1, w=np.sqrt(counts), cov=True)
            if -slope > max(_EVIDENCE * np.sqrt(covariance[0, 0]), 1e-9 * base / prices.max()):
                elasticity = min(-slope / base, 1 / self._rules.max_price)
                return {"mean_hire_hours": base, "hire_elasticity": elasticity}
        return {"mean_hire_hours": max(overall, 1e-4)}
