"""Prices without memory: the best found while the regime is hidden, and the optimum if it is told.

Both move each price toward the best for the values of the present policy. If the regime is told
that is policy iteration, which ends at the optimum. If not, a price serves both regimes, weighted
by how often each meets it. That is an uphill direction, but revenue can have several peaks.
"""

from typing import NamedTuple

import numpy as np

from carshare_baselines.price_worth import Quotes
from carshare_baselines.regimes.controllers import chain_of
from carshare_baselines.regimes.model import ANSWERS, DECLINED, HIRED, Model
from carshare_baselines.solution import TooLargeError, raised
from carshare_env.support.types import Floats

_TRIED_PRICES, _MAX_ROUNDS = 361, 100


class Values(NamedTuple):
    """`gain` is by request. The rest are by cars on hire, last answer and regime.

    `ahead` is the relative value just after a request of that regime, which gave that answer.
    """

    gain: float
    chances: Floats
    ahead: Floats


def values_of(model: Model, prices: Floats) -> Values:
    """Of prices by cars on hire, last answer, and one regime or both."""
    decisions, rewards = chain_of(model, prices)
    system = np.eye(rewards.size) - decisions @ np.kron(model.waits, np.eye(2 * len(ANSWERS)))
    system[:, 0] = 1  # the first state's value is 0, so the gain takes its place
    values = np.linalg.solve(system, rewards.ravel())
    chances = np.linalg.solve(system.T, np.eye(1, rewards.size)[0])
    gain, values[0] = float(values[0]), 0.0
    ahead = np.einsum("ij,jas,rs->iar", model.waits, values.reshape(rewards.shape), model.switches)
    return Values(gain, chances.reshape(rewards.shape), ahead)


def costs_of(values: Values) -> Floats:
    """The opportunity cost of a hire, by cars on hire below a full fleet, and by regime."""
    return values.ahead[:-1, DECLINED] - values.ahead[1:, HIRED]


def told_prices(model: Model) -> tuple[Floats, Values]:
    """The optimal prices if the regime is shown, and their values. They stop rising by 10⁻¹³."""
    prices, costs, gain = (
        np.zeros((model.cars + 1, len(ANSWERS), 2)),
        np.zeros((model.cars, 2)),
        -np.inf,
    )
    for _ in range(_MAX_ROUNDS):
        best = quotes_for(model, np.tile([0, 1], model.cars), costs.ravel()).best_prices()
        prices[:-1], prices[-1] = best.reshape(-1, 1, 2), model.allowed[-1]
        values = values_of(model, prices)
        if values.gain <= raised(gain, 1e-13) and np.allclose(costs, costs_of(values), 1e-7):
            return prices, values
        costs, gain = costs_of(values), values.gain
    raise TooLargeError("the best fares do not settle; use the single fare")


def quotes_for(model: Model, regimes: Floats, costs: Floats) -> Quotes:
    """Requests of these regimes, at these opportunity costs."""
    scenario, each = model.scenario, np.ones(len(costs))
    hours, fees = scenario.mean_hire_hours * each, scenario.fee_per_hire * each
    return Quotes(model.offers, regimes.astype(np.int64), hours, fees, costs)


def hidden_prices(model: Model, flat_price: float) -> Floats:
    """The best found from four starts: the flat fare, each regime's prices, and a mix of those."""
    told = told_prices(model)[0]
    by_answer = told.min(axis=2, keepdims=True)
    by_answer[:, HIRED, 0] = told[:, HIRED].max(axis=1)
    starts = (np.full(by_answer.shape, flat_price), told[..., :1], told[..., 1:], by_answer)
    return max((_climb(model, start) for start in starts), key=lambda found: found[0])[1]


def _climb(model: Model, prices: Floats) -> tuple[float, Floats]:
    tried, values = model.tried_prices(_TRIED_PRICES), values_of(model, prices)
    shares, pay = model.shares(tried), model.pay(tried)
    for _ in range(_MAX_ROUNDS):
        margins = shares * (pay[:, None] - costs_of(values)[:, None])  # cars, price, regime
        worths = np.einsum("iar,ipr->iap", values.chances[:-1].clip(1e-15), margins)
        aims = prices.copy()
        aims[:-1, :, 0] = tried[worths.argmax(axis=2)]
        for share in (1.0, 0.5, 0.2, 0.05):
            trial = prices + share * (aims - prices)
            if model.price_levels:
                trial = tried[np.abs(trial[..., None] - tried).argmin(axis=-1)]
            if (found := values_of(model, trial)).gain > raised(values.gain, 1e-9):
                prices, values = trial, found
                break
        else:
            break
    return values.gain, prices
