"""Pools solved apart: each on its own, or tied to the others by Lagrange multipliers.

A request reaches a later pool of its list only while an earlier one is full. So for a segment and
each pool e of its list, the share of requests that later pools serve is at most the share that
find e full. Relax that with a multiplier ν ≥ 0: pool e is paid ν for each request that finds it
full, and each later pool sees all the segment's requests, but pays ν for any that it serves. The
pools are then independent, and for any ν their gains add up to a ceiling on the optimum.

The search for ν has a budget and no tolerance, so the ceiling holds but may not be the lowest.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from carshare_baselines.chains.chain import MUST_SERVE
from carshare_baselines.chains.flows import hires_at
from carshare_baselines.chains.optimum import best_shares
from carshare_baselines.chains.steady import SteadyEquations
from carshare_baselines.network.evaluation import solve_part
from carshare_baselines.network.limits import MAX_WORK, can_list, can_search, solving_work
from carshare_baselines.network.parts import Network, Part
from carshare_baselines.network.pricing import ValuePrices
from carshare_baselines.price_worth import hourly_quotes
from carshare_baselines.solution import TooLargeError
from carshare_env.responses.offers import top_prices
from carshare_env.support.types import Floats, Ints

# A larger pool is solved as if its hires had one length.
_MAX_POOL_STATES = 50_000
# A policy for each pool is the last resort, so it may take longer than an optimum may.
_MAX_POOLS_WORK = 2 * MAX_WORK
_FEWEST_TRIALS, _MOST_TRIALS, _TRIALS_WORK = 5, 80, 1e9


class Pool(NamedTuple):
    """A pool as a part, with a segment for each of `offers`."""

    part: Part
    offers: Ints
    is_exact: bool


def alone_parts(network: Network) -> list[Part]:
    """Each pool as a part that expects only the segments that list it first."""
    is_first = np.isin(np.arange(len(network.offers)), network.layout.first_offer)
    return [
        replace(pool.part, rates=pool.part.rates * is_first[pool.offers])
        for pool in _pools(network)
    ]


def alone_prices(network: Network) -> ValuePrices:
    """The policy that prices by the optimal values of the `alone_parts`."""
    parts = alone_parts(network)
    return ValuePrices(network, parts, [solve_part(part).values for part in parts])


def decomposed_prices(network: Network) -> tuple[ValuePrices, float]:
    """The policy and the bound. Under changing demand, the multipliers suit the mean rates."""
    pools, layout = _pools(network), network.layout
    trial_work = solving_work([pool.part.at_mean_rates() for pool in pools])
    trials = int(np.clip(_TRIALS_WORK / trial_work, _FEWEST_TRIALS, _MOST_TRIALS))
    parts, values, bound = [], [], 0.0
    for whole in network.parts:
        own = [pools[pool] for pool in np.unique(layout.kind_pool[whole.kinds])]
        multipliers, gain = _best_multipliers(network, own, trials), 0.0
        for part in _tied(network, own, multipliers):
            optimum = solve_part(part)
            gain += optimum.gain
            parts.append(part)
            values.append(optimum.values)
        is_proven = all(pool.is_exact for pool in own)
        bound += gain if is_proven else mean_demand_bound(whole)
    return ValuePrices(network, parts, values), bound


def _pools(network: Network) -> list[Pool]:
    """Each pool with its own lengths of hire, or with one length where that is too much work."""

    def simplified(pool: Pool) -> Pool:
        has_one_length = len(pool.part.kinds) == 1
        return (
            pool if has_one_length else Pool(_of_one_length(pool.part), pool.offers, is_exact=False)
        )

    pools = []
    for index in range(network.layout.pools):
        offers = np.flatnonzero(network.layout.offer_pool == index)
        pool = Pool(network.part(offers), offers, is_exact=True)
        is_small = pool.part.states <= _MAX_POOL_STATES and can_list([pool.part])
        pools.append(pool if is_small else simplified(pool))
    parts = [pool.part for pool in pools]
    if not (can_list(parts) and can_search([part.at_mean_rates() for part in parts])):
        pools = [simplified(pool) if pool.is_exact else pool for pool in pools]
    if solving_work([pool.part for pool in pools]) > _MAX_POOLS_WORK:
        raise TooLargeError(
            "even one by one, the pools are too large to solve; use fewer cars or a shorter cycle"
        )
    return pools


def _of_one_length(part: Part) -> Part:
    """The same load and the same fees per hour from each segment, in hires of the mean length."""
    hours = np.average(part.demand.hours, weights=part.rates.mean(axis=0) + 1e-300)
    demand = part.demand._replace(
        offer_kind=0 * part.demand.offer_kind,
        hours=np.full(len(part.segments), hours),
        fees=part.demand.fees * hours / part.demand.hours,
    )
    rates = part.rates * part.demand.hours / hours
    return replace(
        part, kind_pool=part.kind_pool[:1], kind_hours=np.array([hours]), demand=demand, rates=rates
    )


def _sums_before(network: Network, amounts: Floats) -> Floats:
    """For each offer, the sum over the earlier offers of its segment."""
    before = np.cumsum(amounts) - amounts
    return np.maximum(before - before[network.layout.first_offer[network.layout.offer_segment]], 0)


def _tied(network: Network, pools: list[Pool], multipliers: Floats) -> list[Part]:
    """`multipliers` has an entry for each offer, per hour of hire."""
    tolls = _sums_before(network, multipliers)
    is_first = np.isin(np.arange(len(tolls)), network.layout.first_offer)
    tied = []
    for part, offers, _ in pools:
        hours = part.demand.hours
        demand = part.demand._replace(
            tolls=np.where(is_first[offers], MUST_SERVE, tolls[offers] * hours),
            consolations=multipliers[offers] * hours,
        )
        tied.append(replace(part, demand=demand))
        vars(tied[-1]).update(moves=part.moves, states=part.states, pace=part.pace)
    return tied


def _best_multipliers(network: Network, pools: list[Pool], trials: int) -> Floats:
    """Minimise the bound, which is convex. Its slopes are the slack in the relaxed limits."""
    layout, multipliers = network.layout, np.zeros(len(network.offers))
    offers = np.concatenate([pool.offers for pool in pools])
    free = offers[~np.isin(offers + 1, layout.first_offer)]  # all but the last of each list
    if not len(free):
        return multipliers
    steady = [pool._replace(part=pool.part.at_mean_rates()) for pool in pools]
    loads = (network.rates.mean(axis=0) * layout.hire_hours)[layout.offer_segment]
    guesses: list[Floats | None] = [None] * len(pools)
    tried: list[tuple[float, Floats]] = []
    trials_left = iter(range(trials))

    def bound(trial: Floats) -> tuple[float, Floats]:
        next(trials_left)  # scipy's own limit would let a line search run on
        multipliers[free] = trial
        total, full, served = 0.0, np.zeros(len(loads)), np.zeros(len(loads))
        for index, part in enumerate(_tied(network, steady, multipliers)):
            gain, values = solve_part(part, guesses[index])
            guesses[index], own = values[0], pools[index].offers
            chain, shares = part.chain, best_shares(part.chain, values[0])[0]
            chances = SteadyEquations(chain, hires_at(chain, shares[None])[0]).chances()
            is_served = (chain.offer >= 0) & ((chain.tolls == MUST_SERVE) | (shares > 0))
            total += gain
            full[own], served[own] = chances @ (chain.offer < 0), chances @ is_served
        tried.append((total, multipliers.copy()))
        in_all = np.bincount(layout.offer_segment, served)[layout.offer_segment]
        later = in_all - served - _sums_before(network, served)
        return total, (loads * (full - later))[free]

    limits = [(0, None)] * len(free)
    with suppress(StopIteration):
        minimize(bound, np.zeros(len(free)), jac=True, method="L-BFGS-B", bounds=limits)
    return min(tried, key=lambda pair: pair[0])[1]


def mean_demand_bound(part: Part) -> float:
    """A ceiling that needs no chain, since on average no more cars are out than the part has.

    For any rent on a car's hour, revenue is at most the fleet's rent plus what each segment's best
    offer could earn above that rent.
    """
    offers, cars = part.demand.offers, part.pool_cars.sum()
    loads = part.rates.mean(axis=0) * part.demand.hours
    hourly_fees = (part.demand.fees / part.demand.hours).repeat(np.diff(part.first_offer))

    def ceiling(rent: float) -> float:
        quotes = hourly_quotes(offers, hourly_fees, rent)
        worths = np.maximum.reduceat(quotes.best_worth(), part.first_offer[:-1])
        return float(rent * cars + loads @ worths.clip(0))

    # Above this rent, the fleet's rent alone is more than the ceiling with none.
    highest = min(ceiling(0.0) / cars, (top_prices(offers) + hourly_fees.clip(0)).max())
    found = minimize_scalar(ceiling, bounds=(0, highest), options={"xatol": 1e-9 * highest})
    return min(float(found.fun), ceiling(0.0))
