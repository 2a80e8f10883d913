"""The exact value of a price table when demand changes or prices are held."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from carshare_baselines.solution import Averages, TooLargeError
from carshare_baselines.station.chains.birth_death import free_shares
from carshare_baselines.station.chains.holding import (
    node_count,
    pull_held,
    push_held,
    split_by_price,
)
from carshare_baselines.station.chains.uniformisation import Course, pull, push, scaled
from carshare_baselines.station.market import lost_share
from carshare_baselines.station.timeline import Timeline
from carshare_env import Scenario
from carshare_env.engine.compiling import compiled
from carshare_env.engine.payments import hire_pay
from carshare_env.support.types import Floats

# Work is counted in updates of one state at one jump. A search, or a solution for held prices, may
# take about 20 seconds. Valuing one fare may take about 2, since every baseline ends in such work.
MAX_WORK, _MAX_WORK_FOR_ONE_FARE = 6e10, 3e9
_WORK_PER_HELD_DECISION = 2e5
_MAX_KRYLOV_VECTORS = 1200


class Passage:
    """The fleet's passage through a timeline, with hires of one mean length."""

    def __init__(self, scenario: Scenario, timeline: Timeline, hire_hours: float) -> None:
        self.scenario, self.timeline, self.hire_hours = scenario, timeline, hire_hours
        self.free = free_shares(scenario)
        self.size = len(self.free)
        self.deaths = np.arange(self.size) / hire_hours
        # Roughly the share of its start that the fleet forgets in one pass.
        self.mixing = min(1.0, timeline.span / hire_hours)

    def work(self, least: float, most: float, prices: float, held: bool) -> float:
        """The cost of a solution in which a row has up to `prices` acceptance shares in a range."""
        line = self.timeline
        jumps = (line.rates * (least + most) / 2 + self.deaths[-1]) * line.hours
        work = float(np.sum(jumps + 8 * np.sqrt(jumps) + 10)) * (self.size + 20)
        if held:
            requests = np.add.reduceat(line.rates * line.hours, line.firsts[:-1])
            work *= min(prices, 2 * node_count(requests.max(), least, most))
            work += _WORK_PER_HELD_DECISION * len(requests)
        if self.scenario.repeats:
            work *= 2 + min(self.size, 25 * self.hire_hours / line.span)
        return work

    def is_affordable(self, least: float, most: float, prices: float, repeats: int = 1) -> bool:
        """Whether `repeats` solutions with this `work` are within the limits."""
        return (
            self.work(least, most, 1, held=False) <= _MAX_WORK_FOR_ONE_FARE
            and repeats * self.work(least, most, prices, self.timeline.held) <= MAX_WORK
        )

    def course(self, part: slice = slice(None)) -> Course:
        """The fleet with these segments of its timeline, by default all."""
        line = self.timeline
        return Course(self.free, self.deaths, line.hours[part], line.rates[part], line.rows[part])

    def pay(self, prices: Floats) -> Floats:
        """What a hire pays on average at each of `prices`."""
        return hire_pay(prices, self.hire_hours, self.scenario.fee_per_hire)

    def averages(self, table: Floats) -> Averages:
        """Solve the forward equations over a day from empty, or over a settled cycle."""
        prices = np.ascontiguousarray(np.atleast_2d(table)[:, : self.size])
        shares = self.scenario.acceptance(prices)
        hourly_pay = prices + self.scenario.fee_per_hire / self.hire_hours
        end, spent, takings, at_top = self.forward(hourly_pay, shares, self.start(prices, shares))
        spent /= spent.sum()
        full = spent[-1] if self.size > self.scenario.cars else 0.0
        cars, span = np.arange(self.size), self.timeline.span
        # Every hire has ended, unless it is still out as the day closes.
        still_out = 0.0 if self.scenario.repeats else end @ cars
        return Averages(
            revenue=takings * self.hire_hours / span,
            full=full,
            on_hire=float(spent @ cars),
            hires=float(spent @ self.deaths + still_out / span),
            lost=at_top * lost_share(self.scenario) / span,
        )

    def start(self, prices: Floats, shares: Floats) -> Floats:
        """An empty fleet, or for a cycle the distribution x that a pass P restores: x·P = x."""
        chances = np.zeros(self.size)
        chances[0] = 1.0
        if not self.scenario.repeats:
            return chances

        def step(vector: Floats) -> Floats:
            return self.forward(prices, shares, vector)[0]

        def excess(vector: Floats) -> Floats:
            return vector - step(vector) + self.mixing * vector.sum() * chances

        chances = step(chances)
        return chances + self._solve(excess, step(chances) - chances, 1.0)

    def relative_values(self, shares: Floats, rewards: Floats) -> Floats:
        """The h, up to a constant, for which h − P·h differs from `rewards` by a constant."""

        def excess(vector: Floats) -> Floats:
            return vector - self.expect(shares, vector) + self.mixing * vector[0]

        return self._solve(excess, rewards - rewards[0], float(np.abs(rewards).max()) / self.mixing)

    def forward(
        self, prices: Floats, shares: Floats, chances: Floats
    ) -> tuple[Floats, Floats, float, float]:
        """One pass from the distribution `chances`.

        Returns the distribution after it, the hours in each state, the hires' summed price, and the
        requests that come in the top state.
        """
        line = self.timeline
        if not line.held:
            return _push_all(chances, prices, shares, self.course())
        spent, takings, at_top = np.zeros(self.size), 0.0, 0.0
        for part in line.decisions():
            row, course = line.rows[part.start], self.course(part)
            # A cycle's solver needs this map to be linear, so only a day skips unlikely states.
            live = np.flatnonzero(self.scenario.repeats | (np.abs(chances) > 1e-16))
            nodes, weights = split_by_price(shares[row, live], course.requests)
            starts = np.zeros((len(nodes), self.size))
            starts[:, live] = weights * chances[live]
            chances, stays, hires, came = push_held(starts, nodes, course)
            spent, at_top = spent + stays, at_top + came
            fares = prices[row, live[weights.argmax(axis=1)]]
            if np.array_equal(fares @ weights, prices[row, live]):  # one fare for each node
                takings += hires @ fares
            else:
                takings += push_held(starts * prices[row], nodes, course)[2].sum()
        return chances, spent, takings, at_top

    def expect(self, shares: Floats, values: Floats) -> Floats:
        """P·values: from each state, the expected value of the state after one pass."""
        line = self.timeline
        if not line.held:
            return pull_all(values, 0 * shares, shares, self.course(), 0.0)
        for part in reversed(line.decisions()):
            course = self.course(part)
            nodes, weights = split_by_price(shares[line.rows[part.start]], course.requests)
            values = (weights * pull_held(values, 0 * nodes, nodes, course, 0.0)).sum(0)
        return values

    def _solve(self, apply: Callable[[Floats], Floats], target: Floats, scale: float) -> Floats:
        """GMRES, to a residual that leaves an error of about 10⁻¹¹ of `scale`."""
        tolerance = scale * max(1e-11 * self.mixing, 1e-14)
        operator = LinearOperator((self.size, self.size), apply, dtype=float)
        vectors = min(self.size, _MAX_KRYLOV_VECTORS)
        answer, failed = gmres(operator, target, rtol=0, atol=tolerance, restart=vectors, maxiter=4)
        if failed and np.linalg.norm(apply(answer) - target) > 1e3 * tolerance:
            raise TooLargeError(
                "the fleet settles too slowly for an exact answer; "
                "lengthen reprice_minutes or the cycle, or use fewer cars"
            )
        return answer


@compiled
def _push_all(
    chances: Floats, prices: Floats, shares: Floats, course: Course
) -> tuple[Floats, Floats, float, float]:
    """`Passage.forward`, where the price follows the cars on hire."""
    free, deaths, hours, rates, rows = course
    spent, takings, at_top = np.zeros(len(free)), 0.0, 0.0
    for segment in range(len(hours)):
        births = scaled(free, rates[segment])
        for i in range(len(free)):
            births[i] *= shares[rows[segment], i]
        chances, stays = push(chances, births, deaths, hours[segment])
        at_top += stays[-1] * rates[segment]
        for i in range(len(free)):
            spent[i] += stays[i]
            takings += stays[i] * births[i] * prices[rows[segment], i]
    return chances, spent, takings, at_top


@compiled
def pull_all(
    values: Floats, pay: Floats, shares: Floats, course: Course, full_cost: float
) -> Floats:
    """From each state, `pay` for each hire plus the value of the state after all segments.

    Each request in the top state takes `full_cost` off that.
    """
    free, deaths, hours, rates, rows = course
    rewards = np.zeros(len(free))
    for segment in range(len(hours) - 1, -1, -1):
        births = scaled(free, rates[segment])
        for i in range(len(free)):
            births[i] *= shares[rows[segment], i]
            rewards[i] = births[i] * pay[rows[segment], i]
        rewards[-1] = -full_cost * rates[segment]
        values = pull(values, rewards, births, deaths, hours[segment])
    return values
