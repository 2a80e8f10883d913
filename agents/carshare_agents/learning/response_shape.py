"""A response that assumes only that fewer accept a higher price.

It is a line or a logit, plus a departure from it. The departure is a Gaussian process over the
prices, as rough as Brownian motion, so it can hold a cliff. Its size is inferred, and may be 0.
So customers who follow the simple form cost little to learn, and all others are learnt in the end.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import isotonic_regression
from scipy.special import softmax

from carshare_env.responses import CurveResponse
from carshare_env.support.types import Floats

# The standard deviations that a departure may have, as shares of all customers, and their priors.
_SIZES, _PRIORS = np.array([0.0, 0.03, 0.08, 0.2]), np.array([0.7, 0.1, 0.1, 0.1])
_REACH = 0.4  # of the range of prices, over which a departure fades by a factor of e
_MOST_POINTS, _CLOSE_ENOUGH = 16, 0.002


class Answers(NamedTuple):
    """By price: the offers made, and how many of them became hires."""

    prices: Floats
    offers: Floats
    hires: Floats


def departure(
    answers: Answers, shares: Floats, random: np.random.Generator | None
) -> tuple[float, CurveResponse | None]:
    """The log evidence of the answers, and the curve that they show. None if `shares` will do.

    `shares` are those of the simple form, at each price. With `random` the curve is a draw from
    the posterior, and otherwise its mean.
    """
    prices, seen = answers.prices, np.flatnonzero(answers.offers)
    if not len(seen) or not np.ptp(prices):
        return 0.0, None
    offers, hires = answers.offers[seen], answers.hires[seen]
    # Drawn toward the form by a few offers, so that a price with few answers is never certain.
    likely = ((hires + 4 * shares[seen] + 0.5) / (offers + 5)).clip(0, 1)
    misses, noise = hires / offers - shares[seen], likely * (1 - likely) / offers
    kernel = np.exp(-np.abs(prices[:, None] - prices) / (_REACH * np.ptp(prices)))
    factors = [cho_factor(size**2 * kernel[np.ix_(seen, seen)] + np.diag(noise)) for size in _SIZES]
    evidence = np.log(_PRIORS) - [
        misses @ cho_solve(each, misses) / 2 + np.log(each[0].diagonal()).sum() for each in factors
    ]
    chosen = random.choice(len(_SIZES), p=softmax(evidence)) if random else evidence.argmax()
    if not (size := _SIZES[chosen]):
        return evidence.max(), None
    prior = np.zeros(len(prices))
    if random:  # a draw from the prior, corrected by the data, is one from the posterior
        prior = size * np.linalg.cholesky(kernel) @ random.standard_normal(len(prices))
        misses = misses - prior[seen] - np.sqrt(noise) * random.standard_normal(len(seen))
    bent = shares + prior + size**2 * kernel[:, seen] @ cho_solve(factors[chosen], misses)
    falling = isotonic_regression(bent, weights=1 + answers.offers, increasing=False).x
    return evidence.max(), _with_few_points(prices, falling.clip(0, 1), answers.offers)


def _with_few_points(prices: Floats, shares: Floats, offers: Floats) -> CurveResponse:
    """Add the point that is missed most, until few are. Each point slows every solver.

    A miss counts for more at a price that is often posted.
    """
    kept, weights = [0, len(prices) - 1], np.sqrt(0.2 + 0.8 * offers / offers.max())
    while len(kept) < _MOST_POINTS:
        misses = weights * np.abs(np.interp(prices, prices[kept], shares[kept]) - shares)
        if misses.max() < _CLOSE_ENOUGH:
            break
        kept = sorted([*kept, int(misses.argmax())])
    return CurveResponse(prices=prices[kept].tolist(), shares=shares[kept].tolist())
