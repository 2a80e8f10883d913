"""Choosing candidates whose prices alone do not show which of them is best.

Good policies all lie near the optimum, so in a set drawn at random they are the central and the
crowded ones. A local search therefore swaps candidates until no plain look at their prices ranks
them as their regrets do, while those regrets stay spread from near 0 to beyond the flat fare's.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import pdist, squareform

from carshare_env.support.types import Floats, Ints

_SWAPS = 10_000
_BEST_REGRET = 0.002  # aimed at, unless the flat fare is nearly as good
_WORST_REGRET = 1.5  # aimed at, as a multiple of the flat fare's
_WEIGHT_OF_SPREAD = 0.15
_FIRST_TEMPERATURE = 0.01


def balanced_choice(
    samples: Sequence[Floats],
    regrets: Floats,
    anchors: Sequence[float],
    flat_regret: float,
    count: int,
    random: np.random.Generator,
) -> Ints:
    """The places of `count` policies, in no order.

    Args:
        samples: For each sample of states, the prices of all policies, as (policies, states).
        regrets: Each policy's regret, roughly.
        anchors: Prices that could be taken for good ones without reading any reward.
    """
    distances = np.array([each for prices in samples for each in _distances(prices)])
    own_looks = np.array([look for prices in samples for look in _looks_at_each(prices, anchors)])
    worst = max(_WORST_REGRET * flat_regret, 1e-6)
    best = min(_BEST_REGRET, worst / 20)
    aims = np.log(2 * best + (worst - best) * np.linspace(0, 1, count) ** 2)

    def fault(chosen: Ints) -> float:
        # Each policy's total distance to its nearest two, and to all the others.
        totals = np.sort(distances[:, chosen[:, None], chosen]).cumsum(axis=2)
        looks = np.vstack((regrets[chosen], own_looks[:, chosen], totals[..., 2], totals[..., -1]))
        ranks = looks.argsort().argsort() - (count - 1) / 2
        correlations = ranks[1:] @ ranks[0] / (ranks[0] @ ranks[0])
        misses = np.log(best + np.sort(regrets[chosen]).clip(0)) - aims
        squares = correlations**2
        return float(squares.mean() + squares.max() / 3 + _WEIGHT_OF_SPREAD * (misses**2).mean())

    chosen = random.choice(len(regrets), count, replace=False)
    now = fault(chosen)
    for temperature in _FIRST_TEMPERATURE * np.linspace(1, 0, _SWAPS) ** 3:
        trial, other = chosen.copy(), random.integers(len(regrets))
        if other not in chosen:
            trial[random.integers(count)] = other
            if (then := fault(trial)) < now + temperature * random.exponential():
                chosen, now = trial, then
    return random.permutation(chosen)


def _looks_at_each(prices: Floats, anchors: Sequence[float]) -> list[Floats]:
    """Each policy's mean price, their spread, and how far they and the mean are from an anchor."""
    looks = [prices.mean(axis=1), prices.std(axis=1)]
    for anchor in anchors:
        looks += [np.abs(prices - anchor).mean(axis=1), np.abs(prices.mean(axis=1) - anchor)]
    return looks


def _distances(prices: Floats) -> list[Floats]:
    """Between any two policies: in their prices by two measures, in their means, and in shape."""
    means = prices.mean(axis=1)
    by_prices = [pdist(prices, each) for each in ("cityblock", "sqeuclidean", "correlation")]
    return [
        *(squareform(np.nan_to_num(each, nan=1)) for each in by_prices),
        abs(means - means[:, None]),
    ]
