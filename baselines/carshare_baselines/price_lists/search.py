"""The search for the best list.

At the present list's opportunity costs, the slots are independent and the best list is easy to
find. Those costs move with the prices, so such lists are only candidates: each is valued in full,
with the present list's neighbours, until none earns more. There is no proof that this is the best.

Under a promise, any list that keeps it beats all that do not. The opportunity costs then count the
cost of a lost request.
"""

from collections.abc import Callable, Iterator
from itertools import combinations, islice, product
from typing import NamedTuple

import numpy as np

from carshare_baselines.price_lists.proposals import Draft, proposals, with_best_hours
from carshare_baselines.price_lists.timetable import Timetable
from carshare_baselines.solution import lost_at, raised
from carshare_baselines.world import PriceListModel, Revenue
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.types import Floats

_LEAST_GAIN = 1e-9
_OUT_OF_REACH = 1e100  # of any revenue
_FEWEST_TRIALS, _MOST_TRIALS = 8, 200  # lists valued in a round
_FIRST_TRIALS = 6
_FLAT_TRIALS = 9
_CLOSE_CALLS = 3
_TRIALS_TO_TUNE = 30  # the rates of one list
_TRIALS_FOR_A_RUNNER_UP = 60


class Promise(NamedTuple):
    """The customers an hour that a list may lose, and about what each then costs."""

    scenario: BaseScenario
    most_lost: float
    lost_cost: float

    def merit(self, revenue: float, lost: float) -> float:
        """What a search maximises."""
        return revenue if lost <= self.most_lost else -_OUT_OF_REACH * (1 + lost)

    def priced(self, revenue: float, lost: float) -> float:
        """A smooth stand-in for that."""
        return revenue - self.lost_cost * lost


def best_prices(
    model: PriceListModel, timetable: Timetable, levels: Floats, bands: int, promise: Promise
) -> Floats:
    """The best list found of `bands` rates among `levels`, as (kinds of day, slots)."""

    def remembered(revenue: Revenue) -> Callable[[Draft], float]:
        known: dict[bytes, float] = {}

        def earned(draft: Draft) -> float:
            if (key := draft.key) not in known:
                known[key] = revenue(timetable.by_period(levels[draft.levels]))
            return known[key]

        return earned

    def merit_in_full(prices: Floats) -> float:
        found = model.value(prices)
        return promise.merit(found.revenue_per_hour, lost_at(promise.scenario, found.service))

    earned, top = remembered(lambda prices: promise.merit(*model.outcome(prices))), len(levels) - 1
    trials = int(np.clip(model.trials, _FEWEST_TRIALS, _MOST_TRIALS))
    above = int(np.searchsorted(levels, model.flat_price))
    flats = {max(above - 1, 0), min(above, top)}
    if trials > _FLAT_TRIALS:  # rounding can favour another peak
        flats |= set(np.linspace(0, top, _FLAT_TRIALS).astype(int).tolist())
    one_band = np.zeros((timetable.kinds, timetable.slots), np.int64)
    best = max((Draft(np.full(bands, flat), one_band) for flat in sorted(flats)), key=earned)
    if bands > 1 and len(timetable.cells) > 1:

        def worth(draft: Draft) -> Floats:
            prices = timetable.by_period(levels[draft.levels])
            return timetable.by_slot(model.worth(prices, levels, promise.lost_cost))

        starts = [best]
        if promise.lost_cost:  # most steps from a list that only just keeps it would break it
            priced = remembered(lambda prices: promise.priced(*model.outcome(prices)))
            guide = _climb(best, priced, worth, trials)
            hours = [guide.bands, *islice(_shifted_hours(guide), trials // _TRIALS_TO_TUNE)]
            tuned = (_tune_rates(Draft(guide.rates, each), earned, top, 1) for each in hours)
            starts.append(max(tuned, key=earned))
        best = max((_climb(start, earned, worth, trials) for start in starts), key=earned)
    best = _tune_rates(best, earned, top, 1)
    if model.simulated_revenue:
        stride = 1 << max(int(best.rates.max()) // 8, 1).bit_length() - 1
        # A promise must hold in the very run whose figures are given.
        simulated = model.simulated_revenue if promise.most_lost == np.inf else merit_in_full
        best = _tune_rates(best, remembered(simulated), top, stride)
    return levels[best.levels]


def _climb(
    best: Draft, earned: Callable[[Draft], float], worth: Callable[[Draft], Floats], trials: int
) -> Draft:
    """Look round the best list, and where that finds nothing, round the next best few."""
    waiting, seen = {best.key: best}, {best.key}
    failures = 0
    while waiting and failures <= trials // _TRIALS_FOR_A_RUNNER_UP:
        centre = waiting.pop(max(waiting.values(), key=earned).key)
        worths = worth(centre)
        fresh = {draft.key: draft for draft in _candidates(centre, worths) if draft.key not in seen}
        ranked = sorted(fresh.values(), key=lambda draft: -draft.total(worths))
        failures += 1
        for count in (_FIRST_TRIALS, trials):
            waiting |= {draft.key: draft for draft in ranked[:count]}
            rival = max(ranked[:count], key=earned, default=best)
            if earned(rival) > raised(earned(best), _LEAST_GAIN):
                best, failures = rival, 0
                break
        seen |= waiting.keys()
    return best


def _candidates(best: Draft, worth: Floats) -> Iterator[Draft]:
    top, present = worth.shape[2] - 1, best.levels
    shifted = [Draft(best.rates, bands) for bands in _shifted_hours(best)]
    for aim in (*proposals(worth, len(best.rates)), best, *shifted):
        aim = aim.with_best_rates(worth)
        # The costs push back on any change of price, so the aim is usually too far.
        now = aim.rates.astype(float)
        for band in np.unique(aim.bands):
            now[band] = present[aim.bands == band].mean()
        for share in (1.0, 0.6, 0.3):
            yield Draft(np.rint(now + share * (aim.rates - now)).astype(np.int64), aim.bands)
    yield from shifted
    yield from _close_calls(best, worth)
    for other in (best, *_moved_rates(best, top, 1, in_pairs=True)):
        yield other
        yield with_best_hours(other.rates, worth)
    for other in shifted:
        yield from _moved_rates(other, top, 1)


def _close_calls(best: Draft, worth: Floats) -> Iterator[Draft]:
    """The lists that are best if a slot whose price only just wins must take another."""
    others, present = worth.copy(), best.levels[..., None]
    np.put_along_axis(others, present, worth.min(), 2)
    leads = np.take_along_axis(worth, present, 2)[..., 0] - others.max(axis=2)
    for cell in np.argsort(leads, axis=None)[:_CLOSE_CALLS].tolist():
        place, barred = divmod(cell, worth.shape[1]), worth.copy()
        barred[place] = others[place]
        yield max(proposals(barred, len(best.rates)), key=lambda draft: draft.total(barred))


def _shifted_hours(draft: Draft) -> Iterator[np.ndarray]:
    """One change of rate comes a slot earlier or later."""
    for way in (1, -1):
        beside = np.roll(draft.bands, way, axis=1)
        for kind, slot in np.argwhere(beside != draft.bands):
            bands = draft.bands.copy()
            bands[kind, slot] = beside[kind, slot]
            yield bands


def _moved_rates(draft: Draft, top: int, stride: int, in_pairs: bool = False) -> Iterator[Draft]:
    """All rates, one rate or two go up or down by `stride` levels."""
    each = np.eye(len(draft.rates), dtype=np.int64)[np.unique(draft.bands)]
    moves = [each.sum(axis=0), *each]
    if in_pairs:
        moves += [a + way * b for (a, b), way in product(combinations(each, 2), (1, -1))]
    for move, way in product(moves, (stride, -stride)):
        yield Draft((draft.rates + way * move).clip(0, top), draft.bands)


def _tune_rates(best: Draft, earned: Callable[[Draft], float], top: int, stride: int) -> Draft:
    while stride:
        rival = max(_moved_rates(best, top, stride), key=earned)
        if earned(rival) > raised(earned(best), _LEAST_GAIN):
            best = rival
        else:
            stride //= 2
    return best
