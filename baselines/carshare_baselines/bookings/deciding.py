"""A booked fleet's `SlotPrices` as a policy for `engine.playing`."""

from typing import NamedTuple

from carshare_baselines.price_worth import best_sale, best_terms
from carshare_env.bookings import dynamics
from carshare_env.engine.compiling import inlined
from carshare_env.engine.memory import WorldRecord
from carshare_env.engine.payments import hire_pay
from carshare_env.engine.playing import Decision
from carshare_env.responses.offers import offer_in
from carshare_env.support.types import Floats

world_at, step_tile = dynamics.world_at, dynamics.step_tile


class Policy(NamedTuple):
    """The `offers` and `costs` of a `SlotPrices`, and what `without_luck` needs.

    That is the offers at `all_prices`, and the rents summed up to each slot of a cycle and window.
    """

    offers: Floats
    costs: Floats
    fees: Floats
    all_prices: Floats
    summed_rents: Floats


@inlined
def decide(world: WorldRecord, lane: int, policy: Policy, is_counted: bool) -> Decision:
    """A request counts as in `without_luck`: for its worth at the rents, less the best such."""
    segment, start, stop, fits, slot, tick, booked = dynamics.state_of(world, lane)
    hours, fee, costs = (stop - start) * world.period_hours, policy.fees[segment], policy.costs
    rent = policy.summed_rents[slot + 1 + stop] - policy.summed_rents[slot + 1 + start]
    most = best_sale(offer_in(policy.all_prices, segment), hours, fee, rent)[1]
    if not fits:
        return Decision(0.0, -most, 0.0, 0.0, is_customer=True)
    stretch, cost = tick * costs.shape[1] // world.ticks, 0.0
    for ahead in range(start, stop):
        cost += costs[slot, stretch, ahead, min(booked[ahead], costs.shape[3] - 1)]
    price, share = best_terms(policy.offers, segment, (cost - fee) / hours)
    earns = share * (hire_pay(price, hours, fee) - rent) - most
    return Decision(price, earns, if_hired=rent, hire_hours=share * hours, is_customer=True)
