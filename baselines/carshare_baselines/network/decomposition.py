"""Pools solved apart: each on its own, or tied to the others by Lagrange multipliers.

A request reaches a later pool of its list only while an earlier one is full. So for a segment and
each pool e of its list, the share of requests that later pools serve is at most the share that
find e full. Relax that with a multiplier ν ≥ 0: pool e is paid ν for each request that finds it
full, and each later pool sees all the segment's requests, but pays ν for any that it serves. The
pools are then independent, and for any ν their gains add up to a ceiling on the optimum.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from carshare_baselines.ceiling import mean_demand_bound
from carshare_baselines.network.evaluation import can_list
from carshare_baselines.network.optimum import greedy_prices, solve_part
from carshare_baselines.network.parts import MUST_SERVE, Network, Part
from carshare_baselines.network.pricing import ValuePrices
from carshare_baselines.network.steady import Chain
from carshare_baselines.solution import Floats, Ints, TooLargeError

# A larger pool is solved as if its hires had one length.
_MAX_POOL_STATES = 50_000
_MAX_TRIALS = 80


class Pool(NamedTuple):
    """A pool as a part, with a segment for each of `offers`."""

    part: Part
    offers: Ints
    is_exact: bool


def alone_parts(network: Network) -> list[Part]:
    """Each pool expects only the segments that list it first."""
    is_first = np.isin(np.arange(len(network.offers)), network.layout.first_offer)
    return [
        replace(pool.part, rates=pool.part.rates * is_first[pool.offers])
        for pool in _pools(network)
    ]


def alone_prices(network: Network) -> ValuePrices:
    parts = alone_parts(network)
    return ValuePrices(network, parts, [solve_part(part).values for part in parts])


def decomposed_prices(network: Network) -> tuple[ValuePrices, float]:
    """The policy and the bound. Under changing demand, the multipliers suit the mean rates."""
    pools, layout = _pools(network), network.layout
    parts, values, bound = [], [], 0.0
    for whole in network.parts:
        own = [pools[pool] for pool in np.unique(layout.kind_pool[whole.kinds])]
        multipliers, gain = _best_multipliers(network, own), 0.0
        for part in _tied(network, own, multipliers):
            optimum = solve_part(part)
            gain += optimum.gain
            parts.append(part)
            values.append(optimum.values)
        is_proven = all(pool.is_exact for pool in own)
        bound += gain if is_proven else _mean_demand_bound(network, whole)
    return ValuePrices(network, parts, values), bound


def _pools(network: Network) -> list[Pool]:
    pools = []
    for pool in range(network.layout.pools):
        offers = np.flatnonzero(network.layout.offer_pool == pool)
        part = network.part(offers)
        is_exact = len(part.kinds) == 1 or (part.states <= _MAX_POOL_STATES and can_list([part]))
        pools.append(Pool(part if is_exact else _of_one_length(part), offers, is_exact))
    if not can_list([pool.part for pool in pools]):
        raise TooLargeError("even one by one, the pools are too large to solve; use fewer cars")
    return pools


def _of_one_length(part: Part) -> Part:
    """The same load from each segment, in hires of the mean length."""
    hours = np.average(part.demand.hours, weights=part.rates.mean(axis=0) + 1e-300)
    demand = part.demand._replace(
        offer_kind=0 * part.demand.offer_kind, hours=np.full(len(part.segments), hours)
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
    fees = _sums_before(network, multipliers)
    fees[network.layout.first_offer[:-1]] = MUST_SERVE
    tied = []
    for part, offers, _ in pools:
        hours = part.demand.hours
        demand = part.demand._replace(
            fees=fees[offers] * hours, consolations=multipliers[offers] * hours
        )
        tied.append(replace(part, demand=demand))
        vars(tied[-1])["moves"] = part.moves
    return tied


def _best_multipliers(network: Network, pools: list[Pool]) -> Floats:
    """Minimise the bound, which is convex. Its slopes are the slack in the relaxed limits."""
    layout, multipliers = network.layout, np.zeros(len(network.offers))
    offers = np.concatenate([pool.offers for pool in pools])
    free = offers[~np.isin(offers + 1, layout.first_offer)]  # all but the last of each list
    if not len(free):
        return multipliers
    steady = [pool._replace(part=pool.part.at_mean_rates()) for pool in pools]
    loads = (network.rates.mean(axis=0) * layout.hire_hours)[layout.offer_segment]
    guesses: list[Floats | None] = [None] * len(pools)
    best: list[Any] = [np.inf, multipliers.copy()]

    def bound(trial: Floats) -> tuple[float, Floats]:
        multipliers[free] = trial
        total, full, served = 0.0, np.zeros(len(loads)), np.zeros(len(loads))
        for index, part in enumerate(_tied(network, steady, multipliers)):
            gain, values = solve_part(part, guesses[index])
            guesses[index], own = values[0], pools[index].offers
            prices, _ = greedy_prices(part, values[0])
            chances = Chain(part, prices).chances()
            total += gain
            full[own], served[own] = chances @ (part.moves.offer < 0), chances @ ~np.isnan(prices)
        if total < best[0]:
            best[:] = total, multipliers.copy()
        in_all = np.bincount(layout.offer_segment, served)[layout.offer_segment]
        later = in_all - served - _sums_before(network, served)
        return total, (loads * (full - later))[free]

    limits = [(0, None)] * len(free)
    minimize(
        bound,
        np.zeros(len(free)),
        jac=True,
        method="L-BFGS-B",
        bounds=limits,
        options={"maxfun": _MAX_TRIALS},
    )
    return np.asarray(best[1])


def _mean_demand_bound(network: Network, part: Part) -> float:
    scenario, rates = network.scenario, network.rates.mean(axis=0)
    segments, demands = list(scenario.segments.values()), []
    for index in part.segments:
        segment = segments[index]

        def busy(prices: Floats, index: int = index) -> Floats:
            own = segments[index]
            accepted = own.response.acceptance(prices + min(own.pools.values()))
            return rates[index] * own.mean_hire_hours * accepted

        fixed = segment.fixed_price
        low, high = (scenario.min_price, scenario.max_price) if fixed is None else (fixed, fixed)
        demands.append((low, high, busy))
    return mean_demand_bound(part.pool_cars.sum(), demands)
