"""Who turns up, and when.

Customer k of an episode is a hash of the episode's key and k (the SplitMix64 generator of
Steele, Lea and Flood, 2014). So prices cannot change the customers, and a block of them can be
drawn at once, across lanes or along time.
"""

import math

import numpy as np

from carshare_env.engine.compiling import inlined
from carshare_env.engine.memory import Tile, WorldRecord, bits_of, float_of, floats_at

STEP = np.uint64(0x9E3779B97F4A7C15)
CUSTOMER_STEP = np.uint64(2 * int(STEP) % 2**64)  # two hashes a customer
_SQRT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))
_ONE_BITS, _TWO_TO_52_BITS = (int(np.float64(each).view(np.int64)) for each in (1, 2**52))


@inlined
def mix(value: np.uint64) -> np.uint64:
    """Hash 64 bits, by the finaliser of SplitMix64."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@inlined
def upper_uniform(hashed: np.uint64) -> float:
    """A uniform number between 0 and 1, from the upper half of a hash."""
    return lower_uniform(hashed >> np.uint64(32))


@inlined
def lower_uniform(hashed: np.uint64) -> float:
    """Uniform on (0, 1), from 32 bits."""
    return (_as_float(np.int64(hashed & np.uint64(0xFFFFFFFF))) + 0.5) * 2.0**-32


@inlined
def _as_float(whole: np.int64) -> float:
    """A number from 0 to 2⁵², exactly. Most processors have no vector instruction for this."""
    return float_of(whole | _TWO_TO_52_BITS) - 2.0**52


@inlined
def log(value: float) -> float:
    """Natural logarithm to 1e-12. Unlike the C library's, it vectorises."""
    biased = np.int64(np.uint64(bits_of(value) + (_ONE_BITS - _SQRT_HALF_BITS)) >> np.uint64(52))
    exponent = _as_float(biased) - 1023.0
    mantissa = float_of(bits_of(value) + _ONE_BITS - (biased << 52))
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    fourth = square * square
    head = (2.0 + 2 / 3 * square) + fourth * (2 / 5 + 2 / 7 * square)
    tail = (2 / 9 + 2 / 11 * square) + fourth * (2 / 13)
    return exponent * math.log(2.0) + ratio * (head + fourth * fourth * tail)


@inlined
def gamma_draw(key: np.uint64, shape: float) -> float:
    """A gamma variate of scale 1, by the method of Marsaglia and Tsang (2000)."""
    centre = (shape if shape >= 1.0 else shape + 1.0) - 1 / 3
    while True:
        first, second = mix(key + STEP), mix(key + CUSTOMER_STEP)
        key += CUSTOMER_STEP
        radius = math.sqrt(-2.0 * log(upper_uniform(first)))
        normal = radius * math.cos(2.0 * math.pi * lower_uniform(first))
        root = 1.0 + normal / math.sqrt(9.0 * centre)
        cube = root * root * root
        if root > 0.0:
            bound = 0.5 * normal * normal + centre * (1.0 - cube + log(cube))
            if log(upper_uniform(second)) < bound:
                boost = 1.0 if shape >= 1.0 else lower_uniform(second) ** (1.0 / shape)
                return centre * cube * boost


@inlined
def next_episode_key(tile: Tile, column: int) -> np.uint64:
    """Move a lane's stream of customers on to its next episode, and give that episode's key."""
    tile.seed_key[column] += STEP
    key = mix(tile.seed_key[column])
    tile.stream[column] = key + CUSTOMER_STEP
    return key


@inlined
def enter_period(world: WorldRecord, tile: Tile, column: int, period: int) -> None:
    """Give a lane the demand and the end time of a period."""
    tile.period[column] = period
    tile.mean_gap[column] = 1.0 / floats_at(world.rates_address)[period % world.periods]
    tile.period_end[column] = min((period + 1) * world.period_hours, world.episode_hours)


@inlined
def next_arrival(
    world: WorldRecord, tile: Tile, column: int, after: float, gap_draw: float
) -> float:
    """Invert the cumulative rate, so a gap carries across periods. Infinite past the episode."""
    while True:
        arrival = after + gap_draw * tile.mean_gap[column]
        period_end = tile.period_end[column]
        if arrival < period_end:
            return arrival
        if period_end >= world.episode_hours:
            return math.inf
        gap_draw = max(gap_draw - (period_end - after) / tile.mean_gap[column], 0.0)
        after = period_end
        enter_period(world, tile, column, tile.period[column] + 1)
