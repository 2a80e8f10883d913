"""The policies of a booked fleet, as functions of its observations."""

import math

import numpy as np

from carshare_baselines.bookings.requests import Requests
from carshare_baselines.price_worth import NO_OFFER, Quotes
from carshare_env.bookings.layout import Request
from carshare_env.engine.compiling import compiled
from carshare_env.engine.segments import last_marked
from carshare_env.support.types import Floats, Ints, Observations


class SlotPrices:
    """A request's opportunity cost is the sum of those of its slots.

    `costs` is by slot of the cycle, stretch of ticks, slot ahead and cars booked there. The second
    and the last axis may have one entry. With `flat`, that one price is posted whatever the cost.
    """

    def __init__(self, requests: Requests, costs: Floats, flat: float | None = None) -> None:
        self.requests, self.costs, self.flat = requests, np.ascontiguousarray(costs), flat
        self.offers = requests.offers if flat is None else requests.offers_from(flat, flat)

    @classmethod
    def at(cls, requests: Requests, price: float) -> "SlotPrices":
        """The policy that always posts `price`."""
        layout = requests.layout
        return cls(requests, np.zeros((layout.slots, 1, layout.window, 1)), price)

    def __call__(self, observations: Observations) -> Floats:
        if self.flat is not None:
            return np.full(len(observations), self.flat)
        layout = self.requests.layout
        request = layout.read(observations)
        costs = _summed_costs(request, self.costs, layout.cars, layout.ticks)
        return self.requests.quotes(request, costs).best_prices()


class CalendarPrices:
    """Prices from the value of every calendar. `values` is by tick of the cycle, after its sale."""

    def __init__(self, requests: Requests, values: Floats) -> None:
        self.requests, self.values, self.offers = requests, values, requests.offers

    def __call__(self, observations: Observations) -> Floats:
        return self.look_up(observations)[0].best_prices()

    def look_up(self, observations: Observations) -> tuple[Quotes, Floats]:
        """The quotes, and the value of each calendar as it stands."""
        requests, layout = self.requests, self.requests.layout
        seen = np.ascontiguousarray(observations, np.float32).ravel()
        sizes = (layout.cars, layout.window, layout.ticks, layout.slots)
        found = _looked_up(seen, self.values, requests.fees, requests.slot_hours, *sizes)
        return Quotes(self.offers, *found[:-1]), found[-1]


@compiled
def _summed_costs(request: Request, table: Floats, cars: int, ticks: int) -> Floats:
    booked, start, length, _, tick, slot = request
    costs = np.zeros(len(start))
    for i in range(len(start)):
        now = table[slot[i], tick[i] * table.shape[1] // ticks]
        for ahead in range(start[i], start[i] + length[i]):
            count = booked[i, ahead]
            costs[i] += now[ahead, min(count, now.shape[1] - 1)] if count < cars else math.inf
    return costs


@compiled
def _looked_up(
    seen: Observations,
    table: Floats,
    segment_fees: Floats,
    slot_hours: float,
    cars: int,
    window: int,
    ticks: int,
    slots: int,
) -> tuple[Ints, Floats, Floats, Floats, Floats]:
    """The fields of `Quotes`, and the values, for observations laid end to end."""
    size = 2 * window + len(segment_fees) + 2
    count, cells = len(seen) // size, table.ravel()
    rows = np.empty(count, np.int64)
    before, after = np.empty_like(rows), np.empty_like(rows)
    hours, fees, costs, values = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    for i in range(count):
        calendar, added, stride, length, is_open = 0, 0, 1, 0, True
        for place in range(i * size, i * size + window):
            booked = int(seen[np.uint64(place)] * cars + 0.5)
            asked = bool(seen[np.uint64(place + window)] > 0.5)
            calendar, added = calendar + booked * stride, added + asked * stride
            length, is_open = length + asked, is_open & ((booked < cars) | (not asked))
            stride *= cars + 1
        segment = max(last_marked(seen, i * size + 2 * window, len(segment_fees)), 0)
        tick = int(seen[np.uint64(i * size + size - 2)] * ticks + 0.5)
        slot = int(seen[np.uint64(i * size + size - 1)] * slots + 0.5)
        before[i] = (slot * (slot < slots) * ticks + tick * (tick < ticks)) * stride + calendar
        after[i] = before[i] + added * is_open
        rows[i] = segment if is_open else NO_OFFER
        hours[i], fees[i] = max(length, 1) * slot_hours, segment_fees[segment]
    # The table outgrows the cache, and in a loop of their own its reads overlap.
    for i in range(count):
        values[i] = cells[np.uint64(before[i])]
        costs[i] = values[i] - cells[np.uint64(after[i])]
    return rows, hours, fees, costs, values
