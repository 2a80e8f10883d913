"""A station's customers: what each would pay, and for how long each would hire."""

from carshare_env.engine.compiling import inlined
from carshare_env.engine.draws import STEP, gamma_draw, log, lower_uniform, mix, upper_uniform
from carshare_env.engine.memory import Tile, WorldRecord
from carshare_env.responses.customers import draw_reservations


@inlined
def draw_customers(world: WorldRecord, tile: Tile, count: int) -> None:
    """Fill the tile's draws for the customers named by `draw_stream`."""
    draw_chances(tile, count)
    draw_reservations(world.responses_address, tile, count)


@inlined
def draw_chances(tile: Tile, count: int) -> None:
    """The draws that need no scenario. `reservation` is left uniform."""
    for index in range(count):
        first = mix(tile.draw_stream[index])
        second = mix(tile.draw_stream[index] + STEP)
        tile.gap_draw[index] = -log(upper_uniform(first))
        tile.reservation[index] = lower_uniform(first)
        tile.length_draw[index] = -log(upper_uniform(second))
        tile.member_draw[index] = lower_uniform(second)


@inlined
def mean_length(world: WorldRecord, price: float) -> float:
    """The mean length of a hire that starts at this price."""
    return world.mean_hire_hours * max(1.0 - world.hire_elasticity * price, 0.0)


@inlined
def relative_length(world: WorldRecord, tile: Tile, index: int) -> float:
    """A drawn customer's hire length over its mean. Gamma draws are slow, so they wait for this."""
    if world.hire_shape == 1.0:
        return tile.length_draw[index]
    return gamma_draw(mix(tile.draw_stream[index] + STEP), world.hire_shape) / world.hire_shape


@inlined
def is_driving(members: float, member_draw: float, on_hire: int) -> bool:
    """Thins requests by (N - i) / N. An open population has infinite N."""
    return member_draw * members < on_hire
