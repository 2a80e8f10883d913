"""The policies of a booked fleet, as functions of its observations."""

import math

import numpy as np

from carshare_baselines.bookings.requests import Requests
from carshare_baselines.price_worth import Quotes
from carshare_env.bookings.layout import Request
from carshare_env.engine.compiling import compiled
from carshare_env.support.types import Floats, Observations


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
        return self.look_up(self.requests.layout.read(observations))[0].best_prices()

    def look_up(self, request: Request) -> tuple[Quotes, Floats]:
        """The quotes, and the value of each calendar as it stands."""
        layout = self.requests.layout
        costs, values = _looked_up(request, self.values, layout.cars, layout.ticks)
        return self.requests.quotes(request, costs), values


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
def _looked_up(request: Request, table: Floats, cars: int, ticks: int) -> tuple[Floats, Floats]:
    booked, start, length, _, tick, slot = request
    costs, values = np.empty(len(start)), np.empty(len(start))
    for i in range(len(start)):
        calendar, added, stride, is_open = 0, 0, 1, True
        for ahead in range(booked.shape[1]):
            calendar += booked[i, ahead] * stride
            if start[i] <= ahead < start[i] + length[i]:
                added, is_open = added + stride, is_open and booked[i, ahead] < cars
            stride *= cars + 1
        now = table[slot[i] * ticks + tick[i]]
        values[i] = now[calendar]
        costs[i] = now[calendar] - now[calendar + added] if is_open else math.inf
    return costs, values
