"""The best price table when demand changes or prices are held, for exponential hires."""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from carshare_baselines.flat_search import with_corners
from carshare_baselines.solution import TooLargeError
from carshare_baselines.station.chains.birth_death import full_table
from carshare_baselines.station.chains.holding import best_held_prices, chebyshev_nodes, pull_held
from carshare_baselines.station.chains.transient import Passage
from carshare_baselines.station.chains.uniformisation import Course, pull
from carshare_baselines.station.market import Market
from carshare_baselines.station.timeline import MAX_CELLS, build_timeline, decision_times
from carshare_env.engine.compiling import compiled
from carshare_env.engine.payments import hire_pay
from carshare_env.responses.offers import accepted, best_price, offer_in
from carshare_env.support.types import Floats

_MAX_SWEEPS = 60
_DAY_PASSES = 3  # to find a closing day's table and value it
_GAIN_TOLERANCE = 1e-9


class Induction(NamedTuple):
    """`values` are those at the end of the passage's timeline, from which the table follows."""

    table: Floats
    times: Floats | None
    passage: Passage
    values: Floats


def best_table(market: Market) -> tuple[Floats, Floats | None]:
    """The optimal table and its times, as `induce` finds them."""
    return induce(market)[:2]


def induce(market: Market) -> Induction:
    """The optimal table.

    A sweep T works back from the values V at the end of the timeline. With held prices, each
    step is Vᵢ ← max over r of [r·(hours sold) + fee·(hires) + E V(state at the end)], from
    state i. With a price for every request it follows

        −dVᵢ/dt = λ(t)·sᵢ·max over r of ω(r)·(r/μ + fee + Vᵢ₊₁ − Vᵢ) + i·μ·(Vᵢ₋₁ − Vᵢ),

    where each row of a fine grid takes the best prices for the middle of its step, and is then
    valued exactly. That loses revenue of the order of the step squared.

    In both, each request that meets a full fleet takes off the market's `full_cost`.

    One day needs one sweep from V = 0. A cycle repeats it (relative value iteration), and where
    that is slow jumps to the values of the present table (policy iteration). The best revenue per
    pass lies between the least and the greatest entry of T·V − V, and the iteration stops when
    they agree to 10⁻⁹ of themselves, or to rounding error.
    """
    scenario = market.scenario
    times = decision_times(scenario)
    timeline = build_timeline(scenario, times, held=scenario.reprice_minutes is not None)
    passage = Passage(scenario, timeline, scenario.mean_hire_hours)
    rows = 1 if times is None else len(times)
    least, most = scenario.acceptance([market.high, market.low])
    choices = np.inf if market.levels is None else len(market.useful_levels())
    sweeps = 1 if scenario.repeats else _DAY_PASSES  # a cycle's work counts its passes already
    if rows * scenario.cars > MAX_CELLS or not passage.is_affordable(least, most, choices, sweeps):
        raise TooLargeError(
            f"the optimal policy for {scenario.cars:,} cars over this timeline would take too "
            "long to find; use fewer cars or a shorter cycle, or the multi fare baseline"
        )
    prices = np.empty((rows, passage.size))
    sweep: Callable[[Floats, Floats], Floats] = _HeldSweep(market, passage)
    if not timeline.held:
        hires = (market.offers, passage.hire_hours, scenario.fee_per_hire, market.full_cost)
        sweep = functools.partial(sweep_requests, *hires, passage.course())
    values, last_spread = np.zeros(passage.size), np.inf
    for _ in range(_MAX_SWEEPS):
        gains = sweep(values, prices) - values
        spread = np.ptp(gains)
        rounding = 1e-13 * np.abs(values).max()
        if not scenario.repeats or spread <= _GAIN_TOLERANCE * abs(gains.max()) + rounding:
            table = full_table(scenario, market.nearest(prices))
            return Induction(table[0] if times is None else table, times, passage, values)
        if spread > 0.1 * last_spread or passage.mixing < 1:
            gains = passage.relative_values(scenario.acceptance(prices), gains - gains[0])
        values, last_spread = values + (gains - gains[0]), spread
    raise TooLargeError(
        "the optimal policy does not settle; lengthen reprice_minutes or the cycle, "
        "or use the multi fare baseline"
    )


class _HeldSweep:
    """Fill `prices` with the best to hold, and return the values at the start."""

    def __init__(self, market: Market, passage: Passage) -> None:
        self.market, self.passage = market, passage
        self.hours_sold: dict[tuple[bytes, bytes, int], Floats] = {}  # of the latest interval

    def __call__(self, values: Floats, prices: Floats) -> Floats:
        line, common = self.passage.timeline, 0.0
        step = self._any_price if self.market.levels is None else self._best_level
        for part in reversed(line.decisions()):
            common += values[0]  # carried apart, so that it does not cost digits
            chosen, values = step(values - values[0], self.passage.course(part))
            prices[line.rows[part.start]] = chosen
        return values + common

    def _best_level(self, values: Floats, course: Course) -> tuple[Floats, Floats]:
        passage, levels = self.passage, self.market.useful_levels()
        shares, pay = passage.scenario.acceptance(levels), passage.pay(levels)
        worth = pull_held(values, pay, shares, course, self.market.full_cost)
        most = worth.max(axis=0)
        return levels[(worth >= most - 1e-14 * np.abs(most)).argmax(axis=0)], most

    def _any_price(self, values: Floats, course: Course) -> tuple[Floats, Floats]:
        market, passage = self.market, self.passage
        least, most = passage.scenario.acceptance([market.high, market.low])
        nodes = chebyshev_nodes(course.requests, least, most)
        kind = (course.hours.round(13).tobytes(), course.rates.tobytes(), len(nodes))
        if kind not in self.hours_sold:
            length = np.full(len(nodes), passage.hire_hours)
            self.hours_sold = {kind: pull_held(0 * values, length, nodes, course, 0.0).T.copy()}
        fees = np.full(len(nodes), passage.scenario.fee_per_hire)
        ahead = pull_held(values, fees, nodes, course, market.full_cost).T.copy()
        prices = market.response.price_accepted_by(nodes).clip(market.low, market.high)
        prices[[0, -1]] = market.low, market.high
        worths = (nodes, self.hours_sold[kind], ahead)
        if not len(market.corners) or market.low == market.high:
            return best_held_prices(market.offers, prices, nodes, *worths)
        by_piece = []
        for low, high in itertools.pairwise(with_corners(prices[[0, -1]], market.corners)):
            tried = np.union1d([low, high], prices.clip(low, high))
            shares = market.response.acceptance(tried)
            by_piece.append(best_held_prices(market.offers, tried, shares, *worths))
        chosen, earned = np.transpose(by_piece, (1, 0, 2))
        return chosen[earned.argmax(axis=0), np.arange(len(values))], earned.max(axis=0)


@compiled
def sweep_requests(
    offers: Floats,
    hire_hours: float,
    fee: float,
    full_cost: float,
    course: Course,
    values: Floats,
    prices: Floats,
) -> Floats:
    """Work `values` back through these segments, and fill in their `rows` of `prices`."""
    free, deaths, hours, rates, rows = course
    top, offer = len(free) - 1, offer_in(offers, 0)
    births, rewards = np.zeros(top + 1), np.zeros(top + 1)
    for segment in range(len(hours) - 1, -1, -1):
        guide, row = values, rows[segment]
        rewards[top] = -full_cost * rates[segment]
        for reach in (0.5, 1.0):
            for i in range(top):
                prices[row, i] = best_price(offer, (guide[i] - guide[i + 1] - fee) / hire_hours)
                births[i] = rates[segment] * free[i] * accepted(offer, prices[row, i])
                rewards[i] = births[i] * hire_pay(prices[row, i], hire_hours, fee)
            guide = pull(values, rewards, births, deaths, reach * hours[segment])
        prices[row, top] = prices[row, top - 1]
        values = guide
    return values
