"""What a hire pays, in every world."""

from carshare_env.engine.compiling import inlined
from carshare_env.engine.memory import WorldRecord, floats_at
from carshare_env.support.types import Floats


@inlined
def payment(price: float, hours: float, fee: float) -> float:
    """The reward for a hire: its time charge and its fee."""
    return price * hours + fee


def fee_tables(fees: Floats) -> dict[str, Floats]:
    """For `Fleets.describe`: a table of each segment's fee, unless none has one."""
    return {"fees": fees} if fees.any() else {}


@inlined
def fee_of(world: WorldRecord, segment: int) -> float:
    """The entry of the `fee_tables` that are linked to this WORLD record."""
    return floats_at(world.fees_address)[segment] if world.fees_address else 0.0
