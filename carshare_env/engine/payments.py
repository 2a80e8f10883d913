"""What a hire pays, in every world, for the simulators and the solvers alike."""

from typing import TypeVar

from numba.extending import register_jitable

from carshare_env.engine.compiling import inlined
from carshare_env.engine.memory import WorldRecord, floats_at
from carshare_env.support.types import Floats

Money = TypeVar("Money", float, Floats)


@register_jitable(forceinline=True)  # type: ignore[misc]
def hire_pay(price: Money, hours: Money | float, fee: Money | float) -> Money:
    """What a hire pays: its time charge and its fee. Python and compiled code can both call it."""
    return price * hours + fee


def fee_tables(fees: Floats) -> dict[str, Floats]:
    """For `Fleets.describe`: a table of each segment's fee, unless none has one."""
    return {"fees": fees} if fees.any() else {}


@inlined
def fee_of(world: WorldRecord, segment: int) -> float:
    """The entry of the `fee_tables` that are linked to this WORLD record."""
    return floats_at(world.fees_address)[segment] if world.fees_address else 0.0
