"""A station with regimes as the engine steps it: the station's own events, and a regime each lane.

A customer's `member_draw`, which this world has no other use for, says whether the regime ends
after them. So a seed fixes the regimes, whatever the prices.
"""

import numpy as np

from carshare_env.engine import draws
from carshare_env.engine.compiling import inlined, subroutine
from carshare_env.engine.memory import (
    TILE_LANES,
    Tile,
    WorldRecord,
    fields,
    record_at,
    tile_of,
    world_record,
)
from carshare_env.regimes.belief import after_answer, for_next_request
from carshare_env.responses.customers import draw_reservations_of_two
from carshare_env.responses.offers import accepted, offer_at
from carshare_env.station import customers, events
from carshare_env.station.dynamics import FIELDS
from carshare_env.support.types import Observations

# The station's fields come last, or numba would take this record for a station's, and warn.
WORLD = world_record(
    fields("f8", "first_ends second_ends prior"),
    fields("i8", "shows_belief offers_address offer_bytes"),
    *FIELDS,
)
world_at = record_at(WORLD)
# A station that prices each request leaves these two fields of its tile unused.
REGIME_FIELD, _BELIEF_FIELD = "car_hours", "full_hours"


@subroutine
def start_episode(world: WorldRecord, lane: int, on_hire: int) -> None:
    """Start one lane's episode, in a regime drawn from their long-run shares."""
    tile, column = tile_of(world, lane), lane % TILE_LANES
    events.start_episode(world, lane, on_hire)
    uniform = draws.lower_uniform(draws.mix(draws.mix(tile.seed_key[column])))
    tile[REGIME_FIELD][column], tile[_BELIEF_FIELD][column] = uniform < world.prior, world.prior


@subroutine
def step_tile(world: WorldRecord, first: int, count: int) -> None:
    """Serve `count` lanes from lane `first` for one step, at the prices in their tile."""
    tile, first_ends, second_ends = tile_of(world, first), world.first_ends, world.second_ends
    regimes = tile[REGIME_FIELD]
    events.name_waiting_customers(tile, count)
    customers.draw_chances(tile, count)
    draw_reservations_of_two(world.responses_address, tile, regimes, count)
    events.serve_drawn_customers(world, first, count, counts_hours=False)
    for column in range(count):
        chance = second_ends if regimes[column] else first_ends
        ends = (tile.member_draw[column] < chance) & (tile.requests[column] > 0)
        regimes[column] = 1.0 - regimes[column] if ends else regimes[column]
        tile.steps[column] += 1
    if world.shows_belief:
        for column in range(count):
            if tile.requests[column]:
                _update_belief(world, tile, column)


@inlined
def _update_belief(world: WorldRecord, tile: Tile, column: int) -> None:
    belief, price = tile[_BELIEF_FIELD][column], tile.price[column]
    first = accepted(offer_at(world.offers_address), price)
    second = accepted(offer_at(world.offers_address + world.offer_bytes), price)
    if tile.hires[column]:
        belief = after_answer(belief, first, second)
    elif not tile.lost[column]:
        belief = after_answer(belief, max(1 - first, 0.0), max(1 - second, 0.0))
    tile[_BELIEF_FIELD][column] = for_next_request(belief, world.first_ends, world.second_ends)


@inlined
def observe(world: WorldRecord, first: int, count: int, observations: Observations) -> None:
    """Write the observations of `count` lanes from lane `first` into a flat array."""
    tile, size, share_per_car = tile_of(world, first), world.observation_size, world.share_per_car
    for column in range(count):
        row = (first + column) * size
        declined = tile.requests[column] - tile.hires[column] - tile.lost[column]
        observations[np.uint64(row)] = tile.on_hire[column] * share_per_car
        observations[np.uint64(row + 1)] = tile.hires[column]
        observations[np.uint64(row + 2)] = declined
    if size > 3:
        for column in range(count):
            shown = (
                tile[_BELIEF_FIELD][column] if world.shows_belief else tile[REGIME_FIELD][column]
            )
            observations[np.uint64((first + column) * size + 3)] = shown
