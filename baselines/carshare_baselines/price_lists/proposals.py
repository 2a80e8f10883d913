"""The lists that would be best if each slot's price earned a known amount, whatever the others.

`worth` is that amount, by kind of day, slot and price level.
"""

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np

from carshare_env.support.types import Floats, Ints

_MOST_PERMUTED = 5
_ALTERNATIONS = 3


class Draft(NamedTuple):
    """Each band's price level, and the band of each slot on each kind of day."""

    rates: Ints
    bands: Ints

    @property
    def levels(self) -> Ints:
        """The price level of each slot, as (kinds of day, slots)."""
        return self.rates[self.bands]

    @property
    def key(self) -> bytes:
        """The same for two drafts that post the same prices."""
        return self.levels.tobytes()

    def total(self, worth: Floats) -> float:
        """What the list is worth in all."""
        return float(np.take_along_axis(worth, self.levels[..., None], 2).sum())

    def with_best_rates(self, worth: Floats) -> "Draft":
        """The same hours, with each band at the level that is worth most over them."""
        rates = self.rates.copy()
        for band in np.unique(self.bands):
            rates[band] = worth[self.bands == band].sum(axis=0).argmax()
        return Draft(rates, self.bands)


def proposals(worth: Floats, bands: int) -> list[Draft]:
    """For each slot, the best list that changes its rate there. For a week, good ones."""
    if len(worth) == 1:
        return list(_best_by_first_change(worth[0], bands))

    def best_rates(day: Floats, count: int) -> Ints:
        if not count:
            return np.zeros(0, np.int64)
        return max(_best_by_first_change(day, count), key=lambda d: d.total(day[None])).rates

    starts = [best_rates(worth.sum(axis=0), bands)]
    starts += [
        np.append(best_rates(worth[0], own), best_rates(worth[1], bands - own))
        for own in range(bands + 1)
    ]
    found = []
    for rates in starts:
        for _ in range(_ALTERNATIONS):
            found.append(with_best_hours(rates, worth).with_best_rates(worth))
            rates = found[-1].rates
    return found


def with_best_hours(rates: Ints, worth: Floats) -> Draft:
    """Give each of these rates one stretch, or none, on each kind of day."""
    later = tuple(range(1, len(rates)))
    orders = list(permutations(later)) if len(rates) <= _MOST_PERMUTED else [later, later[::-1]]
    days = []
    for day in worth[:, :, rates]:
        sums = _sums_from_each_slot(day)
        tried = (_best_in_order(sums, (0, *order)) for order in orders)
        days.append(max(tried, key=lambda pair: pair[0])[1])
    return Draft(rates, np.array(days))


def _sums_from_each_slot(day: Floats) -> Floats:
    """By first slot, number of slots and column, going round the clock."""
    slots = len(day)
    sums = np.cumsum(np.concatenate([0 * day[:1], day, day]), axis=0)
    return sums[np.add.outer(np.arange(slots), np.arange(slots + 1))] - sums[:slots, None]


def _best_in_order(sums: Floats, order: tuple[int, ...]) -> tuple[float, Ints]:
    slots, best, leads = len(sums), sums[:, :, order[0]], []
    for band in order[1:]:
        leads.append(best - sums[:, :, band])
        best = sums[:, :, band] + np.maximum.accumulate(leads[-1], axis=1)
    first, stop = int(best[:, -1].argmax()), slots
    bands = np.full(slots, order[0])
    for band, lead in zip(order[:0:-1], leads[::-1], strict=True):
        start = int(lead[first, : stop + 1].argmax())
        bands[start:stop], stop = band, start
    return float(best[first, -1]), np.roll(bands, first)


def _best_by_first_change(day: Floats, count: int) -> Iterator[Draft]:
    """Dynamic programming over the stretches, each at its own best level."""
    slots = len(day)
    sums = _sums_from_each_slot(day)
    most, level = sums.max(axis=2), sums.argmax(axis=2)
    begin, end = np.indices((slots + 1, slots + 1))
    for first in range(slots):
        gains = np.where(end >= begin, most[(first + begin) % slots, end - begin], -np.inf)
        best, choices = gains[0], [np.zeros(slots + 1, np.int64)]
        for _ in range(count - 1):
            totals = best[:, None] + gains
            best = totals.max(axis=0)
            choices.append(totals.argmax(axis=0))
        rates, bands, stop = np.zeros(count, np.int64), np.zeros(slots, np.int64), slots
        for band in reversed(range(count)):
            start = choices[band][stop]
            rates[band] = level[(first + start) % slots, stop - start]
            bands[start:stop], stop = band, start
        yield Draft(rates, np.roll(bands, first)[None])
