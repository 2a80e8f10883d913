"""Moving fleets forward: a request in each lane of a tile, or one lane through a span of time."""

import math
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from carshare_env.compiling import inlined, subroutine
from carshare_env.simulator import customers, returns
from carshare_env.simulator.layout import TILE_LANES, floats_at, tile_of


@subroutine
def start_episode(world: Any, lane: int, on_hire: int) -> None:
    tile, column = tile_of(world, lane), lane % TILE_LANES
    tile.seed_key[column] += customers.STEP
    key = customers.mix(tile.seed_key[column])
    tile.stream[column] = key + customers.CUSTOMER_STEP
    customers.enter_period(world, tile, column, 0)
    first_gap = -customers.log(customers.upper_uniform(customers.mix(key)))
    arrival = customers.next_arrival(world, tile, column, 0.0, first_gap)
    # An agent that prices each request observes the fleet as that request finds it.
    clock = 0.0 if world.reprice_hours else min(arrival, world.episode_hours)

    calendar, depth = returns.calendar_of(world, lane), world.calendar_depth
    returns.clear(calendar, depth, world.cars)
    earliest = returns.NEVER
    mean = customers.mean_length(world, 0.5 * (world.min_price + world.max_price))
    for car in range(on_hire):
        # What is left of a hire met at random: a uniform share of a length-biased hire.
        key -= customers.STEP
        draw = customers.mix(key)
        length = mean * customers.gamma_draw(draw, world.hire_shape + 1.0) / world.hire_shape
        earliest = returns.add(calendar, depth, car, clock + length * customers.upper_uniform(draw))

    tile.clock[column], tile.arrival[column] = clock, arrival
    tile.on_hire[column], tile.next_return[column] = on_hire, earliest
    tile.intervals[column] = 0
    tile.price[column] = 0.0
    clear_counts(tile, column)


@inlined
def clear_counts(tile: Any, column: int) -> None:
    tile.reward[column] = tile.car_hours[column] = tile.full_hours[column] = 0.0
    tile.requests[column] = tile.hires[column] = tile.lost[column] = 0


@subroutine
def serve_one_request(world: Any, first_lane: int, count: int) -> None:
    """Offer `tile.price` to the waiting request of each lane, and move on to its next request.

    What every lane does is done in loops without branches. What only some do is done for the
    lanes in a bit mask, so that the processor never has to guess a customer's choice.
    """
    tile = tile_of(world, first_lane)
    cars, members, depth, end = world.cars, world.members, world.calendar_depth, world.episode_hours
    for column in range(count):
        tile.draw_stream[column] = tile.stream[column]
        tile.stream[column] += customers.CUSTOMER_STEP
    customers.draw_customers(world, tile, count)

    hiring = crossing = 0
    for column in range(count):
        on_hire, arrival = tile.on_hire[column], tile.arrival[column]
        waiting = arrival < math.inf
        asks = waiting & (not customers.is_driving(members, tile.member_draw[column], on_hire))
        hires = asks & (on_hire < cars) & (tile.price[column] <= tile.reservation[column])
        tile.requests[column], tile.hires[column] = waiting, hires
        tile.lost[column] = asks & (on_hire == cars)
        tile.reward[column] = 0.0
        hiring |= np.int64(hires) << column
        arrival += tile.gap_draw[column] * tile.mean_gap[column]
        tile.arrival[column] = arrival
        crossing |= np.int64(not arrival < tile.period_end[column]) << column

    while hiring:
        column = trailing_zeros(hiring) & (TILE_LANES - 1)
        hiring &= hiring - 1
        length, tile.reward[column] = _hire_terms(world, tile, column, tile.price[column])
        calendar, due = returns.calendar_of(world, first_lane + column), tile.clock[column] + length
        tile.next_return[column] = returns.add(calendar, depth, tile.on_hire[column], due)
        tile.on_hire[column] += 1

    while crossing:
        column = trailing_zeros(crossing) & (TILE_LANES - 1)
        crossing &= crossing - 1
        tile.arrival[column] = customers.next_arrival(
            world, tile, column, tile.clock[column], tile.gap_draw[column]
        )

    returning = 0
    for column in range(count):
        clock = tile.arrival[column] if tile.arrival[column] < end else end
        tile.clock[column] = clock
        returning |= np.int64(tile.next_return[column] <= clock) << column
    while returning:
        this_round, returning = returning, 0
        while this_round:
            column = trailing_zeros(this_round) & (TILE_LANES - 1)
            this_round &= this_round - 1
            calendar = returns.calendar_of(world, first_lane + column)
            earliest = returns.remove_earliest(
                calendar, depth, tile.on_hire[column], tile.next_return[column]
            )
            tile.on_hire[column] -= 1
            tile.next_return[column] = earliest
            returning |= np.int64(earliest <= tile.clock[column]) << column


@subroutine
def serve_until(world: Any, lane: int, until: float, held_price: float, row_address: int) -> None:
    """Serve one lane's requests before `until`, adding to its counts.

    Each sees `held_price`, or the price for its occupancy in the row at `row_address` if given.
    """
    tile, column = tile_of(world, lane), lane % TILE_LANES
    cars, members = world.cars, world.members
    calendar, depth = returns.calendar_of(world, lane), world.calendar_depth
    arrival, earliest = tile.arrival[column], tile.next_return[column]
    on_hire, stream = tile.on_hire[column], tile.stream[column]
    mean_gap, period_end = tile.mean_gap[column], tile.period_end[column]
    price, lost = held_price, 0

    while arrival < until:
        expected = min((until - arrival) / mean_gap, TILE_LANES - 1.0)
        count = (int(expected) // 16 + 1) * 16
        for index in range(count):
            tile.draw_stream[index] = stream + np.uint64(index) * customers.CUSTOMER_STEP
        customers.draw_customers(world, tile, count)
        served = 0
        while served < count and arrival < until:
            while earliest <= arrival:
                earliest = returns.remove_earliest(calendar, depth, on_hire, earliest)
                on_hire -= 1
            if row_address:
                price = floats_at(row_address)[on_hire]
            asks = not customers.is_driving(members, tile.member_draw[served], on_hire)
            lost += asks & (on_hire == cars)
            if asks & (on_hire < cars) & (price <= tile.reservation[served]):
                length, reward = _hire_terms(world, tile, served, price)
                earliest = returns.add(calendar, depth, on_hire, arrival + length)
                on_hire += 1
                tile.hires[column] += 1
                tile.reward[column] += reward
                tile.car_hours[column] += length
                tile.full_hours[column] += (on_hire == cars) * (earliest - arrival)
            following = arrival + tile.gap_draw[served] * mean_gap
            if not following < period_end:
                gap_draw = tile.gap_draw[served]
                following = customers.next_arrival(world, tile, column, arrival, gap_draw)
                mean_gap, period_end = tile.mean_gap[column], tile.period_end[column]
            arrival = following
            served += 1
        stream += np.uint64(served) * customers.CUSTOMER_STEP
        tile.requests[column] += served

    while earliest <= until:
        earliest = returns.remove_earliest(calendar, depth, on_hire, earliest)
        on_hire -= 1
    tile.lost[column] += lost
    tile.clock[column], tile.arrival[column], tile.next_return[column] = until, arrival, earliest
    tile.on_hire[column], tile.stream[column] = on_hire, stream


@inlined
def interval_end(world: Any, intervals: int) -> float:
    """When this many repricing intervals are over. Rounding must not leave a sliver of one."""
    end = intervals * world.reprice_hours
    return world.episode_hours if end > world.episode_hours * (1.0 - 1e-12) else end


@inlined
def _hire_terms(world: Any, tile: Any, index: int, price: float) -> tuple[float, float]:
    """The length and the reward of a drawn customer's hire."""
    mean = customers.mean_length(world, price)
    length = mean * customers.relative_length(world, tile, index)
    return length, price * (mean if world.expected_reward else length)
