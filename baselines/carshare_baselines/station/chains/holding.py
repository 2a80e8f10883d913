"""One interval over which a price is held.

Each starting state has its own price, so in principle each needs its own pass over the interval.
But the outcome is an entire function of the share ω who accept, bounded for complex ω by
exp(M·(|ω| − Re ω)) when M requests are expected. Interpolation at K Chebyshev nodes from ω₀ to ω₁
therefore errs by about exp(−K²/(2·M·(√ω₁ − √ω₀)²)), and K is chosen to make that below 10⁻¹¹.
"""

import math

import numpy as np

from carshare_baselines.station.chains.uniformisation import Course, pull, push, scaled
from carshare_env.engine.compiling import compiled
from carshare_env.responses.offers import accepted, offer_in
from carshare_env.support.types import Floats

_GOLDEN = (math.sqrt(5) - 1) / 2
_GOLDEN_STEPS = 36


def node_count(requests: float, least: float, most: float) -> int:
    """K, for an interval with this many `requests` and shares from `least` to `most`."""
    return 10 + math.ceil(math.sqrt(52 * requests) * (math.sqrt(most) - math.sqrt(least)))


def chebyshev_nodes(requests: float, least: float, most: float) -> Floats:
    """Acceptance shares, falling from `most` to `least`."""
    angles = np.linspace(0, np.pi / 2, node_count(requests, least, most))
    nodes = least + (most - least) * np.cos(angles) ** 2
    nodes[-1] = least
    return nodes


def split_by_price(shares: Floats, requests: float) -> tuple[Floats, Floats]:
    """A few acceptance shares, and for each state the weights on them that stand for its own."""
    nodes = np.unique(shares)
    if len(nodes) <= 2 * node_count(requests, nodes[0], nodes[-1]):
        return nodes, (nodes[:, None] == shares).astype(float)
    nodes = chebyshev_nodes(requests, nodes[0], nodes[-1])
    return nodes, node_weights(nodes, shares)


def node_weights(nodes: Floats, shares: Floats) -> Floats:
    """As (nodes, shares), the weights on Chebyshev nodes that interpolate at each share."""
    signs = (-1.0) ** np.arange(len(nodes))
    signs[[0, -1]] /= 2
    gaps = shares - nodes[:, None]
    on_node = np.abs(gaps) < 1e-200
    weights = signs[:, None] / np.where(on_node, 1.0, gaps)
    weights = np.where(on_node.any(axis=0), on_node, weights)
    return weights / weights.sum(axis=0)


@compiled
def push_held(
    starts: Floats, nodes: Floats, course: Course
) -> tuple[Floats, Floats, Floats, float]:
    """Carry `starts[k]` through the interval at share `nodes[k]`.

    Returns the summed distribution at the end, the hours in each state, each part's hires, and
    the requests that come in the top state.
    """
    free, deaths, hours, rates, _ = course
    end, spent, hires = np.zeros(len(free)), np.zeros(len(free)), np.zeros(len(nodes))
    at_top = 0.0
    for k in range(len(nodes)):
        chances = starts[k]
        for segment in range(len(hours)):
            births = scaled(free, rates[segment] * nodes[k])
            chances, stays = push(chances, births, deaths, hours[segment])
            at_top += stays[-1] * rates[segment]
            for i in range(len(free)):
                spent[i] += stays[i]
                hires[k] += stays[i] * births[i]
        for i in range(len(free)):
            end[i] += chances[i]
    return end, spent, hires, at_top


@compiled
def pull_held(
    values: Floats, pay: Floats, nodes: Floats, course: Course, full_cost: float
) -> Floats:
    """By node and state: `pay[k]` for each hire, plus the value of the state at the end.

    Each request in the top state takes `full_cost` off that.
    """
    free, deaths, hours, rates, _ = course
    worth = np.empty((len(nodes), len(free)))
    for k in range(len(nodes)):
        ahead = values
        for segment in range(len(hours) - 1, -1, -1):
            births = scaled(free, rates[segment] * nodes[k])
            rewards = scaled(births, pay[k])
            rewards[-1] = -full_cost * rates[segment]
            ahead = pull(ahead, rewards, births, deaths, hours[segment])
        for i in range(len(free)):
            worth[k, i] = ahead[i]
    return worth


@compiled
def interpolate(share: float, price: float, nodes: Floats, paid: Floats, ahead: Floats) -> float:
    """The barycentric formula for price·paid(ω) + ahead(ω)."""
    above, below, sign = 0.0, 0.0, 1.0
    for k in range(len(nodes)):
        worth = price * paid[k] + ahead[k]
        if abs(share - nodes[k]) < 1e-200:
            return worth
        weight = (0.5 * sign if k == 0 or k == len(nodes) - 1 else sign) / (share - nodes[k])
        above, below, sign = above + weight * worth, below + weight, -sign
    return above / below


@compiled
def best_held_prices(
    offers: Floats, prices: Floats, shares: Floats, nodes: Floats, paid: Floats, ahead: Floats
) -> tuple[Floats, Floats]:
    """For each state i, the maximum over r of r·paidᵢ(ω(r)) + aheadᵢ(ω(r)), and where it is.

    `paid` and `ahead` are given by state and node. The rising `prices`, which `shares` accept, are
    tried first. Golden-section search refines the best to 10⁻⁷ of the gap between its neighbours,
    which leaves rounding error in the maximum.
    """
    offer, chosen, values = offer_in(offers, 0), np.zeros(len(paid)), np.zeros(len(paid))
    for i in range(len(paid)):
        best, most = 0, -np.inf
        for k in range(len(prices)):
            if k < len(nodes) and shares[k] == nodes[k]:
                worth = prices[k] * paid[i, k] + ahead[i, k]
            else:
                worth = interpolate(shares[k], prices[k], nodes, paid[i], ahead[i])
            if worth > most + 1e-14 * abs(worth):
                best, most = k, worth
        price = prices[best]
        low, high = prices[max(best - 1, 0)], prices[min(best + 1, len(prices) - 1)]
        for _ in range(_GOLDEN_STEPS):
            far = low if price - low > high - price else high
            trial = far + _GOLDEN * (price - far)
            worth = interpolate(accepted(offer, trial), trial, nodes, paid[i], ahead[i])
            if worth > most + 1e-15 * abs(worth):
                price, most, trial = trial, worth, price
            if trial < price:
                low = trial
            else:
                high = trial
        chosen[i], values[i] = price, most
    return chosen, values
