"""Learning demand: the requests of each period and segment, and the hours in which they came."""

import numpy as np

from carshare_baselines.simulation.monte_carlo import Steps
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.types import Floats, Ints


class RequestCounts:
    """`requests` is (periods, segments), and `exposure` has the hours seen of each period."""

    def __init__(self, rules: BaseScenario, segments: int = 1) -> None:
        self._period_hours, self._periods = rules.period_hours, len(rules.rates)
        self._is_held = rules.reprice_minutes is not None
        self.requests, self.exposure = np.zeros((self._periods, segments)), np.zeros(self._periods)
        self._clocks = np.zeros(0)  # how far each lane's episode has been counted

    def add(self, steps: Steps, segments: Ints | int = 0, periods: Ints | None = None) -> None:
        """Count each step's requests, by default in the period in which they came."""
        start, end = steps.hours, steps.batch.hours
        if periods is None:
            moment = 0.5 * (start + end) if self._is_held else start
            periods = (moment / self._period_hours).astype(int)
        periods = periods % self._periods
        cells = periods * self.requests.shape[1] + segments
        counts = np.bincount(cells, steps.batch.requests, self.requests.size)
        self.requests += counts.reshape(self.requests.shape)
        if self._is_held:
            self.exposure += np.bincount(periods, end - start, self._periods)
            return
        # The wait for a request can span many quiet periods, and each has its share.
        before, done = self._clocks, steps.batch.done
        if steps.lanes.max() >= len(before):  # a lane's count begins at its first step
            before = np.append(before, start[np.unique(steps.lanes, True)[1][len(before) :]])
        self._clocks = before.copy()
        self._clocks[steps.lanes] = end * ~done
        self.exposure += self._hours_until(np.append(end[done], self._clocks))
        self.exposure -= self._hours_until(before)

    def rates(self, exposure: Floats | None = None) -> Floats:
        """The posterior mean of each rate. A period not yet seen is like its neighbours.

        `exposure` replaces the hours of each period, and has a column for each segment.
        """
        hours = self.exposure[:, None] + 0 * self.requests if exposure is None else exposure
        usual = (self.requests.sum(axis=0) + 0.5) / np.maximum(hours.sum(axis=0), 1e-9)
        rates = (self.requests + 0.5) / (hours + 0.5 / usual)
        for own, is_seen in zip(rates.T, (hours > 1e-9 * hours.max()).T, strict=True):
            if is_seen.any():
                own[:] = np.interp(np.arange(len(own)), np.flatnonzero(is_seen), own[is_seen])
        return rates

    def _hours_until(self, clocks: Floats) -> Floats:
        """The hours spent in each period by fleets that ran from 0 until `clocks`."""
        cycles, rest = np.divmod(clocks / self._period_hours, self._periods)
        period = rest.astype(int)
        passed = len(clocks) - np.bincount(period, minlength=self._periods).cumsum()
        partial = np.bincount(period, rest - period, self._periods)
        return (cycles.sum() + passed + partial) * self._period_hours
