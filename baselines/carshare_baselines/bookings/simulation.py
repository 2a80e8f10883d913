"""What a baseline's prices earn in a booked fleet whose calendars cannot be listed."""

import math
from typing import NamedTuple

import numpy as np

from carshare_baselines.bookings.fluid import quotes_at, solve_fluid, without_luck
from carshare_baselines.bookings.pricing import SlotPrices
from carshare_baselines.bookings.requests import LENGTH, Requests
from carshare_baselines.price_worth import best_terms
from carshare_baselines.simulation.planning import Plan
from carshare_baselines.simulation.sample_paths import PathAverages, WeightedRows, plan_paths
from carshare_baselines.simulation.seeds import Purpose
from carshare_env import BookingsScenario
from carshare_env.engine.compiling import compiled
from carshare_env.engine.payments import hire_pay
from carshare_env.support.types import Floats, Ints

# Each of these takes about as long as the rest of a request.
_SLOTS_OF_HIRE, _TICKS_DRAWN = 100, 5


class Customers(NamedTuple):
    """By request, in slots from the first that counts. `start` is 0 for the slot after `slot`.

    The customer books if `reluctance` is below the share who accept the price.
    """

    slot: Ints
    tick: Ints
    segment: Ints
    start: Ints
    length: Ints
    reluctance: Floats


def settling_hours(scenario: BookingsScenario) -> float:
    """An empty start touches the slots of one window, and later ones only through their hires."""
    longest = scenario.length_chances.shape[1]
    return min(4 * scenario.window, scenario.window + 10 * longest) * scenario.slot_hours


def plan(requests: Requests, count: float, seed: int, purpose: Purpose) -> Plan:
    """Plan about `count` requests, or fewer if long hires or sharp peaks make each one slow."""
    scenario, per_hour = requests.scenario, requests.layout.ticks / requests.slot_hours
    chances = requests.chances.sum(axis=1)
    hire_slots = requests.chances.mean(axis=0) @ requests.types[:, LENGTH]
    work = max(chances.mean(), hire_slots / _SLOTS_OF_HIRE, chances.max() / _TICKS_DRAWN)
    warmup = settling_hours(scenario)
    return plan_paths(warmup, scenario.cycle_hours, work * per_hour, count, seed, purpose)


def simulate(requests: Requests, pricing: SlotPrices, paths: Plan) -> list[PathAverages]:
    """Each fleet's averages under `pricing`. Revenue is measured as by `without_luck`."""
    layout, slot_hours = requests.layout, requests.slot_hours
    rents, (_, offset) = solve_fluid(requests).rents, without_luck(requests)
    slots = range(-round(paths.warmup / slot_hours), round(paths.hours / slot_hours))
    chances, kinds = requests.chances.sum(axis=1), WeightedRows(requests.chances)
    found = []
    for seed in paths.seeds():
        rng = np.random.default_rng(seed)
        slot, tick = _request_ticks(chances, layout.ticks, slots, rng)
        kind = kinds.draw(slot % layout.slots, rng)
        segment, start, length = (column[kind] for column in requests.types.T)
        customers = Customers(slot, tick, segment, start, length, rng.random(len(slot)))
        prices, shares = _serve(
            customers,
            pricing.offers,
            requests.fees,
            pricing.costs,
            slot_hours,
            layout.cars,
            layout.ticks,
        )
        quotes = quotes_at(requests, rents, slot + 1 + start, segment, length)
        is_hired, counted = customers.reluctance < shares, slot >= 0
        margins = np.nan_to_num(shares) * (
            hire_pay(prices, quotes.hours, quotes.fees) - quotes.costs
        )
        earned = margins + is_hired * quotes.costs - quotes.best_worth()
        revenue, *others = (
            float(amounts[counted].sum() / paths.hours)
            for amounts in (earned, counted, np.isfinite(shares), is_hired * quotes.hours)
        )
        found.append(PathAverages(revenue + offset, *others))
    return found


def _request_ticks(
    chances: Floats, ticks: int, slots: range, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """The slot and tick of each request: ticks drawn at the busiest slot's chance, and thinned."""
    busiest, span = min(float(chances.max()), 1.0), len(slots) * ticks
    drawn = np.sort(rng.choice(span, rng.binomial(span, busiest), replace=False, shuffle=False))
    slot, tick = np.divmod(drawn + slots.start * ticks, ticks)
    is_kept = rng.random(len(slot)) * busiest < chances[slot % len(chances)]
    return slot[is_kept], tick[is_kept]


@compiled
def _serve(
    customers: Customers,
    offers: Floats,
    fees: Floats,
    costs: Floats,
    slot_hours: float,
    cars: int,
    ticks: int,
) -> tuple[Floats, Floats]:
    """Each request's price, and the share who accept it or NaN if it does not fit.

    `offers` and `costs` are those of `SlotPrices`.
    """
    slot, tick, segment, start, length, reluctance = customers
    slots, stretches, window, counts = costs.shape
    prices, shares = np.zeros(len(slot)), np.full(len(slot), np.nan)
    booked, now = np.zeros(2 * window, np.int64), 0  # `booked[now]` is the next slot
    for i in range(len(slot)):
        now += slot[i] - slot[max(i - 1, 0)]
        if now > window:
            for ahead in range(2 * window):
                booked[ahead] = booked[now + ahead] if now + ahead < 2 * window else 0
            now = 0
        row, stretch, cost = slot[i] % slots, tick[i] * stretches // ticks, 0.0
        for ahead in range(start[i], start[i] + length[i]):
            count = booked[now + ahead]
            cost += costs[row, stretch, ahead, min(count, counts - 1)] if count < cars else math.inf
        if cost < math.inf:
            hourly_cost = (cost - fees[segment[i]]) / (length[i] * slot_hours)
            prices[i], shares[i] = best_terms(offers, segment[i], hourly_cost)
            if reluctance[i] < shares[i]:
                for ahead in range(start[i], start[i] + length[i]):
                    booked[now + ahead] += 1
    return prices, shares
