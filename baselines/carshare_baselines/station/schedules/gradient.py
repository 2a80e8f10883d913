"""The best fare for each period, by exact gradients of the forward equations."""

import numpy as np
from scipy.optimize import minimize

from carshare_baselines.flat_search import with_corners
from carshare_baselines.solution import Averages, TooLargeError
from carshare_baselines.station.chains.transient import Passage, pull_all
from carshare_baselines.station.chains.uniformisation import Course, pull, push, scaled
from carshare_baselines.station.fares.bands_by_climbing import climb_levels, is_peak
from carshare_baselines.station.market import Market, lost_share
from carshare_baselines.station.timeline import build_timeline, period_starts
from carshare_env import Scenario
from carshare_env.engine.compiling import compiled
from carshare_env.support.types import Floats

# A search on a large fleet costs about this many valuations.
_PASSES = 350
_MAX_STEPS = 200
_TRIED_PRICES = 1001
_NUDGE = 1e-5


def best_period_fares(market: Market, start: Floats) -> tuple[Floats, bool]:
    """Maximise revenue over one fare per period, for exponential hires of one mean length.

    With x the distribution as a segment starts and V the values as it ends, the slope of revenue
    in that segment's fare is the slope of x·(its revenue + P·V). L-BFGS-B stops when a step gains
    less than 10⁻¹³ of revenue. Price levels are then rounded and improved one at a time.

    Returns the fares, and whether they are only the best found: on levels, with corners, or short
    of a peak.
    """
    passage = searchable_passage(market)
    line = passage.timeline

    def revenue(fares: Floats) -> float:
        return period_revenue(passage, fares)

    low, high, scale = market.low, market.high, abs(revenue(start))
    if low == high or scale < 1e-200:
        return start, market.levels is not None
    requests = np.bincount(line.rows, line.rates * line.hours, len(start))
    reach = min(high - low, market.price_scale(start))
    units = 0.25 * reach / np.sqrt((requests / requests.sum()).clip(1e-9))

    def loss(point: Floats) -> tuple[float, Floats]:
        earned, slopes = _revenue_and_slopes(market, passage, np.clip(point * units, low, high))
        return -earned / scale, -slopes * units / scale

    if len(market.corners):
        start = _across_peaks(market, passage, start)
    found = minimize(
        loss,
        np.clip(start, low, high) / units,
        jac=True,
        method="L-BFGS-B",
        bounds=np.column_stack([low / units, high / units]),
        options={"ftol": 1e-13, "gtol": 1e-8, "maxiter": _MAX_STEPS},
    )
    fares = market.nearest(found.x * units)
    best_found = market.levels is not None or not is_peak(fares, -found.jac / units, units, market)
    if market.levels is not None:
        fares = climb_levels(market, revenue, fares)[1]
    if len(market.corners):
        fares, best_found = _across_peaks(market, passage, max(fares, start, key=revenue)), True
    # Any fare is as good where nobody asks, and the one before makes the plainer price list.
    asked = np.flatnonzero(requests)
    return fares[asked[np.searchsorted(asked, np.arange(len(fares)), side="right") - 1]], best_found


def _across_peaks(market: Market, passage: Passage, fares: Floats) -> Floats:
    """Move one fare at a time to the best of all prices at its opportunity cost, while that pays.

    A gradient sees neither a corner nor another peak.
    """
    others = market.levels
    if others is None:
        others = with_corners(np.linspace(market.low, market.high, _TRIED_PRICES), market.corners)
    most, valuations = period_revenue(passage, fares), 0
    while valuations < _PASSES:
        before, aims = most, others[price_worths(passage, fares, others).argmax(axis=1)]
        for period in np.flatnonzero(aims != fares)[: _PASSES - valuations]:
            trial = np.where(np.arange(len(fares)) == period, aims, fares)
            valuations += 1
            if (earned := period_revenue(passage, trial)) > most:
                most, fares = earned, trial
        if most == before:
            break
    return fares


def searchable_passage(market: Market) -> Passage:
    """The market's `period_passage`, refused if a search over it would take too long."""
    scenario = market.scenario
    passage = period_passage(scenario)
    passes = _PASSES + (0 if market.levels is None else 6 * len(scenario.rates))
    if not passage.is_affordable(0.0, float(scenario.acceptance(market.low)), 1, passes):
        raise TooLargeError(
            "the best fare per period would take too long to find; "
            "use fewer cars or periods, or the queue schedule"
        )
    return passage


def period_passage(scenario: Scenario) -> Passage:
    """The `Passage` for a fare in each period, whatever the cars on hire."""
    held = scenario.reprice_minutes is not None
    line = build_timeline(scenario, period_starts(scenario), held)._replace(held=False)
    return Passage(scenario, line, scenario.mean_hire_hours)


def period_revenue(passage: Passage, fares: Floats) -> float:
    """What `fares`, one for each period, earn per hour."""
    return period_averages(passage, fares).revenue


def period_averages(passage: Passage, fares: Floats) -> Averages:
    """All the figures of such `fares`."""
    return passage.averages(np.repeat(fares[:, None], passage.size, axis=1))


def price_worths(passage: Passage, fares: Floats, others: Floats, lost_cost: float = 0.0) -> Floats:
    """Money per hour, by period and each of `others`, at the opportunity costs of `fares`."""
    full_cost = lost_cost * lost_share(passage.scenario)
    _, offered, by_share = _revenue_and_parts(passage, fares, full_cost)
    worths = by_share[:, None] + offered[:, None] * passage.hire_hours * (others - fares[:, None])
    return worths * passage.scenario.acceptance(others)


def _revenue_and_slopes(market: Market, passage: Passage, fares: Floats) -> tuple[float, Floats]:
    revenue, offered, by_share = _revenue_and_parts(passage, fares, 0.0)
    by_pay = offered * passage.scenario.acceptance(fares)
    return revenue, by_pay * passage.hire_hours + by_share * market.response.slope(fares)


def _revenue_and_parts(
    passage: Passage, fares: Floats, full_cost: float
) -> tuple[float, Floats, Floats]:
    """Revenue, and by row the requests offered a car and the slope in acceptance, per hour."""
    line, course = passage.timeline, passage.course()
    prices = np.repeat(fares[:, None], passage.size, axis=1)
    shares = passage.scenario.acceptance(prices)
    chances, values = passage.start(prices, shares), np.zeros(passage.size)
    rewards = pull_all(values, passage.pay(prices), shares, course, full_cost)
    if passage.scenario.repeats:
        values = passage.relative_values(shares, rewards)
    hires = (passage.pay(fares), shares[:, 0].copy())
    offered, by_share = _slopes(chances, values, *hires, course, full_cost)
    return float(chances @ rewards) / line.span, offered / line.span, by_share / line.span


@compiled
def _slopes(
    chances: Floats, values: Floats, pay: Floats, shares: Floats, course: Course, full_cost: float
) -> tuple[Floats, Floats]:
    """Each row's requests that find a car, and the slope of a pass's revenue in its acceptance."""
    free, deaths, hours, rates, rows = course
    offered, by_share = np.zeros(len(pay)), np.zeros(len(pay))
    starts = np.zeros((len(hours), len(free)))
    for segment in range(len(hours)):
        births = scaled(free, rates[segment] * shares[rows[segment]])
        end, stays = push(chances, births, deaths, hours[segment])
        for i in range(len(free)):
            starts[segment, i] = chances[i]
            offered[rows[segment]] += stays[i] * free[i] * rates[segment]
        chances = end
    for segment in range(len(hours) - 1, -1, -1):
        row, ahead = rows[segment], values
        nudge = _NUDGE * max(shares[row], 1e-3)
        for side in (-1, 1, 0):  # a central difference, and last the step itself
            births = scaled(free, rates[segment] * (shares[row] + side * nudge))
            rewards = scaled(births, pay[row])
            rewards[-1] = -full_cost * rates[segment]
            values = pull(ahead, rewards, births, deaths, hours[segment])
            for i in range(len(free)):
                by_share[row] += side * starts[segment, i] * (values[i] - ahead[i]) / (2 * nudge)
    return offered, by_share
