"""Slots solved apart, but tied by Lagrange multipliers (after Topaloglu, 2009).

Each slot sells its own cars to the requests that cover it, at a price of its own choosing, and
earns its own hours of the hire plus a transfer τ. It may refuse a request that also needs other
slots. A request's transfers add up to its fee, so any true policy, copied in every slot, earns
just what it did: the slots' optima add up to a ceiling, whatever τ is. That ceiling is convex in
τ, and is lowest where all the slots of a request accept it equally often.

The search for τ has a budget and no tolerance, so the ceiling holds but may not be the lowest.
"""

import numpy as np

from carshare_baselines.bookings.fluid import solve_fluid
from carshare_baselines.bookings.pricing import SlotPrices
from carshare_baselines.bookings.requests import LENGTH, Requests
from carshare_baselines.solution import TooLargeError
from carshare_env.engine.compiling import compiled, inlined
from carshare_env.responses.offers import Offer, accepted, best_price, offer_in, responses_in
from carshare_env.support.types import Flags, Floats, Ints

MAX_WORK = 5e9  # slots × ticks × cars × (types of request, once for each slot that they cover)
_MAX_TRANSFERS = 20_000_000
_MAX_COSTS = 20_000_000
_ROUNDS, _MOMENTUM = 25, 0.75
_SEARCH_WORK = 3e9
# The search for τ merges ticks, until one has about this chance of a request for the slot.
_MERGED_CHANCE = 0.5


def check_size(requests: Requests) -> None:
    """Raise `TooLargeError` if the decomposition would take too much time or memory."""
    layout = requests.layout
    transfers = layout.slots * int(requests.types[:, LENGTH].sum())
    too_many = transfers > _MAX_TRANSFERS or layout.slots * layout.window * layout.cars > _MAX_COSTS
    if too_many or transfers * layout.ticks * layout.cars * _sale_work(requests) > MAX_WORK:
        raise TooLargeError(
            "slots × ticks × cars × the slots of all types of request is too large for the "
            "decomposition; use longer slots, or the fluid baseline"
        )


def _sale_work(requests: Requests) -> int:
    return max(each.work for each in responses_in(requests.offers))


def decompose(requests: Requests) -> tuple[SlotPrices, float]:
    """The policy, and the bound on revenue per hour."""
    check_size(requests)
    layout, fluid = requests.layout, solve_fluid(requests)
    segment, start, length = requests.types.T
    # A pair is a type and one of its slots. They are kept by slot, for the compiled loops.
    kind = np.arange(len(length)).repeat(length)
    ahead = start[kind] + np.arange(len(kind)) - (np.cumsum(length) - length)[kind]
    order = np.argsort(ahead, kind="stable")
    kind, ahead = kind[order], ahead[order]
    firsts = np.searchsorted(ahead, np.arange(layout.window + 1))
    chances = np.ascontiguousarray(requests.chances[:, kind])
    model = (
        requests.offers,
        requests.slot_hours,
        layout.cars,
        layout.ticks,
        firsts,
        segment[kind],
        length[kind] > 1,
        chances,
    )

    totals = np.column_stack((np.zeros(layout.slots), np.cumsum(chances, axis=1)))[:, firsts]
    merged = (
        np.ceil(np.diff(totals) * layout.ticks / _MERGED_CHANCE)
        .clip(1, layout.ticks)
        .astype(np.int64)
    )
    # This start gives no more than the mean-demand bound.
    rents = fluid.rents[(np.arange(layout.slots)[:, None] + 1 + ahead) % layout.slots]
    fee_per_slot = (requests.fees[segment] / length)[kind]
    first = _centred(np.ascontiguousarray(rents), kind, length) + fee_per_slot
    reach = np.array([2 * each.width for each in responses_in(requests.offers)])
    top_pay = np.abs(requests.allowed[-1] + fee_per_slot / requests.slot_hours)
    span = 2 * np.ptp(requests.allowed) + 0.1 * top_pay
    rate = np.minimum(reach[segment[kind]], span) * requests.slot_hours

    # A round goes back and then forth, and keeps the margins of one slot's every step.
    work = 2 * (layout.cars * _sale_work(requests) + 5) * float((merged * np.diff(firsts)).sum())
    is_tied, margins = len(kind) > len(length), layout.cars * merged.max(axis=0).sum()
    rounds = min(int(_SEARCH_WORK / work), _ROUNDS) if is_tied and margins <= _MAX_COSTS else 0
    best, lowest, transfers, velocity = first, np.inf, first, 0.0
    no_costs = np.zeros((0, 0, 0, 0))
    for _ in range(rounds):
        shares = np.zeros(chances.shape)
        ceiling = _solve_slots(*model, transfers, merged, shares, no_costs)
        if ceiling < lowest:
            best, lowest = transfers, ceiling
        else:
            velocity, rate = 0.0, 0.7 * rate
        step = rate * _centred(shares, kind, length)
        velocity = _MOMENTUM * velocity - step
        transfers = transfers + _MOMENTUM * velocity - step

    stretches = min(layout.ticks, _MAX_COSTS // (layout.slots * layout.window * layout.cars))
    costs = np.zeros((layout.slots, stretches, layout.window, layout.cars))
    every_tick = np.full_like(merged, layout.ticks)
    for transfers in (best, first):
        bound = (
            _solve_slots(*model, transfers, every_tick, np.zeros((0, 0)), costs)
            / requests.scenario.cycle_hours
        )
        if bound <= fluid.bound:
            break
    return SlotPrices(requests, costs), min(bound, fluid.bound)


@compiled
def _centred(amounts: Floats, kind: Ints, length: Ints) -> Floats:
    """Each pair's amount less the mean over the pairs of its type."""
    centred = np.empty(amounts.shape)
    for slot in range(len(amounts)):
        totals = np.zeros(len(length))
        for pair in range(len(kind)):
            totals[kind[pair]] += amounts[slot, pair]
        for pair in range(len(kind)):
            centred[slot, pair] = amounts[slot, pair] - totals[kind[pair]] / length[kind[pair]]
    return centred


@inlined
def _sale(offer: Offer, cost: float, may_refuse: bool) -> tuple[float, float]:
    """The share who book at the best price, and that price's worth. Both sums are per hour."""
    price = best_price(offer, cost)
    share = 0.0 if may_refuse and price < cost else accepted(offer, price)
    return share, share * (price - cost)


@compiled
def _solve_slots(
    offers: Floats,
    hours: float,
    cars: int,
    ticks: int,
    firsts: Ints,
    segments: Ints,
    may_refuse: Flags,
    chances: Floats,
    transfers: Floats,
    steps: Ints,
    shares: Floats,
    costs: Floats,
) -> float:
    """The slots' summed optimum, when a slot of time is cut into `steps`.

    Fills in each pair's mean share who book, or else the `costs` of `SlotPrices`: whichever is not
    empty.
    """
    slots, window = steps.shape
    total, moved = 0.0, np.zeros(cars)
    for used in range(slots):
        count = 0
        for ahead in range(window):
            count += steps[(used - ahead - 1) % slots, ahead]
        margins, values = np.empty((count if len(shares) else 1, cars)), np.zeros(cars + 1)
        row = -1
        for ahead in range(window):
            slot = (used - ahead - 1) % slots
            for step in range(steps[slot, ahead] - 1, -1, -1):
                row = min(row + 1, len(margins) - 1)
                margin = margins[row]
                for booked in range(cars):
                    margin[booked] = values[booked] - values[booked + 1]
                    if len(costs):
                        costs[slot, step * costs.shape[1] // ticks, ahead, booked] = (
                            margin[booked] * hours
                        )
                for pair in range(firsts[ahead], firsts[ahead + 1]):
                    chance = chances[slot, pair] * ticks / steps[slot, ahead]
                    offer = offer_in(offers, segments[pair])
                    transfer = transfers[slot, pair] / hours
                    for booked in range(cars if chance else 0):
                        values[booked] += (
                            chance * _sale(offer, margin[booked] - transfer, may_refuse[pair])[1]
                        )
        total += values[0] * hours
        state = np.zeros(cars + 1)
        state[0] = 1.0
        for ahead in range(window - 1 if len(shares) else -1, -1, -1):
            slot = (used - ahead - 1) % slots
            for _ in range(steps[slot, ahead]):
                margin, row = margins[row], row - 1
                for pair in range(firsts[ahead], firsts[ahead + 1]):
                    chance, booking = chances[slot, pair] * ticks / steps[slot, ahead], 0.0
                    offer = offer_in(offers, segments[pair])
                    transfer = transfers[slot, pair] / hours
                    for booked in range(cars if chance else 0):
                        if state[booked] > 1e-5:
                            flow = (
                                state[booked]
                                * _sale(offer, margin[booked] - transfer, may_refuse[pair])[0]
                            )
                            moved[booked] += chance * flow
                            booking += flow
                    shares[slot, pair] += booking / steps[slot, ahead]
                for booked in range(cars):
                    state[booked] -= moved[booked]
                    state[booked + 1] += moved[booked]
                    moved[booked] = 0.0
    return total
