"""The chain of whole calendars: the optimum, and what a policy earns, both exactly.

A calendar is a number in base cars + 1, whose lowest digit is the next slot. So a booking adds a
constant, and a slot's end divides by the base. Working back through a tick,

    V(x) ← V(x) + Σ over types that fit of chance·max over p of q(p)·(p·m + fee − c),

where the opportunity cost c is V(x) − V(x + booking).

The optimum of a cycle lies between the least and the greatest change in V over one, and the passes
stop when those agree to 10⁻⁹ of it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carshare_baselines.bookings.pricing import CalendarPrices, SlotPrices
from carshare_baselines.bookings.requests import LENGTH, SEGMENT, START, Requests
from carshare_baselines.fixed_point import settle
from carshare_baselines.price_worth import best_sale
from carshare_env.engine.compiling import compiled, inlined
from carshare_env.engine.payments import hire_pay
from carshare_env.responses.offers import Offer, accepted, as_plain, best_price, is_plain, offer_in
from carshare_env.support.types import Floats, Ints

MAX_VALUES = 40_000_000  # calendars × ticks in the cycle
_MAX_WORK = 1.5e9
# A search for one price values the chain about ten times.
_MAX_SEARCH_WORK = 5e8
_SLOW_PASS = 1e7
_SETTLING_WORK = 800  # for each calendar, between two passes
# Sets of slots as bits: those that a type of request needs, or those that a calendar has full.
SlotSets = NDArray[np.int32]


class Outcome(NamedTuple):
    """Revenue and hires per hour, the share that fit, cars out, and the cycle's first chances."""

    revenue: float
    hires: float
    availability: float
    on_hire: float
    chances: Floats


class Chain(NamedTuple):
    """What the compiled passes know of the calendars.

    Attributes:
        types: Those of `Requests`, like `chances`, `fees` and `slot_hours`.
        ticks: The ticks in a slot.
        base: Cars + 1.
        added: What a booking adds to a calendar's number, as (types,).
        masks: The slots that a booking needs, as (types,).
        full: The slots that are full, as (calendars,).
    """

    types: Ints
    chances: Floats
    fees: Floats
    slot_hours: float
    ticks: int
    base: int
    added: Ints
    masks: SlotSets
    full: SlotSets


def count_calendars(requests: Requests) -> int:
    """The number of states: each slot of the window has 0 to `cars` cars booked."""
    return int(requests.layout.cars + 1) ** requests.layout.window


def can_list(requests: Requests) -> bool:
    """Whether the optimum, and what any policy earns, can be found exactly."""
    return _work(requests) <= _MAX_WORK


def can_search(requests: Requests) -> bool:
    """Whether a search for one price can value its trials on the chain."""
    return _work(requests) <= _MAX_SEARCH_WORK


def _work(requests: Requests) -> float:
    """In updates of one calendar for one type of request. Infinite if memory would not do."""
    layout, calendars = requests.layout, count_calendars(requests)
    if calendars * layout.slots * layout.ticks > MAX_VALUES:
        return math.inf
    # A cycle that is short beside the window is passed through more often.
    passes = 1 + layout.window / layout.slots
    return passes * calendars * (requests.chances.size * layout.ticks + _SETTLING_WORK)


class Calendars:
    """The chain of a booked fleet. `booked` holds the cars booked, as (window, calendars)."""

    def __init__(self, requests: Requests) -> None:
        self.requests, layout = requests, requests.layout
        strides = (layout.cars + 1) ** np.arange(layout.window)
        self.booked = np.arange(count_calendars(requests)) // strides[:, None] % (layout.cars + 1)
        full = ((self.booked == layout.cars).T @ 2 ** np.arange(layout.window)).astype(np.int32)
        self.is_slow = len(full) * requests.chances.size * layout.ticks > _SLOW_PASS
        _, start, length = requests.types.T
        ends = np.append(0, np.cumsum(strides))
        self.added = ends[start + length] - ends[start]
        masks = ((2**length - 1) << start).astype(np.int32)
        demand = (requests.types, requests.chances, requests.fees, requests.slot_hours)
        self._chain = Chain(*demand, layout.ticks, layout.cars + 1, self.added, masks, full)

    def optimum(self) -> tuple[float, CalendarPrices]:
        """The best revenue per hour, and its policy."""
        layout = self.requests.layout
        table = np.empty((layout.slots * layout.ticks, self.booked.shape[1]))

        def one_pass(values: Floats) -> tuple[Floats, float | None]:
            first = _work_back(self.requests.offers, self._chain, values, table)
            gains = first - values
            settled = np.ptp(gains) <= 1e-9 * np.abs(gains).max() + 1e-13 * np.abs(values).max()
            return first - first[0], gains.max() if settled else None

        gain = settle(one_pass, np.zeros(table.shape[1]))
        table -= gain * np.linspace(1, 0, len(table), endpoint=False)[:, None]
        return float(gain / self.requests.scenario.cycle_hours), CalendarPrices(
            self.requests, table
        )

    def evaluate(
        self,
        pricing: SlotPrices | CalendarPrices,
        guess: Floats | None = None,
        tolerance: float = 1e-8,
    ) -> Outcome:
        """What a policy earns, by passing the chances of all calendars through cycle after cycle.

        It starts from `guess`, the `chances` of a like case, and stops when a cycle moves them by
        less than `tolerance` in all.
        """
        is_whole = isinstance(pricing, CalendarPrices)
        values = pricing.values if isinstance(pricing, CalendarPrices) else np.zeros((0, 0))
        costs = pricing.costs if isinstance(pricing, SlotPrices) else np.zeros((0, 0, 0, 0))
        requests, layout = self.requests, self.requests.layout
        mixing = min(1.0, layout.slots / layout.window)

        def one_pass(start: Floats) -> tuple[Floats, Outcome | None]:
            end, (revenue, hires, fitting, out) = _pass_cycle(
                pricing.offers,
                self._chain,
                start,
                self.booked,
                is_whole,
                values,
                costs,
            )
            if np.abs(end - start).sum() > tolerance * mixing:
                return end, None
            asked = requests.chances.sum() * layout.ticks
            available = min(fitting / asked, 1.0) if asked else 1.0
            hours = requests.scenario.cycle_hours
            return end, Outcome(revenue / hours, hires / hours, available, out / layout.slots, end)

        return settle(one_pass, np.eye(1, self.booked.shape[1])[0] if guess is None else guess)


@inlined
def _add_worth(
    offer: Offer,
    chance: float,
    hours: float,
    fee: float,
    added: int,
    mask: np.int32,
    full: SlotSets,
    values: Floats,
    new: Floats,
) -> None:
    for calendar in range(len(values) - added):
        x = np.uint64(calendar)
        cost = values[x] - values[x + np.uint64(added)]
        worth = best_sale(offer, hours, fee, cost)[1]
        new[x] += chance * worth * (full[x] & mask == 0)


@compiled
def _work_back(
    offers: Floats,
    chain: Chain,
    last: Floats,
    table: Floats,
) -> Floats:
    """The values as a cycle starts, from `last` as it ends. Fills in `table` for each tick."""
    types, chances, fees, slot_hours, ticks, base, added, masks, full = chain
    new = last.copy()
    for slot in range(len(chances) - 1, -1, -1):
        for tick in range(ticks - 1, -1, -1):
            values = table[slot * ticks + tick]
            if tick == ticks - 1:
                for calendar in range(len(new) - 1, -1, -1):
                    new[calendar] = new[calendar // base]
            for calendar in range(len(new)):
                values[calendar] = new[calendar]
            for kind in range(len(types)):
                chance, hours = chances[slot, kind], types[kind, LENGTH] * slot_hours
                offer, fee = offer_in(offers, types[kind, SEGMENT]), fees[types[kind, SEGMENT]]
                if not chance:
                    continue
                step, mask = added[kind], masks[kind]
                if is_plain(offer):
                    _add_worth(as_plain(offer), chance, hours, fee, step, mask, full, values, new)
                else:
                    _add_worth(offer, chance, hours, fee, step, mask, full, values, new)
    return new


@inlined
def _find_flows(
    offer: Offer,
    chance: float,
    hours: float,
    fee: float,
    mask: np.int32,
    full: SlotSets,
    upper: Floats,
    lower: Floats,
    now: Floats,
    flows: Floats,
    earned: Floats,
) -> None:
    """For the calendars that `flows` covers, whose opportunity cost is `upper` − `lower`."""
    per_hour = 1 / hours
    if offer.least == offer.most:
        hired = chance * accepted(offer, offer.least)
        for x in range(len(flows)):
            flows[x] = hired * now[x] * (full[x] & mask == 0)
            earned[x] += flows[x] * hire_pay(offer.least, hours, fee)
        return
    for x in range(len(flows)):
        price = best_price(offer, (upper[x] - lower[x] - fee) * per_hour)
        flow = chance * accepted(offer, price) * now[x]
        flows[x] = flow * (full[x] & mask == 0)
        earned[x] += flows[x] * hire_pay(price, hours, fee)


@compiled
def _pass_cycle(
    offers: Floats,
    chain: Chain,
    start: Floats,
    booked: Ints,
    is_whole: bool,
    values: Floats,
    costs: Floats,
) -> tuple[Floats, tuple[float, float, float, float]]:
    """The chances after a cycle; and its revenue, hires, requests that fit, and car-slots."""
    types, chances, fees, slot_hours, ticks, base, added, masks, full = chain
    size, window = len(start), len(booked)
    now, new, every_flow, earned = start.copy(), start.copy(), np.empty(size), np.zeros(size)
    sums, hired, fitting, out = np.zeros((window + 1, size)), np.zeros(size), 0.0, 0.0
    for slot in range(len(chances)):
        spent, stretch = np.zeros(size), -1
        for tick in range(ticks):
            if not is_whole and tick * costs.shape[1] // ticks != stretch:
                stretch = tick * costs.shape[1] // ticks
                for ahead in range(window):
                    own = costs[slot, stretch, ahead]
                    for x in range(size):
                        sums[ahead + 1, x] = (
                            sums[ahead, x] + own[min(booked[ahead, x], len(own) - 1)]
                        )
            for kind in range(len(types)):
                chance, hours = chances[slot, kind], types[kind, LENGTH] * slot_hours
                offer, fee = offer_in(offers, types[kind, SEGMENT]), fees[types[kind, SEGMENT]]
                if not chance:
                    continue
                flows, mask = every_flow[: size - added[kind]], masks[kind]
                upper, lower = (
                    sums[types[kind, START] + types[kind, LENGTH]],
                    sums[types[kind, START]],
                )
                if is_whole:
                    upper = values[slot * ticks + tick]
                    lower = upper[added[kind] :]
                sale = (chance, hours, fee, mask, full, upper, lower, now, flows, earned)
                if is_plain(offer):
                    _find_flows(as_plain(offer), *sale)
                else:
                    _find_flows(offer, *sale)
                for x in range(len(flows)):
                    new[x] -= flows[x]
                    hired[x] += flows[x]
                later = new[added[kind] :]
                for x in range(len(flows)):
                    later[x] += flows[x]
            for x in range(size):
                spent[x] += now[x]
                now[x] = new[x]
        for kind in range(len(types)):
            for x in range(size):
                fitting += chances[slot, kind] * spent[x] * (full[x] & masks[kind] == 0)
        for x in range(size):
            new[x] = 0.0
        for x in range(size):
            new[x // base] += now[x]
            out += now[x] * booked[0, x]
        for x in range(size):
            now[x] = new[x]
    revenue = hires = 0.0
    for x in range(size):
        revenue += earned[x]
        hires += hired[x]
    return now, (revenue, hires, fitting, out)
