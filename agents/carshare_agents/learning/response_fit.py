"""Choosing a price response and a population size by maximum likelihood."""

import itertools

import numpy as np
from scipy.optimize import minimize

from carshare_env.scenarios.response import RESPONSES
from carshare_env.support.types import Floats, Json


def fit_response(
    prices: Floats,
    on_hire: Floats,
    offers: Floats,
    hires: Floats,
    may_be_finite: bool = True,
) -> Json:
    """The `response` and `members` with the best Bayesian information criterion.

    Each entry is a group of `offers` made at one price and occupancy i, of which
    Binomial(offers, ω(price) × (1 − i / members)) became hires.
    """
    total = offers.sum()
    if not total:
        return {}
    unit, busiest = prices.max() or 1.0, max(on_hire.max(), 1.0)

    def keys_of(kind: str, finite: bool, guess: Floats) -> Json:
        response: Json = {"kind": kind}
        if kind != "always":
            first, second = unit * abs(guess[0]), unit * (abs(guess[1]) + 1e-6)
            linear = {"low": first, "high": first + second}
            response |= linear if kind == "linear" else {"mean": first, "scale": second}
        return {
            "response": response,
            "members": busiest / (abs(guess[-1]) + 1e-9) if finite else None,
        }

    def loss(guess: Floats, kind: str, finite: bool) -> float:
        keys = keys_of(kind, finite, guess)
        share = RESPONSES[kind].model_construct(**keys["response"]).acceptance(prices)
        share = (share * (1 - on_hire / (keys["members"] or np.inf))).clip(1e-9, 1 - 1e-9)
        return -float(hires @ np.log(share) + (offers - hires) @ np.log1p(-share))

    starts = {"always": [], "linear": [0.1, 1.0], "logit": [0.5, 0.15]}
    fits = []
    for kind, finite in itertools.product(starts, (False, True)[: 1 + may_be_finite]):
        guess = np.array(starts[kind] + [0.1] * finite)
        # Nelder-Mead copes with the linear response's kinks, and a restart with its stalls.
        for _ in range(2 if len(guess) else 0):
            options = {"xatol": 1e-7, "fatol": 1e-3}
            guess = minimize(loss, guess, (kind, finite), "Nelder-Mead", options=options).x
        criterion = 2 * loss(guess, kind, finite) + len(guess) * np.log(total)
        fits.append((criterion, keys_of(kind, finite, guess)))
    best = min(fits, key=lambda fit: fit[0])[1]
    return {**best, "members": best["members"] and int(np.clip(round(best["members"]), 1, 1e12))}
