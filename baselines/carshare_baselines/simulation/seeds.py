"""The seeds of the fleets on which policies are tuned and measured.

They lie far above any seed that a learner is given or derives, so nothing is ever measured on the
customers that it was trained on. Each purpose has a range of its own, for the same reason.
"""

from enum import IntEnum

from carshare_env.support.errors import whole_number

# Training's seeds are below 2⁶⁴, and those that an unseeded env draws are below 2¹²⁸.
_FIRST_HIDDEN, _FIRST_RESERVED = 2**128, 2**129
_FLEETS_FOR_EACH_SEED = 2**32


class Purpose(IntEnum):
    """What a simulation is for."""

    VALUING = 0  # a baseline or a price table
    TUNING = 1  # a search for prices
    CHOOSING = 2  # among the results of such searches
    SCORING = 3  # an agent


def first_fleet_seed(seed: int, purpose: Purpose) -> int:
    """The seed of a simulation's first fleet. The others take the numbers after it."""
    block = whole_number("seed", seed, 0) * len(Purpose) + purpose
    return _FIRST_RESERVED + block * _FLEETS_FOR_EACH_SEED


def hidden_draw_seed(seed: int) -> int:
    """The seed of the scenario that a benchmark draws for a run, whose agent is handed `seed`."""
    return _FIRST_HIDDEN + seed
