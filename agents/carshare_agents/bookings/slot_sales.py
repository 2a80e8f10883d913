"""Improving the costs of slots, on the calendars that their own policy leads to.

Requests do not depend on the calendar. So each one that is met shows, for each of its slots and
for any number of cars booked there, what that slot would have sold it for, given the other slots
as they really stood. Working back through those tallies values each slot anew, which is a step of
policy iteration. Costs are per hour, and are interpolated between even knots of the cycle.
"""

import math

import numpy as np

from carshare_baselines.price_worth import NO_OFFER, best_terms
from carshare_baselines.solution import TooLargeError
from carshare_env.bookings.layout import Layout, Request
from carshare_env.engine.compiling import compiled, inlined
from carshare_env.support.types import Floats, Ints

_FEW_COSTS, _MAX_COSTS, _MOST_KNOTS = 150_000, 10_000_000, 8


def knots_for(layout: Layout) -> int:
    """As many knots in the cycle as give a small table, and at least one a slot."""
    each = layout.slots * layout.window * layout.cars
    if each > _MAX_COSTS:
        raise TooLargeError(f"slots in the cycle × slots ahead × cars is above {_MAX_COSTS:,}")
    most = min(max(_FEW_COSTS // each, 1), _MOST_KNOTS)
    return layout.slots * max(n for n in range(1, most + 1) if layout.ticks % n == 0)


def quote_slots(
    layout: Layout, request: Request, offers: Floats, fees: Floats, costs: Floats
) -> tuple[Ints, Floats]:
    """The segment of each request that fits, or NO_OFFER, and its best price.

    `fees` is each segment's fee over the hours of a slot, which is the unit of `costs`.
    """
    return _quote(request, offers, fees, costs, layout.slots, layout.ticks)


class SlotSales:
    """What each slot would have sold, and the `costs` that follow from that.

    `costs` is by knot of the cycle, slot ahead and cars booked. `improve` replaces it.
    """

    def __init__(self, layout: Layout, costs: Floats) -> None:
        self.layout, self.costs = layout, costs
        # From each knot to the next: the chances of a sale and what it pays, and the times passed.
        self._sales, self._passed = np.zeros((*costs.shape, 2)), np.zeros(len(costs))
        self._rates: Floats | None = None

    def add(
        self, request: Request, offers: Floats, fees: Floats, before: Floats, after: Floats
    ) -> None:
        """Count each lane's request. `before` and `after` are its time and the next, in slots."""
        layout = self.layout
        _add(
            request,
            offers,
            fees,
            self.costs,
            layout.slots,
            layout.ticks,
            before,
            after,
            self._sales,
            self._passed,
        )

    def improve(self, weight: float) -> None:
        """Work out new costs. The latest sales count for `weight` against all earlier ones."""
        rates = self._sales / np.maximum(self._passed, 1.0)[:, None, None, None]
        self._rates = rates if self._rates is None else self._rates + weight * (rates - self._rates)
        self.costs = _work_back(self._rates, self.layout.slots, self.layout.ticks)
        self._sales[:], self._passed[:] = 0.0, 0.0


@inlined
def _place(
    costs: Floats, slots: int, ticks: int, slot: int, tick: int
) -> tuple[int, int, int, float]:
    """The knots around the end of a tick, whether a slot ends between, and the later's weight."""
    each = len(costs) // slots
    own = tick * each // ticks
    knot = slot * each + own
    return knot, (knot + 1) % len(costs), int(own == each - 1), (tick + 1) * each / ticks - own


@inlined
def _cost(costs: Floats, place: tuple[int, int, int, float], ahead: int, booked: int) -> float:
    knot, following, turns, weight = place
    later = costs[following, ahead - turns, booked] if ahead >= turns else 0.0
    return costs[knot, ahead, booked] + weight * (later - costs[knot, ahead, booked])


@compiled
def _quote(
    request: Request,
    offers: Floats,
    fees: Floats,
    costs: Floats,
    slots: int,
    ticks: int,
) -> tuple[Ints, Floats]:
    booked, start, length, segment, tick, slot = request
    rows, prices, cars = segment.copy(), np.empty(len(start)), costs.shape[2]
    for i in range(len(start)):
        place, total = _place(costs, slots, ticks, slot[i], tick[i]), -fees[segment[i]]
        for ahead in range(start[i], start[i] + length[i]):
            if booked[i, ahead] >= cars:
                rows[i] = NO_OFFER
            total += _cost(costs, place, ahead, min(booked[i, ahead], cars - 1))
        prices[i] = best_terms(offers, segment[i], total / length[i])[0]
    return rows, prices


@compiled
def _add(
    request: Request,
    offers: Floats,
    fees: Floats,
    costs: Floats,
    slots: int,
    ticks: int,
    before: Floats,
    after: Floats,
    sales: Floats,
    passed: Floats,
) -> None:
    booked, start, length, segment, tick, slot = request
    cars, each = costs.shape[2], len(costs) // slots
    for i in range(len(start)):
        first, last = before[i] * each, after[i] * each
        for knot in range(int(first), math.ceil(last)):
            passed[knot % len(costs)] += min(last, knot + 1) - max(first, knot)
        place, total, full = _place(costs, slots, ticks, slot[i], tick[i]), -fees[segment[i]], 0
        for ahead in range(start[i], start[i] + length[i]):
            full += booked[i, ahead] >= cars
            total += _cost(costs, place, ahead, min(booked[i, ahead], cars - 1))
        per_slot = 1 / length[i]
        for ahead in range(start[i], start[i] + length[i] if full < 2 else 0):
            if full > (booked[i, ahead] >= cars):
                continue  # another of its slots is full
            others = total - _cost(costs, place, ahead, min(booked[i, ahead], cars - 1))
            for count in range(cars):
                price, share = best_terms(
                    offers, segment[i], (others + _cost(costs, place, ahead, count)) * per_slot
                )
                sales[place[0], ahead, count, 0] += share
                sales[place[0], ahead, count, 1] += share * (price * length[i] - others)


@compiled
def _work_back(rates: Floats, slots: int, ticks: int) -> Floats:
    knots, window, cars, _ = rates.shape
    costs, each = np.empty((knots, window, cars)), knots // slots
    steps = ticks // each
    for used in range(slots):
        values = np.zeros(cars + 1)
        for ahead in range(window):
            first = (used - ahead - 1) % slots * each
            for knot in range(first + each - 1, first - 1, -1):
                for _ in range(steps):
                    for count in range(cars):
                        chance, pay = rates[knot, ahead, count, 0], rates[knot, ahead, count, 1]
                        values[count] += (pay - chance * (values[count] - values[count + 1])) / max(
                            steps, chance
                        )
                for count in range(cars):
                    costs[knot, ahead, count] = values[count] - values[count + 1]
    return costs
