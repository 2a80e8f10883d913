"""Fitting two regimes to the answers that prices got, by expectation–maximisation (Baum–Welch)."""

from typing import NamedTuple

import numpy as np

from carshare_agents.learning.hire_lengths import mean_hire_hours
from carshare_agents.learning.response_fit import fit_response
from carshare_agents.learning.response_shape import Answers, departure
from carshare_env import RegimesScenario
from carshare_env.engine.batch import Batch
from carshare_env.engine.compiling import compiled
from carshare_env.regimes.belief import after_answer, for_next_request
from carshare_env.responses import LogitResponse, Response
from carshare_env.support.types import Floats, Ints, Json

_ROUNDS, _ROUNDS_OF_A_FIT = 4, 8  # the responses are fitted anew only in each of the first
_FIRST_GUESS_LENGTH = 50  # requests in a regime
_NOT_SHOWN = -1


class Record:
    """Every step's price level and answer, since no sums can stand for a hidden chain."""

    def __init__(self, rules: RegimesScenario, prices: Floats) -> None:
        self.rules, self.prices = rules, prices
        self.steps: list[Ints] = []  # each is (level, hires, offers, regime shown) by lane
        self.hours = self.requests = self.revenue = self.hires = self.paid = 0.0

    def add(self, before: Batch, levels: Ints, batch: Batch, is_kept: bool) -> None:
        shown = (
            before.observations[:, -1] if self.rules.reveal == "regime" else 0 * levels + _NOT_SHOWN
        )
        if is_kept:
            self.steps.append(
                np.array((levels, batch.hires, batch.requests - batch.lost, shown), np.int16)
            )
        self.hours += (batch.hours - before.hours).sum()
        self.requests += batch.requests.sum()
        self.revenue += batch.reward.sum()
        self.hires += batch.hires.sum()
        self.paid += float(batch.hires @ batch.price)


class Fit(NamedTuple):
    """Each regime's response, and its chance of ending after a request."""

    responses: list[Response]
    ends: Floats

    def keys(self, record: Record) -> Json:
        """Those that fill in the rules."""
        rate = (record.requests + 1) / max(record.hours, 1e-4)
        revenue, hires, paid = np.array([[record.revenue], [record.hires], [record.paid]])
        hire_hours = mean_hire_hours(revenue, hires, paid, record.rules.fee_per_hire)
        hours = np.clip(1.001 / (rate * self.ends), 1e-4, 1e5)
        regimes = zip(record.rules.regimes, hours, self.responses, strict=True)
        return {
            "arrival_rate": rate,
            "mean_hire_hours": np.nan_to_num(hire_hours, nan=1.0).clip(1e-4, 1e5).item(),
            "regimes": {
                name: {"mean_hours": own, "response": dict(each)} for name, own, each in regimes
            },
        }


def fit_regimes(record: Record, last: Fit | None, curves: bool) -> Fit:
    """The likelier of two fits: one from the `last`, and one from a cheap and a dear regime."""
    prices, steps = record.prices, np.array(record.steps)
    middles, scale = np.quantile(prices, [0.3, 0.6]), 0.1 * np.ptp(prices) + 1e-6
    first = Fit(
        [LogitResponse(mean=each, scale=scale) for each in middles],
        np.full(2, 1 / _FIRST_GUESS_LENGTH),
    )
    fits = [_improved(start, prices, steps, curves) for start in filter(None, (last, first))]
    return max(fits, key=lambda pair: pair[0])[1]


def _improved(fit: Fit, prices: Floats, steps: Ints, curves: bool) -> tuple[float, Fit]:
    """Its log-likelihood, and the fit after some rounds."""
    responses, ends = fit
    for _ in range(_ROUNDS):
        shares = np.array([each.acceptance(prices) for each in responses])
        for _ in range(_ROUNDS_OF_A_FIT):
            likelihood, offers, hires, moves = _expected_counts(
                steps, shares.clip(1e-3, 0.999), ends
            )
            ends = (moves[[0, 1], [1, 0]] + 1) / (moves.sum(axis=1) + _FIRST_GUESS_LENGTH)
            # Between fits, shares follow their counts, drawn toward the last fit.
            shares = (hires + 20 * shares) / (offers + 20)
        responses = [
            _response(Answers(prices, *own), curves) for own in zip(offers, hires, strict=True)
        ]
    return likelihood, Fit(responses, ends)


def _response(answers: Answers, curves: bool) -> Response:
    prices, offers, hires = answers
    simple = fit_response(prices, offers + 1e-3 + 1 / len(prices), hires + 1e-3)
    # Shares of an offer, which a level has from steps of the other regime, show nothing.
    enough = offers >= 1
    counted = Answers(prices, offers * enough, hires * enough)
    return (departure(counted, simple.acceptance(prices), None)[1] if curves else None) or simple


@compiled
def _expected_counts(
    steps: Ints, shares: Floats, ends: Floats
) -> tuple[float, Floats, Floats, Floats]:
    """The log-likelihood, and what is expected of the offers and hires by regime and level, and of
    the moves between regimes. It filters each lane forward, and then smooths it back.
    """
    offers, hires, moves = np.zeros(shares.shape), np.zeros(shares.shape), np.zeros((2, 2))
    filtered, likelihood = np.empty(len(steps)), 0.0
    for lane in range(steps.shape[2]):
        belief = ends[0] / ends.sum()
        for step in range(len(steps)):
            level, hired, offered, shown = steps[step, :, lane]
            first, second = shares[0, level], shares[1, level]
            if not hired:
                first, second = (1 - first, 1 - second) if offered else (1.0, 1.0)
            if shown != _NOT_SHOWN:
                first, second = first * (shown == 0), second * (shown == 1)
            likelihood += np.log(first + belief * (second - first))
            filtered[step] = after_answer(belief, first, second)
            belief = for_next_request(filtered[step], ends[0], ends[1])
        for step in range(len(steps) - 1, -1, -1):
            # `belief` is now that of the following step, given all the answers.
            own = filtered[step]
            expected = for_next_request(own, ends[0], ends[1])
            to_first, to_second = (1 - belief) / (1 - expected), belief / expected
            moves[0, 0] += (1 - own) * (1 - ends[0]) * to_first
            moves[0, 1] += (1 - own) * ends[0] * to_second
            moves[1, 0] += own * ends[1] * to_first
            moves[1, 1] += own * (1 - ends[1]) * to_second
            belief = own * (ends[1] * to_first + (1 - ends[1]) * to_second)
            level, hired, offered, _ = steps[step, :, lane]
            for regime, weight in enumerate((1 - belief, belief)):
                offers[regime, level] += weight * offered
                hires[regime, level] += weight * hired
    return likelihood, offers, hires, moves
