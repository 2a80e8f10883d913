"""The network's baselines. Each takes `price_levels`, and a `seed` for any simulation."""

import functools
from contextlib import suppress
from dataclasses import replace

import numpy as np

from carshare_baselines.cache.store import kept
from carshare_baselines.chains.asking import ask_finely
from carshare_baselines.chains.best_found import at_priced_gain, exact_or_best_found
from carshare_baselines.chains.evaluation import Outcome
from carshare_baselines.chains.long_run import LongRun
from carshare_baselines.flat_search import with_one_price
from carshare_baselines.network import decomposition, fares, simulation
from carshare_baselines.network.evaluation import evaluate_part, for_each, grid_rows, solve_part
from carshare_baselines.network.limits import can_list, can_search, solving_work
from carshare_baselines.network.optimal_values import (
    NetworkOptimalValues,
    listing_of,
    network_of,
    optimal_values_of,
)
from carshare_baselines.network.parts import Network, Part
from carshare_baselines.network.pricing import SegmentPrices, ValuePrices
from carshare_baselines.simulation import sample_paths
from carshare_baselines.simulation.seeds import Purpose
from carshare_baselines.solution import Pricing, Solution, TooLargeError, only_choice, service_of
from carshare_env import NetworkScenario
from carshare_env.network.layout import Request
from carshare_env.support.types import Floats

# Prices in a table by time, state and segment. A larger policy is simulated.
MAX_TABLE = 40_000_000
_TUNING_STEPS = 500_000
_STATIC_WORK = 1.5e10  # trials × the work of an optimum, which is about ten times a trial's


def single(
    scenario: NetworkScenario, *, price_levels: int | None = None, seed: int = 0
) -> Solution:
    """The best price for all segments at all times."""
    network = network_of(scenario, price_levels)
    found = value(network, SegmentPrices(network, single_price(network, seed)), seed)
    return replace(found, best_found=not can_search(network.parts))


def static(
    scenario: NetworkScenario, *, price_levels: int | None = None, seed: int = 0
) -> Solution:
    """The best price found for each segment, whatever the state."""
    return _static(network_of(scenario, price_levels), seed)


def alone(scenario: NetworkScenario, *, price_levels: int | None = None, seed: int = 0) -> Solution:
    """Each pool priced as a station that expects only the segments that list it first."""
    return _alone(network_of(scenario, price_levels), seed)


def decomposed(
    scenario: NetworkScenario, *, price_levels: int | None = None, seed: int = 0
) -> Solution:
    """Pools solved apart, but tied by Lagrange multipliers, which also give the bound."""
    return _decomposed(network_of(scenario, price_levels), seed)


def optimal(
    scenario: NetworkScenario, *, price_levels: int | None = None, seed: int = 0
) -> Solution:
    """The optimum. For a network too large to list, the best of the others, with the bound."""
    network = network_of(scenario, price_levels)

    def optimum() -> tuple[float, Solution]:
        values = optimal_values_of(scenario, price_levels)
        return values.gain, value(network, values.pricing, seed)

    others = [functools.partial(each, network, seed) for each in (_decomposed, _alone, _static)]
    return exact_or_best_found(optimum, others, lambda: bound_of(scenario, price_levels))


def priced_optimum(
    scenario: NetworkScenario, price_levels: int | None, lost_cost: float
) -> Solution:
    """The optimum with a cost for each lost request."""
    values = NetworkOptimalValues(scenario, price_levels, lost_cost)
    found = value(values.network, values.pricing, seed=0)
    return at_priced_gain(scenario, found, values.gain, lost_cost)


def quick_policy(network: Network) -> ValuePrices:
    """The optimal policy if that is quick, and otherwise the decomposition's. Neither is valued."""
    if not can_search(network.parts):
        return decomposition.decomposed_prices(network)[0]
    optima = for_each(solve_part, network.parts)
    return ValuePrices(network, network.parts, [optimum.values for optimum in optima])


@kept
def bound_of(scenario: NetworkScenario, price_levels: int | None) -> float:
    """The decomposition's ceiling on revenue per hour, or if too large that of mean demand."""
    network = network_of(scenario, price_levels)
    try:
        return _decomposition(network)[1]
    except TooLargeError:
        return sum(map(decomposition.mean_demand_bound, network.parts))


@kept
def value_flat(scenario: NetworkScenario, price: float, seed: int = 0) -> Solution:
    """What one price earns, for all segments that have no fixed price."""
    network = network_of(with_one_price(scenario, price), None)
    return value(network, SegmentPrices(network, price), seed)


def value(network: Network, pricing: SegmentPrices | ValuePrices, seed: int) -> Solution:
    """What a policy that treats the parts apart earns: exactly, if they can be listed."""
    parts = network.parts
    is_timed = isinstance(pricing, ValuePrices)
    if can_list(parts) and not (is_timed and max(map(_table_size, parts)) > MAX_TABLE):
        outcomes = for_each(lambda part: evaluate_part(part, pricing.table_for(part)), parts)
        return _exact(network, pricing, dict(zip(parts, outcomes, strict=True)))
    paths = simulation.plan(network, sample_paths.VALUE_REQUESTS, seed, Purpose.VALUING)
    return sample_paths.solution_of(
        network.scenario,
        _when_empty(network, pricing),
        pricing,
        simulation.simulate(network, pricing, paths),
    )


def value_policy(network: Network, pricing: Pricing) -> Solution | None:
    """What any memoryless policy earns, by asking it in every state. None if that is too much."""
    try:
        run = ask_finely(listing_of(network), only_choice(pricing))[1]
    except TooLargeError:
        return None
    return replace(_exact(network, pricing, {network.whole: run}), unsettled=run.unsettled)


# These three are kept, since `optimal` may ask for them again.
@functools.lru_cache(maxsize=2)
def _static(network: Network, seed: int) -> Solution:
    flat = single_price(network, seed)
    prices = np.full(network.layout.segments, flat)
    if can_search(network.parts):
        trials = int(_STATIC_WORK / solving_work(network.parts))
        found = for_each(
            lambda part: fares.static_prices(network, part, flat, trials), network.parts
        )
        prices[np.concatenate([part.segments for part in network.parts])] = np.concatenate(found)
    else:
        with suppress(TooLargeError):
            paths = simulation.plan(network, _TUNING_STEPS, seed, Purpose.TUNING)
            posted = simulation.mean_prices(network, _decomposition(network)[0], paths)
            means = fares.allowed_prices(network, posted)
            prices = max(prices, means, key=lambda trial: simulated_revenue(network, trial, seed))
    return replace(value(network, SegmentPrices(network, prices), seed), best_found=True)


@functools.lru_cache(maxsize=2)
def _alone(network: Network, seed: int) -> Solution:
    _check_valuable(network)
    return value(network, decomposition.alone_prices(network), seed)


@functools.lru_cache(maxsize=2)
def _decomposed(network: Network, seed: int) -> Solution:
    _check_valuable(network)
    pricing, bound = _decomposition(network)
    return replace(value(network, pricing, seed), bound=bound)


def _check_valuable(network: Network) -> None:
    """Refuse a network whose prices could not be valued, before any work goes into them."""
    if not can_list(network.parts):
        simulation.plan(network, sample_paths.VALUE_REQUESTS, 0, Purpose.VALUING)


def _table_size(part: Part) -> int:
    return grid_rows(part) * part.states * len(part.segments)


def _exact(network: Network, pricing: Pricing, outcomes: dict[Part, Outcome | LongRun]) -> Solution:
    revenue = on_hire = served = hires = lost = 0.0
    for part, outcome in outcomes.items():
        spent = outcome.spent.sum(axis=0)
        revenue += outcome.revenue
        on_hire += float(spent @ part.moves.out.sum(axis=1))
        hires += float((spent @ part.moves.returns).sum())  # as many end as start
        lost += part.chain.lost(outcome.spent).sum()
        for offers, rate in zip(part.moves.offer.T, part.rates.mean(axis=0), strict=True):
            served += rate * spent[offers >= 0].sum()
    asked = network.rates.mean(axis=0).sum()
    available = min(served / asked, 1.0) if asked else 1.0
    free = network.scenario.cars - on_hire
    return Solution(
        _when_empty(network, pricing),
        None,
        revenue_per_hour=revenue if (network.layout.fee < 0).any() else max(revenue, 0.0),
        availability=float(available),
        cars_available=free,
        pricing=pricing,
        service=service_of(network.scenario, lost),
        hires_per_hour=hires,
    )


def _when_empty(network: Network, pricing: Pricing) -> Floats:
    """Each segment's price in an empty fleet, as the cycle starts."""
    layout = network.layout
    segments, firsts = np.arange(layout.segments), layout.offer_pool[layout.first_offer[:-1]]
    empty = np.zeros((layout.segments, layout.kinds), np.int64)
    prices = pricing(layout.observe(Request(empty, segments, firsts, np.zeros(len(segments)))))
    return np.where(np.isnan(layout.fixed_price), prices, layout.fixed_price)


def simulated_revenue(network: Network, prices: Floats | float, seed: int) -> float:
    """A quick estimate for a search, of `prices` by row and segment or of one price."""
    paths = simulation.plan(network, _TUNING_STEPS, seed, Purpose.TUNING)
    return float(simulation.simulate(network, SegmentPrices(network, prices), paths).revenue.mean())


@functools.lru_cache(maxsize=4)
def single_price(network: Network, seed: int) -> float:
    """The best one price: by the chains if they are small enough, and otherwise by simulation."""
    if can_search(network.parts):
        return fares.single_price(network)
    return fares.single_price(network, lambda price: simulated_revenue(network, price, seed))


_decomposition = functools.lru_cache(maxsize=4)(decomposition.decomposed_prices)
