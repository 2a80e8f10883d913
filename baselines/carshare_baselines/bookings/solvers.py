"""The baselines of a booked fleet. Each takes `price_levels`, and a `seed` for any simulation."""

import functools
from dataclasses import replace

import numpy as np

from carshare_baselines.bookings import simulation
from carshare_baselines.bookings.calendars import Calendars, can_list, can_search
from carshare_baselines.bookings.decomposition import decompose
from carshare_baselines.bookings.fluid import solve_fluid
from carshare_baselines.bookings.optimal_values import optimal_values_of
from carshare_baselines.bookings.pricing import CalendarPrices, SlotPrices
from carshare_baselines.bookings.requests import Requests, requests_of
from carshare_baselines.cache.store import kept
from carshare_baselines.flat_search import best_single_price, with_one_price
from carshare_baselines.simulation import sample_paths
from carshare_baselines.simulation.seeds import Purpose
from carshare_baselines.solution import Pricing, Solution, TooLargeError
from carshare_env import BookingsScenario
from carshare_env.bookings.layout import Request
from carshare_env.support.types import Floats

_TUNING_STEPS = 100_000
_SCALES, _SCALING_STEPS = (1.0, 1.12, 1.24), 300_000
_decomposition = functools.lru_cache(maxsize=2)(decompose)


def single(
    scenario: BookingsScenario, *, price_levels: int | None = None, seed: int = 0
) -> Solution:
    """The best price for all requests."""
    requests = requests_of(scenario, price_levels)
    calendars, guess = Calendars(requests) if can_search(requests) else None, None
    lengths = scenario.length_chances @ (1 + np.arange(scenario.length_chances.shape[1]))
    rates, hours = scenario.segment_rates.mean(axis=0), lengths * scenario.slot_hours

    def ceiling(price: float) -> float:
        shares = [segment.response.acceptance(price) for segment in scenario.segments.values()]
        fees = float((rates * shares) @ requests.fees.clip(0))
        return price * min(float((rates * hours) @ shares), scenario.cars) + fees

    def revenue(price: float, rough: bool) -> float:
        nonlocal guess
        if calendars is None or (rough and calendars.is_slow):
            return _simulated_revenue(requests, SlotPrices.at(requests, price), seed)
        tolerance = 1e-4 if calendars.is_slow else 1e-9
        outcome = calendars.evaluate(SlotPrices.at(requests, price), guess, tolerance)
        guess = outcome.chances
        return outcome.revenue

    precision = 0.02 if calendars is None else 1e-2 if calendars.is_slow else 1e-5
    price = best_single_price(
        revenue,
        ceiling,
        requests.offers,
        requests.fees / hours,
        requests.allowed,
        is_discrete=bool(price_levels),
        precision=precision,
    )
    return replace(
        value(requests, SlotPrices.at(requests, price), seed, guess), best_found=calendars is None
    )


def fluid(
    scenario: BookingsScenario, *, price_levels: int | None = None, seed: int = 0
) -> Solution:
    """Bid prices from the mean-demand program, which ignore the calendar, and its bound."""
    requests = requests_of(scenario, price_levels)
    _check_valuable(requests)
    _, bound, is_proven = solve_fluid(requests)
    found = value(requests, _bid_prices(requests), seed)
    return replace(found, bound=bound, best_found=not is_proven)


def decomposed(
    scenario: BookingsScenario, *, price_levels: int | None = None, seed: int = 0
) -> Solution:
    """Slots solved apart, but tied by Lagrange multipliers, which also give the bound."""
    requests = requests_of(scenario, price_levels)
    _check_valuable(requests)
    pricing, bound = _decomposition(requests)
    return replace(value(requests, pricing, seed), bound=bound)


def optimal(
    scenario: BookingsScenario, *, price_levels: int | None = None, seed: int = 0
) -> Solution:
    """The optimum. With too many calendars to list, the best policy found, with the bound."""
    requests = requests_of(scenario, price_levels)
    if can_list(requests):
        values = optimal_values_of(scenario, price_levels)
        return replace(
            value(requests, values.pricing, seed), revenue_per_hour=values.gain, bound=values.gain
        )
    _check_valuable(requests)
    try:
        pricing, bound = _decomposition(requests)
    except TooLargeError:
        return replace(fluid(scenario, price_levels=price_levels, seed=seed), best_found=True)
    found = value(requests, _scaled(requests, pricing, seed), seed)
    return replace(found, bound=bound, best_found=True)


def quick_policy(requests: Requests) -> SlotPrices | CalendarPrices:
    """The optimal policy if that is quick, and otherwise the decomposition's. Neither is valued."""
    if can_search(requests) and not (calendars := Calendars(requests)).is_slow:
        return calendars.optimum()[1]
    try:
        return decompose(requests)[0]
    except TooLargeError:
        return _bid_prices(requests)


def _bid_prices(requests: Requests) -> SlotPrices:
    layout = requests.layout
    ahead = (np.arange(layout.slots)[:, None] + 1 + np.arange(layout.window)) % layout.slots
    return SlotPrices(requests, solve_fluid(requests).rents[ahead][:, None, :, None])


def _scaled(requests: Requests, pricing: SlotPrices, seed: int) -> SlotPrices:
    """The decomposition's costs times the factor that earns most in a simulation.

    A slot on its own can refuse and reprice freely, so it misjudges what a car is worth.
    """

    def revenue(scale: float) -> float:
        return _simulated_revenue(
            requests, SlotPrices(requests, scale * pricing.costs), seed, _SCALING_STEPS
        )

    parabola = np.polyfit(_SCALES, [revenue(scale) for scale in _SCALES], 2)
    scales = np.linspace(_SCALES[0], _SCALES[-1], 31)
    return SlotPrices(requests, scales[np.polyval(parabola, scales).argmax()] * pricing.costs)


@kept
def bound_of(scenario: BookingsScenario, price_levels: int | None) -> float:
    """The decomposition's ceiling on revenue per hour, or if too large that of mean demand."""
    requests = requests_of(scenario, price_levels)
    try:
        return _decomposition(requests)[1]
    except TooLargeError:
        return solve_fluid(requests).bound


@kept
def value_flat(scenario: BookingsScenario, price: float, seed: int = 0) -> Solution:
    """What one price for all requests earns."""
    requests = requests_of(with_one_price(scenario, price), None)
    return value(requests, SlotPrices.at(requests, price), seed)


def value(
    requests: Requests, pricing: SlotPrices | CalendarPrices, seed: int, guess: Floats | None = None
) -> Solution:
    """What a policy earns: exactly, if the calendars can be listed."""
    scenario, table = requests.scenario, _when_empty(requests, pricing)
    if isinstance(pricing, CalendarPrices) or can_list(requests):
        outcome = Calendars(requests).evaluate(pricing, guess)
        return Solution(
            table,
            None,
            revenue_per_hour=outcome.revenue,
            availability=outcome.availability,
            cars_available=scenario.cars - outcome.on_hire,
            pricing=pricing,
            service=outcome.availability,
            hires_per_hour=outcome.hires,
        )
    paths = simulation.plan(requests, sample_paths.VALUE_REQUESTS, seed, Purpose.VALUING)
    return sample_paths.solution_of(
        scenario, table, pricing, simulation.simulate(requests, pricing, paths)
    )


def _check_valuable(requests: Requests) -> None:
    """Refuse a fleet whose prices could not be valued, before any work goes into them."""
    if not can_list(requests):
        simulation.plan(requests, sample_paths.VALUE_REQUESTS, 0, Purpose.VALUING)


def _simulated_revenue(
    requests: Requests, pricing: SlotPrices, seed: int, steps: float = _TUNING_STEPS
) -> float:
    paths = simulation.plan(requests, steps, seed, Purpose.TUNING)
    return float(simulation.simulate(requests, pricing, paths).revenue.mean())


def _when_empty(requests: Requests, pricing: Pricing) -> Floats:
    """Each segment's price for its likeliest request, as the cycle starts."""
    segments, layout = requests.scenario.segments.values(), requests.layout
    start = np.array([np.argmax(segment.lead) for segment in segments])
    length = np.array([np.argmax(segment.length) + 1 for segment in segments])
    empty = np.zeros((layout.segments, layout.window), np.int64)
    return pricing(
        layout.observe(Request(empty, start, length, np.arange(len(start)), 0 * start, 0 * start))
    )
