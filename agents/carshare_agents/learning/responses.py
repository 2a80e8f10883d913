"""Learning how each kind of offer answers to price."""

from typing import Any

import numpy as np

from carshare_agents.learning.response_fit import fit_response
from carshare_baselines.price_worth import offer_row
from carshare_baselines.solution import Floats, Ints
from carshare_env.engine.batch import Batch
from carshare_env.engine.compiling import compiled
from carshare_env.runtime.task import Task
from carshare_env.scenarios.response import RESPONSES, LinearResponse

OFFER_COLUMNS = 7  # of an `offer_row`, as saved agents store it
_BINS = 32
_FEWEST_OFFERS = 30


class Responses:
    """Tallies by offer and band of price. `fixed` is each offer's fixed price, or NaN."""

    def __init__(self, rules: Task, fixed: Floats) -> None:
        self.fixed, self.levels = fixed, rules.price_levels
        self.range = (rules.scenario.min_price, rules.scenario.max_price)
        # Offers, hires, summed prices, revenue, and the summed prices of hires.
        self._tally = np.zeros((5, len(fixed), _BINS))

    def add(self, rows: Ints, batch: Batch) -> None:
        """`rows` is the offer that each lane made, or negative."""
        _add(self._tally, rows, self.fixed, batch.amounts, batch.counts, *self.range)

    def hire_hours(self, groups: Ints) -> Floats:
        """The mean length of a hire in each group of offers, since a reward is price × hours."""
        revenue, prices = (np.bincount(groups, each.sum(axis=1)) for each in self._tally[3:])
        usual = revenue.sum() / prices.sum() if revenue.any() else 1.0
        return np.where(revenue > 0, revenue / np.maximum(prices, 1e-300), usual)

    def offers(self) -> Floats:
        """The fitted `offer_row` of each."""
        return np.array([self._fitted(row) for row in range(len(self.fixed))])

    def _fitted(self, row: int) -> tuple[float, ...]:
        offers, hires, prices = self._tally[:3, row]
        if not np.isnan(fixed := self.fixed[row]):
            share = (hires.sum() + 1) / (offers.sum() + 1)
            return (0.0, fixed + share - 1, fixed + share, fixed, fixed, 0.0, 0.0)
        low, high = self.range
        response: Any = LinearResponse(low=low, high=high + 1e-6 * (1 + high))
        if offers.sum() >= _FEWEST_OFFERS:
            used = offers > 0
            keys = fit_response(
                prices[used] / offers[used], 0 * offers[used], offers[used], hires[used], False
            )["response"]
            response = RESPONSES[keys["kind"]].model_construct(**keys)
        return offer_row(response, low, high, self.levels)


@compiled
def _add(
    tally: Floats, rows: Ints, fixed: Floats, amounts: Floats, counts: Ints, low: float, high: float
) -> None:
    scale = tally.shape[2] / (high - low) if high > low else 0.0
    for lane in range(len(rows)):
        row, price, hires = rows[lane], amounts[2, lane], counts[2, lane]
        if row >= 0 and counts[1, lane]:
            band = min(int((price - low) * scale), tally.shape[2] - 1)
            paid = price if np.isnan(fixed[row]) else fixed[row]
            tally[0, row, band] += 1
            tally[1, row, band] += hires
            tally[2, row, band] += price
            tally[3, row, band] += amounts[0, lane]
            tally[4, row, band] += hires * paid
