"""The best tariff of a few bands over a finite set of prices, when all hires are alike."""

import numpy as np

from carshare_baselines.station.market import Market
from carshare_env.engine.compiling import compiled
from carshare_env.support.types import Floats, Ints

_BISECTIONS = 48


def best_bands(
    market: Market, loads: Floats, first: int, prices: Floats, bands: int, full_penalty: float
) -> tuple[Ints, Floats]:
    """The edges and fares of the globally best tariff with at most `bands` bands.

    By Eqs. 12 and 19, a tariff earns more than g exactly when V₀ > g, where

        Vᵢ = loadᵢ·ω(rᵢ)/(i + 1) · ((i + 1)·(rᵢ + f) − g + Vᵢ₊₁),

    f is the hourly fee, and V on a full fleet is −full_penalty.

    Vᵢ rises with Vᵢ₊₁, so dynamic programming over occupancy, bands left and the present price
    maximises V₀ over all tariffs at once. Bisection on g then finds the optimum to 2⁻⁴⁸ of its
    first bracket. States below `first` are taken never to occur.
    """
    top = len(loads) - 1
    shares, hourly_pay = market.scenario.acceptance(prices), prices + market.hourly_fee
    low = min(top * hourly_pay.max(), 0.0) - full_penalty
    high = max(min(top * hourly_pay.max(), loads[0] * (hourly_pay * shares).max()), 0.0)
    best = np.array([0, top]), prices[-1:]
    for _ in range(_BISECTIONS):
        target = (low + high) / 2
        surplus, picks, ends = _best_surplus(
            loads, first, hourly_pay, shares, bands, target, full_penalty
        )
        if surplus < target:
            high = target
            continue
        low, edges, fares = target, [first], []
        while edges[-1] < top:
            fares.append(prices[picks[bands - len(edges), edges[-1]]])
            edges.append(ends[bands - len(edges), edges[-1]])
        best = np.array([0, *edges[1:]]), np.array(fares)
    return best


@compiled
def _best_surplus(
    loads: Floats,
    first: int,
    prices: Floats,
    shares: Floats,
    bands: int,
    target: float,
    full_penalty: float,
) -> tuple[float, Ints, Ints]:
    """The greatest V, and by bands to follow and occupancy, the best band's price and end."""
    top = len(loads) - 1
    picks, ends = np.zeros((bands, top), np.int64), np.zeros((bands, top), np.int64)
    fewer = np.zeros(top + 1)  # V with one band fewer
    within, until = np.zeros(len(prices)), np.zeros(len(prices), np.int64)
    for band in range(bands):
        after = -full_penalty
        for m in range(len(prices)):
            within[m], until[m] = after, top
        for i in range(top - 1, first - 1, -1):
            most, pick, ratio = -np.inf, 0, loads[i] / (i + 1)
            for m in range(len(prices)):
                if after > within[m]:
                    within[m], until[m] = after, i + 1
                # An overflow keeps its sign, which is all that bisection needs.
                ahead = (i + 1) * prices[m] - target + within[m]
                within[m] = ratio * shares[m] * ahead if ratio * shares[m] > 0 else 0.0
                if within[m] > most:
                    most, pick = within[m], m
            after = fewer[i] if band else -np.inf
            fewer[i], picks[band, i], ends[band, i] = most, pick, until[pick]
    return fewer[first], picks, ends
