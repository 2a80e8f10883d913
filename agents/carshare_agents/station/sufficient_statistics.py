"""What a station's steps have shown of its customers."""

import numpy as np

from carshare_agents.learning.experience import Experience, Rollout
from carshare_agents.learning.hire_lengths import mean_hire_hours
from carshare_agents.learning.response_fit import fit_response
from carshare_env import Scenario, load_scenario
from carshare_env.support.types import Floats

_PROBED_LEVELS = 41
_OCCUPANCY_BINS = 256
# Standard errors by which price must shorten hires before the far larger chain is used.
_EVIDENCE = 4.0


class StationStatistics:
    """Sufficient statistics, so that memory does not grow with the steps."""

    def __init__(self, experience: Experience) -> None:
        self.rules, self.periods = experience.rules.scenario, experience.periods
        self.prices = self.rules.price_grid(experience.rules.price_levels or _PROBED_LEVELS)
        self.bins = min(self.rules.cars + 1, _OCCUPANCY_BINS)
        self.requests, self.exposure = np.zeros((2, self.periods))
        self.offers, self.hires, self.offer_occupancy = np.zeros((3, len(self.prices) * self.bins))
        self.paid_hires, self.hire_hours = np.zeros((2, len(self.prices)))

    def add(self, rollout: Rollout) -> None:
        self._add_demand(rollout)
        cars, levels = self.rules.cars, len(self.prices)
        spacing = (self.prices[1] - self.prices[0]) or 1.0
        level = np.rint((rollout.price - self.prices[0]) / spacing).astype(np.int64).ravel()
        if self.rules.reprice_minutes is None:
            occupancy, offers = rollout.on_hire, rollout.requests * (rollout.on_hire < cars)
        else:
            occupancy = (rollout.on_hire + rollout.next_on_hire) // 2
            offers = rollout.requests - rollout.lost
        cell = level * self.bins + occupancy.ravel() * self.bins // (cars + 1)
        for total, amount in (
            (self.offers, offers),
            (self.hires, rollout.hires),
            (self.offer_occupancy, offers * occupancy),
        ):
            total += np.bincount(cell, amount.ravel(), len(total))
        hires, revenue = (
            np.bincount(level, each.ravel(), levels).astype(float)
            for each in (rollout.hires, rollout.reward)
        )
        lengths = mean_hire_hours(revenue, hires, hires * self.prices, self.rules.fee_per_hire)
        self.paid_hires += hires * np.isfinite(lengths)  # a free hire says nothing of its length
        self.hire_hours += hires * np.nan_to_num(lengths)

    def _add_demand(self, rollout: Rollout) -> None:
        start, end = rollout.hours.ravel(), rollout.next_hours.ravel()
        held = self.rules.reprice_minutes is not None
        if self.periods == 1:
            self.requests += rollout.requests.sum()
            self.exposure += (end - start).sum()
            return
        moment = 0.5 * (start + end) if held else start
        period = (moment / self.rules.period_hours).astype(np.int64) % self.periods
        self.requests += np.bincount(period, rollout.requests.ravel(), self.periods)
        if held:
            self.exposure += np.bincount(period, end - start, self.periods)
        else:
            # The wait for a request can span many quiet periods, and each has its share.
            self.exposure += self._hours_by_period(end) - self._hours_by_period(start)
            self.exposure += self._hours_by_period(rollout.hours[1:][rollout.done[:-1]])

    def _hours_by_period(self, clocks: Floats) -> Floats:
        """The hours spent in each period by fleets that ran from 0 until `clocks`."""
        cycles, rest = np.divmod(clocks / self.rules.period_hours, self.periods)
        period = rest.astype(np.int64)
        passed = len(clocks) - np.bincount(period, minlength=self.periods).cumsum()
        partial = np.bincount(period, rest - period, self.periods)
        return (cycles.sum() + passed + partial) * self.rules.period_hours

    def scenario(self) -> Scenario:
        seen = np.flatnonzero(self.exposure > 1e-9 * self.exposure.max())
        rates = np.zeros(self.periods)
        if len(seen):
            observed = self.requests[seen] / self.exposure[seen]
            rates = np.interp(np.arange(self.periods), seen, observed)
        used = self.offers > 0
        response = fit_response(
            np.repeat(self.prices, self.bins)[used],
            self.offer_occupancy[used] / self.offers[used],
            self.offers[used],
            self.hires[used],
        )
        return load_scenario(self.rules, arrival_rate=rates, **response, **self._hire_length())

    def _hire_length(self) -> dict[str, float]:
        """Fit mean × (1 − c × price) by weighted least squares, with c = 0 unless it is clear."""
        used = self.paid_hires > 0
        if not used.any():
            return {}
        prices, counts = self.prices[used], self.paid_hires[used]
        means = self.hire_hours[used] / counts
        overall = float(np.average(means, weights=counts))
        if len(np.unique(prices)) > 4:
            (slope, base), covariance = np.polyfit(prices, means, 1, w=np.sqrt(counts), cov=True)
            if -slope > max(_EVIDENCE * np.sqrt(covariance[0, 0]), 1e-9 * base / prices.max()):
                elasticity = min(-slope / base, 1 / self.rules.max_price)
                return {"mean_hire_hours": base, "hire_elasticity": elasticity}
        return {"mean_hire_hours": overall}
