"""A network's baseline as a policy for `engine.playing`."""

from typing import NamedTuple

from carshare_baselines.network.price_tables import PriceTables, posted_price
from carshare_baselines.price_worth import terms_at
from carshare_env.engine.compiling import inlined
from carshare_env.engine.memory import WorldRecord
from carshare_env.engine.payments import hire_pay
from carshare_env.engine.playing import Decision
from carshare_env.network import dynamics
from carshare_env.support.types import Floats, Ints

world_at, step_tile = dynamics.world_at, dynamics.step_tile


class Policy(NamedTuple):
    """`offered` gathers, by segment, the sum of the prices offered and their number."""

    tables: PriceTables
    offers: Floats
    first_offer: Ints
    offer_kind: Ints
    hire_hours: Floats
    fees: Floats
    offered: Floats
    scratch: Ints


@inlined
def decide(world: WorldRecord, lane: int, policy: Policy, is_counted: bool) -> Decision:
    """A request counts for its mean revenue, which has less noise than what it pays."""
    segment, place, position, on_hire = dynamics.state_of(world, lane)
    if place < 0:
        return Decision(0.0, 0.0, 0.0, 0.0, is_customer=True)
    offer, hours = policy.first_offer[segment] + place, policy.hire_hours[segment]
    kind, offers = policy.offer_kind[offer], policy.offers
    price = posted_price(
        policy.tables, offers, on_hire, segment, offer, kind, position, policy.scratch
    )
    paid, share = terms_at(offers, offer, price)
    policy.offered[segment, 0] += is_counted * paid
    policy.offered[segment, 1] += is_counted
    earns = share * hire_pay(paid, hours, policy.fees[segment])
    return Decision(paid, earns, if_hired=0.0, hire_hours=share * hours, is_customer=True)
