"""Choosing a price response by maximum likelihood."""

import numpy as np
from scipy.optimize import minimize

from carshare_env.responses import AlwaysResponse, LinearResponse, LogitResponse, Response
from carshare_env.support.types import Floats


def fit_response(prices: Floats, offers: Floats, hires: Floats) -> Response:
    """The response with the best Bayesian information criterion.

    Each entry is a group of `offers` made at one price, of which a binomial number became hires.
    """
    unit = prices.max() or 1.0

    def response_of(kind: str, guess: Floats) -> Response:
        if kind == "always":
            return AlwaysResponse()
        first, second = unit * abs(guess[0]), unit * (abs(guess[1]) + 1e-6)
        if kind == "linear":
            return LinearResponse.model_construct(low=first, high=first + second)
        return LogitResponse.model_construct(mean=first, scale=second)

    def loss(guess: Floats, kind: str) -> float:
        share = response_of(kind, guess).acceptance(prices).clip(1e-9, 1 - 1e-9)
        return -float(hires @ np.log(share) + (offers - hires) @ np.log1p(-share))

    fits = []
    for kind, start in {"always": [], "linear": [0.1, 1.0], "logit": [0.5, 0.15]}.items():
        guess = np.array(start)
        # Nelder-Mead copes with the linear response's kinks, and a restart with its stalls.
        for _ in range(2 if len(guess) else 0):
            options = {"xatol": 1e-7, "fatol": 1e-3}
            guess = minimize(loss, guess, (kind,), "Nelder-Mead", options=options).x
        criterion = 2 * loss(guess, kind) + len(guess) * np.log(offers.sum())
        fits.append((criterion, response_of(kind, guess)))
    return min(fits, key=lambda fit: fit[0])[1]
