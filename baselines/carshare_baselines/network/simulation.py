"""What a baseline's prices earn in a network whose states cannot be listed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from carshare_baselines.network.parts import Network
from carshare_baselines.network.price_tables import PriceTables, posted_price
from carshare_baselines.network.pricing import SegmentPrices, ValuePrices
from carshare_baselines.price_worth import NO_OFFER, terms_at
from carshare_baselines.simulation.planning import Plan
from carshare_baselines.simulation.sample_paths import PathAverages, WeightedRows, plan_paths
from carshare_baselines.simulation.seeds import Purpose
from carshare_env import NetworkScenario
from carshare_env.engine.compiling import compiled
from carshare_env.engine.payments import hire_pay
from carshare_env.support.types import Floats, Ints


class Customers(NamedTuple):
    """By request. The customer hires if `reluctance` is below the share who accept the price.

    The car would be back just before the request `back_by`, which may be one past the last.
    """

    segment: Ints
    position: Floats
    reluctance: Floats
    back_by: Ints


class Served(NamedTuple):
    """By request after the warm-up: the price paid, and the share who accept or NaN if no car."""

    segment: Ints
    paid: Floats
    share: Floats


def settling_hours(scenario: NetworkScenario) -> float:
    """The warm-up of a simulation: ten of the longest mean hires."""
    return 10 * max(segment.mean_hire_hours for segment in scenario.segments.values())


def plan(network: Network, requests: float, seed: int, purpose: Purpose) -> Plan:
    """Plan a simulation of about `requests` requests."""
    cycle = network.cycle_hours if np.ptp(network.rates, axis=0).any() else 0.0
    rate = float(network.rates.mean(axis=0).sum())
    return plan_paths(settling_hours(network.scenario), cycle, rate, requests, seed, purpose)


def simulate(
    network: Network, pricing: SegmentPrices | ValuePrices, paths: Plan
) -> list[PathAverages]:
    """Each fleet's averages under `pricing`.

    A request counts for its mean revenue, which has less noise than what it pays.
    """
    found = []
    for segment, paid, share in _served(network, pricing, paths):
        hires, hours = np.nan_to_num(share), network.layout.hire_hours[segment]
        revenue = hires @ hire_pay(paid, hours, network.layout.fee[segment])
        totals = (revenue, len(share), np.isfinite(share).sum(), hires @ hours)
        found.append(PathAverages._make(float(total / paths.hours) for total in totals))
    return found


def mean_prices(network: Network, pricing: ValuePrices, paths: Plan) -> Floats:
    """Each segment's mean price among its requests that are offered a car."""
    count = network.layout.segments
    totals, offers = np.zeros(count), np.zeros(count)
    for segment, paid, share in _served(network, pricing, paths):
        totals += np.bincount(segment, paid, count)
        offers += np.bincount(segment, np.isfinite(share), count)
    return totals / np.maximum(offers, 1)


def _served(
    network: Network, pricing: SegmentPrices | ValuePrices, paths: Plan
) -> Iterator[Served]:
    layout, cycle = network.layout, network.cycle_hours
    is_steady, segments = not np.ptp(network.rates, axis=0).any(), WeightedRows(network.rates)
    # The mean number of requests from the start of a cycle to each end of a period.
    period_ends = np.linspace(0, cycle, len(network.rates) + 1)
    expected = np.append(0.0, np.cumsum(network.rates.sum(axis=1))) * period_ends[1]
    first, last = (
        hours // cycle * expected[-1] + np.interp(hours % cycle, period_ends, expected)
        for hours in (-paths.warmup, paths.hours)
    )
    lists = (layout.first_offer, layout.offer_pool, layout.offer_kind)
    for seed in paths.seeds():
        rng = np.random.default_rng(seed)
        marks = np.sort(rng.uniform(first, last, rng.poisson(last - first)))
        turns, rest = np.divmod(marks, expected[-1])
        period = np.searchsorted(expected[1:-1], rest, side="right")
        position = np.interp(rest, expected, period_ends) / cycle
        times, segment = (turns + position) * cycle, segments.draw(period, rng)
        ends = times + rng.exponential(layout.hire_hours[segment])
        customers = Customers(
            segment,
            position * (not is_steady),
            rng.random(len(times)),
            np.maximum(np.searchsorted(times, ends), np.arange(len(times)) + 1),
        )
        fleet = (layout.pool_cars.copy(), np.zeros((1, layout.kinds), np.int64))
        paid, share = _serve(customers, *lists, network.offers, pricing.tables, *fleet)
        counted = np.searchsorted(marks, 0.0)
        yield Served(segment[counted:], paid[counted:], share[counted:])


@compiled
def _serve(
    customers: Customers,
    first_offer: Ints,
    offer_pool: Ints,
    offer_kind: Ints,
    offers: Floats,
    tables: PriceTables,
    free: Ints,
    on_hire: Ints,
) -> tuple[Floats, Floats]:
    """The `paid` and `share` of `Served`. `free` is by pool, and `on_hire` one row by kind."""
    segments, positions, reluctance, back_by = customers
    count = len(segments)
    paid, shares = np.zeros(count), np.full(count, np.nan)
    # The hires that end before each request are a linked list.
    first_back, next_back = np.full(count + 1, -1), np.full(count, -1)
    taken, scratch = np.full(count, NO_OFFER), np.zeros(on_hire.shape[1], np.int64)
    for i in range(count):
        hire = first_back[i]
        while hire >= 0:
            free[offer_pool[taken[hire]]] += 1
            on_hire[0, offer_kind[taken[hire]]] -= 1
            hire = next_back[hire]
        for offer in range(first_offer[segments[i]], first_offer[segments[i] + 1]):
            pool, kind = offer_pool[offer], offer_kind[offer]
            if free[pool]:
                posted = posted_price(
                    tables, offers, on_hire, segments[i], offer, kind, positions[i], scratch
                )
                paid[i], shares[i] = terms_at(offers, offer, posted)
                if reluctance[i] < shares[i]:
                    free[pool] -= 1
                    on_hire[0, kind] += 1
                    taken[i], next_back[i] = offer, first_back[back_by[i]]
                    first_back[back_by[i]] = i
                break
    return paid, shares
