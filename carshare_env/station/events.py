"""Moving fleets forward: a request in each lane of a tile, or one lane through a span of time."""

import math

import numpy as np

from carshare_env.engine import draws, returns
from carshare_env.engine.compiling import any_int, inlined, subroutine
from carshare_env.engine.memory import (
    TILE_LANES,
    Tile,
    WorldRecord,
    bit,
    clear_counts,
    floats_at,
    lowest_bit,
    tile_of,
)
from carshare_env.engine.payments import hire_pay
from carshare_env.station import customers


@subroutine
def start_episode(world: WorldRecord, lane: int, on_hire: int) -> None:
    """Start one lane's episode with `on_hire` cars already out."""
    tile, column = tile_of(world, lane), lane % TILE_LANES
    key = draws.next_episode_key(tile, column)
    draws.enter_period(world, tile, column, 0)
    first_gap = -draws.log(draws.upper_uniform(draws.mix(key)))
    arrival = draws.next_arrival(world, tile, column, 0.0, first_gap)
    # An agent that prices each request observes the fleet as that request finds it.
    clock = 0.0 if world.reprice_hours else min(arrival, world.episode_hours)

    calendar = returns.calendar_of(world, lane)
    returns.clear(world, calendar)
    earliest = returns.NEVER
    mean = customers.mean_length(world, 0.5 * (world.min_price + world.max_price))
    for car in range(on_hire):
        # What is left of a hire met at random: a uniform share of a length-biased hire.
        key -= draws.STEP
        draw = draws.mix(key)
        length = mean * draws.gamma_draw(draw, world.hire_shape + 1.0) / world.hire_shape
        due = clock + length * draws.upper_uniform(draw)
        earliest = returns.add(world, calendar, car, earliest, due)

    tile.clock[column], tile.arrival[column] = clock, arrival
    tile.on_hire[column], tile.next_return[column] = on_hire, earliest
    tile.steps[column] = 0
    tile.price[column] = 0.0
    clear_counts(tile, column)


@inlined
def name_waiting_customers(tile: Tile, count: int) -> None:
    """Put each lane's waiting customer in `draw_stream`, to be drawn."""
    for column in range(count):
        tile.draw_stream[column] = tile.stream[column]
        tile.stream[column] += draws.CUSTOMER_STEP


@subroutine
def serve_drawn_customers(
    world: WorldRecord, first_lane: int, count: int, counts_hours: bool
) -> None:
    """Offer `tile.price` to the waiting request of each lane, and move on to its next request.

    What every lane does is done in loops without branches. What only some do is done for the
    lanes in a bit mask, so that the processor never has to guess a customer's choice.
    Without `counts_hours`, a world may keep other things in `car_hours` and `full_hours`.
    """
    tile = tile_of(world, first_lane)
    cars, members, end = world.cars, world.members, world.episode_hours
    hiring = crossing = 0
    for column in range(count):
        on_hire, arrival = tile.on_hire[column], tile.arrival[column]
        waiting = arrival < math.inf
        asks = waiting & (not customers.is_driving(members, tile.member_draw[column], on_hire))
        hires = asks & (on_hire < cars) & (tile.price[column] <= tile.reservation[column])
        tile.requests[column], tile.hires[column] = waiting, hires
        tile.lost[column] = asks & (on_hire == cars)
        tile.reward[column] = 0.0
        hiring |= bit(hires, column)
        arrival += tile.gap_draw[column] * tile.mean_gap[column]
        tile.arrival[column] = arrival
        crossing |= bit(not arrival < tile.period_end[column], column)

    while hiring:
        column = lowest_bit(hiring)
        hiring &= hiring - 1
        length, tile.reward[column] = _hire_terms(world, tile, column, tile.price[column])
        calendar, due = returns.calendar_of(world, first_lane + column), tile.clock[column] + length
        tile.next_return[column] = returns.add(
            world, calendar, tile.on_hire[column], tile.next_return[column], due
        )
        tile.on_hire[column] += 1
        if counts_hours:
            tile.car_hours[column] = by_closing(world, due) - tile.clock[column]
            spell = by_closing(world, tile.next_return[column]) - tile.clock[column]
            tile.full_hours[column] = spell * (tile.on_hire[column] == cars)

    while crossing:
        column = lowest_bit(crossing)
        crossing &= crossing - 1
        tile.arrival[column] = draws.next_arrival(
            world, tile, column, tile.clock[column], tile.gap_draw[column]
        )

    returning = 0
    for column in range(count):
        clock = tile.arrival[column] if tile.arrival[column] < end else end
        tile.clock[column] = clock
        returning |= bit(tile.next_return[column] <= clock, column)
    while returning:
        this_round, returning = returning, 0
        while this_round:
            column = lowest_bit(this_round)
            this_round &= this_round - 1
            calendar = returns.calendar_of(world, first_lane + column)
            earliest = returns.remove_earliest(
                world, calendar, tile.on_hire[column], tile.next_return[column]
            )
            tile.on_hire[column] -= 1
            tile.next_return[column] = earliest
            returns.fetch_ahead(world, calendar, earliest)
            returning |= bit(earliest <= tile.clock[column], column)


@subroutine
def serve_until(
    world: WorldRecord, lane: int, until: float, price: float, row_address: int
) -> None:
    """Serve one lane's requests before `until`, adding to its counts.

    Each sees `price`, or else the price for its occupancy in the row at `row_address`, none of
    which may be below `price`. Only customers who might hire are looked at one by one.
    """
    tile, column = tile_of(world, lane), lane % TILE_LANES
    cars, members = world.cars, world.members
    calendar = returns.calendar_of(world, lane)
    earliest, on_hire = tile.next_return[column], tile.on_hire[column]
    # Where only a full fleet changes a customer's lot, returns can wait until it seems near.
    # Taking them back in runs spares the processor a wrong guess at nearly every hire.
    count_matters_from = 0 if row_address or members < math.inf else cars - 1

    while tile.arrival[column] < until:
        count = _draw_block(world, tile, column, until)
        willing = 0
        for index in range(count):
            willing |= bit(price <= tile.reservation[index], index)
        if on_hire == cars:
            willing &= ~_turn_away(world, tile, column, count, any_int(-1), earliest)
        while willing:
            index = lowest_bit(willing)
            willing &= willing - 1
            arrival = tile.block_arrival[index]
            if on_hire >= count_matters_from:
                while earliest <= arrival:
                    earliest = returns.remove_earliest(world, calendar, on_hire, earliest)
                    on_hire -= 1
            offer = floats_at(row_address)[on_hire] if row_address else price
            driving = customers.is_driving(members, tile.member_draw[index], on_hire)
            if driving or offer > tile.reservation[index]:
                continue
            length, reward = _hire_terms(world, tile, index, offer)
            earliest = returns.add(world, calendar, on_hire, earliest, arrival + length)
            on_hire += 1
            tile.hires[column] += 1
            tile.reward[column] += reward
            tile.car_hours[column] += length
            if on_hire == cars:
                tile.full_hours[column] += by_closing(world, earliest) - arrival
                willing &= ~_turn_away(world, tile, column, count, index, earliest)

    while earliest <= until:
        earliest = returns.remove_earliest(world, calendar, on_hire, earliest)
        on_hire -= 1
    tile.clock[column], tile.next_return[column], tile.on_hire[column] = until, earliest, on_hire


@inlined
def _draw_block(world: WorldRecord, tile: Tile, column: int, until: float) -> int:
    """Draw and count a lane's next customers before `until`, up to a tile's width of them."""
    arrival, stream = tile.arrival[column], tile.stream[column]
    mean_gap, period_end = tile.mean_gap[column], tile.period_end[column]
    expected = min((until - arrival) / mean_gap, TILE_LANES - 1.0)
    drawn = (int(expected) // 16 + 1) * 16
    for index in range(drawn):
        tile.draw_stream[index] = stream + np.uint64(index) * draws.CUSTOMER_STEP
    customers.draw_customers(world, tile, drawn)
    count = 0
    while count < drawn and arrival < until:
        tile.block_arrival[count] = arrival
        following = arrival + tile.gap_draw[count] * mean_gap
        if not following < period_end:
            following = draws.next_arrival(world, tile, column, arrival, tile.gap_draw[count])
            mean_gap, period_end = tile.mean_gap[column], tile.period_end[column]
        arrival = following
        count += 1
    tile.arrival[column] = arrival
    tile.stream[column] = stream + np.uint64(count) * draws.CUSTOMER_STEP
    tile.requests[column] += count
    return count


@inlined
def _turn_away(
    world: WorldRecord, tile: Tile, column: int, count: int, after: int, reopens: float
) -> int:
    """Count the block's customers past index `after` who find the fleet full. Gives their mask."""
    members, cars = world.members, world.cars
    blocked = lost = 0
    for index in range(count):
        full = (index > after) & (tile.block_arrival[index] < reopens)
        blocked |= bit(full, index)
        lost += full & (not customers.is_driving(members, tile.member_draw[index], cars))
    tile.lost[column] += lost
    return blocked


@inlined
def by_closing(world: WorldRecord, hour: float) -> float:
    """This hour, or closing time if that comes first."""
    return min(hour, world.episode_hours if world.ends_at_closing else math.inf)


@inlined
def interval_end(world: WorldRecord, intervals: int) -> float:
    """When this many repricing intervals are over. Rounding must not leave a sliver of one."""
    end = intervals * world.reprice_hours
    return world.episode_hours if end > world.episode_hours * (1.0 - 1e-12) else end


@inlined
def _hire_terms(world: WorldRecord, tile: Tile, index: int, price: float) -> tuple[float, float]:
    """The length and the reward of a drawn customer's hire."""
    mean = customers.mean_length(world, price)
    length = mean * customers.relative_length(world, tile, index)
    return length, hire_pay(price, mean if world.expected_reward else length, world.fee_per_hire)
