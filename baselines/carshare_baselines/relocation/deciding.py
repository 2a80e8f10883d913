"""A relocation baseline as a policy for `engine.playing`."""

from typing import NamedTuple

from carshare_baselines.price_worth import best_terms, lasting_terms_at
from carshare_baselines.relocation.pricing import CostTables, cost_of
from carshare_env.engine.compiling import inlined
from carshare_env.engine.memory import WorldRecord
from carshare_env.engine.payments import hire_pay
from carshare_env.engine.playing import Decision
from carshare_env.relocation import dynamics
from carshare_env.support.types import Flags, Floats, Ints

world_at, step_tile = dynamics.world_at, dynamics.step_tile


class Policy(NamedTuple):
    """The arrays from `offers` to `hires` are by route. That one gathers the hires expected.

    `counts` gets each fleet's cars by slot at its first and at its last counted request, as
    (2, fleets, slots). It starts at -1.
    """

    tables: CostTables
    offers: Floats
    hours: Floats
    fees: Floats
    is_move: Flags
    hires: Floats
    counts: Ints


@inlined
def decide(world: WorldRecord, lane: int, policy: Policy, is_counted: bool) -> Decision:
    """A request counts for its mean revenue, which has less noise than what it pays."""
    route, can_serve, position, counts = dynamics.state_of(world, lane)
    if is_counted:
        place = int(policy.counts[0, lane, 0] >= 0)
        for slot in range(policy.counts.shape[2]):
            policy.counts[place, lane, slot] = counts[slot]
    is_customer = not policy.is_move[route]
    if not can_serve:
        return Decision(0.0, 0.0, 0.0, 0.0, is_customer)
    hours, fee = policy.hours[route], policy.fees[route]
    cost = cost_of(policy.tables, counts, route, position)
    price = best_terms(policy.offers, route, (cost - fee) / hours)[0]
    share = lasting_terms_at(policy.offers, route, price)[1]
    policy.hires[route] += is_counted * share
    return Decision(price, share * hire_pay(price, hours, fee), 0.0, share * hours, is_customer)
