"""Learning how each kind of offer answers to price."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.kinds.priced_agent import checked_array
from carshare_agents.learning.hire_lengths import mean_hire_hours
from carshare_agents.learning.response_fit import fit_response
from carshare_env import CarShareError
from carshare_env.engine.batch import Batch
from carshare_env.engine.compiling import compiled
from carshare_env.responses import LinearResponse, Response
from carshare_env.responses.offers import (
    COLUMNS,
    fixed_offer_row,
    has_known_kinds,
    offer_row,
    offer_table,
)
from carshare_env.runtime.task import Task
from carshare_env.support.types import Floats, Ints

_BINS = 32
_FEWEST_OFFERS = 30


class _Sums(NamedTuple):
    """Each is by offer and band of price."""

    offers: Floats
    hires: Floats
    posted: Floats  # the prices of all offers
    revenue: Floats
    paid: Floats  # the hourly prices of those that became hires


def checked_offers(offers: ArrayLike, count: int) -> Floats:
    """The `offer_table` of a saved agent, which holds lines and logits."""
    table = checked_array("offers", offers, (count, COLUMNS))
    if not has_known_kinds(table):
        raise CarShareError("its offers hold an unknown kind of response")
    return np.ascontiguousarray(table)


def unlearnt_offers(count: int) -> Floats:
    """An `offer_table` that stands in until prices have been tried."""
    return offer_table([fixed_offer_row(1.0, 0.5)] * count)


class Responses:
    """Sufficient statistics of each offer. `fixed` is each one's fixed price, or NaN."""

    def __init__(self, rules: Task, fixed: Floats) -> None:
        self.fixed, self.levels = fixed, rules.price_levels
        self.range = (rules.scenario.min_price, rules.scenario.max_price)
        self._sums = _Sums(*np.zeros((len(_Sums._fields), len(fixed), _BINS)))

    def add(self, rows: Ints, batch: Batch) -> None:
        """Count one step. `rows` is the offer that each lane made, or negative for none."""
        outcome = (batch.price, batch.requests, batch.hires, batch.reward)
        _add(self._sums, rows, self.fixed, *outcome, *self.range)

    def hire_hours(self, groups: Ints, fees: Floats) -> Floats:
        """The mean length of a hire in each group of offers, given each group's fee.

        A group that has shown none gets the mean of the others.
        """
        sums = self._sums
        revenue, hires, paid = (
            np.bincount(groups, each.sum(axis=1)).astype(float)
            for each in (sums.revenue, sums.hires, sums.paid)
        )
        hours = mean_hire_hours(revenue, hires, paid, fees)
        known = hours > 0
        usual = np.average(hours[known], weights=paid[known]) if known.any() else 1.0
        return np.where(known, hours, usual)

    def offers(self) -> Floats:
        """The fitted `offer_row` of each."""
        return offer_table(self._fitted(row) for row in range(len(self.fixed)))

    def _fitted(self, row: int) -> tuple[float, ...]:
        offers, hires, prices = (
            self._sums.offers[row],
            self._sums.hires[row],
            self._sums.posted[row],
        )
        if not np.isnan(fixed := self.fixed[row]):
            return fixed_offer_row(fixed, (hires.sum() + 1) / (offers.sum() + 1))
        low, high = self.range
        response: Response = LinearResponse(low=low, high=high + 1e-6 * (1 + high))
        if offers.sum() >= _FEWEST_OFFERS:
            used = offers > 0
            response = fit_response(prices[used] / offers[used], offers[used], hires[used])
        return offer_row(response, low, high, self.levels)


@compiled
def _add(
    sums: _Sums,
    rows: Ints,
    fixed: Floats,
    prices: Floats,
    requests: Ints,
    hires: Ints,
    rewards: Floats,
    low: float,
    high: float,
) -> None:
    scale = _BINS / (high - low) if high > low else 0.0
    for lane in range(len(rows)):
        row, price = rows[lane], prices[lane]
        if row >= 0 and requests[lane]:
            band = min(int((price - low) * scale), _BINS - 1)
            sums.offers[row, band] += 1
            sums.hires[row, band] += hires[lane]
            sums.posted[row, band] += price
            sums.revenue[row, band] += rewards[lane]
            sums.paid[row, band] += hires[lane] * (price if np.isnan(fixed[row]) else fixed[row])
