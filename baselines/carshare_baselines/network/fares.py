"""Prices that ignore the state: one for all, or one for each segment."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from carshare_baselines.chains.flows import flows_at
from carshare_baselines.chains.steady import SteadyEquations
from carshare_baselines.flat_search import best_single_price
from carshare_baselines.network.evaluation import evaluate_part, for_each
from carshare_baselines.network.parts import Network, Part
from carshare_baselines.price_worth import Quotes, hourly_quotes
from carshare_baselines.solution import raised
from carshare_env.support.types import Floats

_TRIED_PRICES = 401
_MAX_ROUNDS = 60


def single_price(network: Network, simulated: Callable[[float], float] | None = None) -> float:
    """The best price for all segments, by the chains or else by `simulated` revenue."""
    layout, guesses = network.layout, dict.fromkeys(network.parts)
    loads = network.rates.mean(axis=0) * layout.hire_hours
    quotes = hourly_quotes(network.offers, network.hourly_fees[layout.offer_segment])
    is_fixed = ~np.isnan(layout.fixed_price)

    def ceiling(price: float) -> float:
        shares, paid = quotes.terms(price)
        wanted = loads * np.maximum.reduceat(shares * paid, layout.first_offer[:-1]).clip(0)
        posted, top_pay = wanted * ~is_fixed, max(price + network.hourly_fees.max(), 0.0)
        limited = sum(
            min(posted[part.segments].sum(), top_pay * part.pool_cars.sum())
            for part in network.parts
        )
        return float(limited + wanted[is_fixed].sum())

    def revenue(price: float, rough: bool) -> float:
        def in_part(part: Part) -> float:
            prices = np.full((1, 1, len(part.segments)), price)
            outcome = evaluate_part(part, prices, guesses[part], 1e-3 if rough else 1e-8)
            guesses[part] = outcome.chances
            return outcome.revenue

        return simulated(price) if simulated else sum(for_each(in_part, network.parts))

    is_posted = ~is_fixed[layout.offer_segment]
    if not is_posted.any():
        return float(network.allowed[0])
    offers, hourly_fees = network.offers[is_posted], quotes.fees[is_posted]
    precision = 0.03 if simulated else 1e-3
    return best_single_price(
        revenue,
        ceiling,
        offers,
        hourly_fees,
        network.allowed,
        is_discrete=bool(network.price_levels),
        precision=precision,
    )


def static_prices(network: Network, part: Part, single: float, trials: int) -> Floats:
    """The best prices found for a part's segments. They earn no less than `single` does.

    The last search values about `trials` sets of prices at most, and proves nothing.
    """
    start = np.full(len(part.segments), single)
    prices = _climb(network, part.at_mean_rates(), start)
    guess = None

    def revenue(prices: Floats) -> float:
        nonlocal guess
        outcome = evaluate_part(part, prices[None, None], guess)
        guess = outcome.chances
        return outcome.revenue

    if not part.is_steady:
        prices = max(start, prices, key=revenue)
    if network.price_levels:
        return _best_neighbour(revenue, network.allowed, prices, trials)
    step_trials = len(prices) + 1  # for a slope by differences
    if part.is_steady or trials < 3 * step_trials:
        return prices
    limits = [tuple(network.allowed)] * len(prices)
    scale = max(single, network.hourly_fees.max(), 1e-3)
    options = {"maxfun": min(12 * step_trials, trials), "eps": 1e-5 * scale}
    found = minimize(
        lambda trial: -revenue(trial), prices, method="L-BFGS-B", bounds=limits, options=options
    )
    return max(prices, found.x, key=revenue)


def _climb(network: Network, part: Part, prices: Floats) -> Floats:
    """Move each price to the best for the mean opportunity cost that its requests meet.

    That is an uphill direction, and it is taken as far as revenue rises.
    """
    moves, demand, states = part.moves, part.demand, np.arange(part.states)
    outcome = evaluate_part(part, prices[None, None])
    for _ in range(_MAX_ROUNDS):
        (hires,), (earned,) = flows_at(part.chain, prices[None, None])
        chances, values = outcome.chances, SteadyEquations(part.chain, hires).values(earned, 1e-7)
        aims = prices.copy()
        for segment, offer in enumerate(moves.offer.T):
            rows = np.arange(*part.first_offer[segment : segment + 2])
            costs = values - values[moves.up[states, demand.offer_kind[offer]]]
            weights, paid = (
                np.bincount(offer + 1, each, rows[-1] + 2)[rows + 1].astype(float)
                for each in (chances, chances * costs)
            )
            quotes = Quotes(
                demand.offers,
                rows,
                hours=np.full(len(rows), demand.hours[segment]),
                fees=np.full(len(rows), demand.fees[segment]),
                costs=paid / np.maximum(weights, 1e-300),
            )
            aims[segment] = _best_for_all(network, quotes, weights, prices[segment])
        for share in (1.0, 0.5, 0.25, 0.1):
            trial = allowed_prices(network, prices + share * (aims - prices))
            found = evaluate_part(part, trial[None, None], chances)
            if found.revenue > raised(outcome.revenue, 1e-9):
                prices, outcome = trial, found
                break
        else:
            break
    return prices


def _best_for_all(network: Network, quotes: Quotes, weights: Floats, price: float) -> float:
    """The one price that is worth most to a segment's offers together."""
    own = quotes.best_prices().clip(network.allowed[0], network.allowed[-1])
    low, high = own.min(), own.max()
    for _ in range(3):
        tried = allowed_prices(network, np.append(price, np.linspace(low, high, _TRIED_PRICES)))
        many = Quotes._make([quotes.offers, *(np.repeat(each, len(tried)) for each in quotes[1:])])
        worth = weights @ many.worth(np.tile(tried, len(weights))).reshape(len(weights), -1)
        price, reach = tried[worth.argmax()], (high - low) / _TRIED_PRICES
        low, high = price - reach, price + reach
    return price


def allowed_prices(network: Network, prices: Floats) -> Floats:
    """The allowed prices nearest to `prices`."""
    levels = network.allowed
    if not network.price_levels:
        return prices.clip(*levels)
    return levels[np.rint(np.interp(prices, levels, np.arange(len(levels)))).astype(int)]


def _best_neighbour(
    revenue: Callable[[Floats], float], levels: Floats, prices: Floats, trials: int
) -> Floats:
    """Move one price by one level, for as long as that earns more and trials are left."""
    places, best = np.searchsorted(levels, prices).clip(0, len(levels) - 1), revenue(prices)
    moves = [(segment, step) for step in (1, -1) for segment in range(len(prices))]
    failures = 0
    for segment, step in itertools.islice(itertools.cycle(moves), trials):
        trial = places.copy()
        trial[segment] = np.clip(trial[segment] + step, 0, len(levels) - 1)
        if (earned := revenue(levels[trial])) > raised(best, 1e-9):
            places, best, failures = trial, earned, 0
        elif (failures := failures + 1) == len(moves):
            break
    return levels[places]
