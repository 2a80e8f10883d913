"""Price lists, against a search of all lists valued by dense matrix exponentials."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy.linalg import expm

from carshare_baselines import Solution, evaluate_prices, optimal, price_list, single_fare
from carshare_env import CarShareError, load_scenario

LEVELS = (4.0, 6.0, 8.0, 10.0)
RESPONSE = {"kind": "linear", "low": 0, "high": 12}
PRICES = {"min_price": 3, "max_price": 11}


def station(cars, rates, mean, hours, **keys):
    keys |= {"cars": cars, "arrival_rate": rates, "mean_hire_hours": mean, "period_hours": hours}
    return load_scenario({**keys, **PRICES, "response": RESPONSE})


def revenues(cars, rates, mean, hours, lists):
    """For each row of `lists`, which gives each period's place in LEVELS."""
    size, out = cars + 1, np.arange(cars)
    cycles = np.eye(size + 1)
    for period, rate in enumerate(rates):
        blocks = np.zeros((len(LEVELS), size + 1, size + 1))
        for block, price in zip(blocks, LEVELS, strict=True):
            hires = rate * (1 - price / 12)
            block[out, out + 1], block[out + 1, out] = hires, (out + 1) / mean
            block -= np.diag(block.sum(axis=1))
            block[out, size] = hires * price * mean
        cycles = cycles @ expm(blocks * hours)[lists[:, period]]
    settled = np.linalg.matrix_power(cycles[:, :size, :size], 64)[:, 0]
    return (settled * cycles[:, :size, size]).sum(axis=1) / (hours * len(rates))


def all_days(slots, rates):
    """Each way to give every one of `rates` one stretch round the clock, or none."""
    days = set()
    for count in range(1, len(rates) + 1):
        for cuts in combinations(range(slots), count):
            bands = (np.searchsorted(cuts, range(slots), "right") - 1) % count
            for order in product(range(len(rates)), repeat=count):
                if len(set(order)) == count:
                    days.add(tuple(np.take(rates, order)[bands]))
    return days


def all_lists(slots, bands, weekly=False):
    found = set()
    for rates in product(range(len(LEVELS)), repeat=bands):
        if list(rates) == sorted(rates):
            days = all_days(slots, rates)
            found |= {5 * a + 2 * b for a, b in product(days, days)} if weekly else days
    return np.array(sorted(found))


def test_three_rates_on_club_keep_most_of_the_gain():
    found = price_list("club", bands=3, round_to=0.25)
    flat, best = single_fare("club").revenue_per_hour, optimal("club").revenue_per_hour
    assert isinstance(found, Solution) and found.method == "exact"
    assert found.revenue_per_hour >= 69.69
    assert round((found.revenue_per_hour - flat) / (best - flat), 2) >= 0.76
    by_hour = np.zeros(24)
    for _, start, end, price in found.stretches:
        by_hour[np.arange(int(start), int(end) + 24 * (end < start)) % 24] = price
    assert len(found.stretches) == 3 and (by_hour % 0.25 == 0).all()
    printed = evaluate_prices("club", by_hour[:, None], np.arange(24))
    assert printed.revenue_per_hour == pytest.approx(found.revenue_per_hour, rel=1e-12)


@pytest.mark.parametrize("bands", [1, 2, 3])
def test_no_list_for_a_day_earns_more(bands):
    lists, draw = all_lists(8, bands), np.random.default_rng(bands)
    for _ in range(8):
        case = int(draw.integers(1, 4)), draw.gamma(0.7, 3, 8), draw.uniform(0.5, 5), 3
        found = price_list(station(*case), bands, 2)
        assert found.revenue_per_hour == pytest.approx(revenues(*case, lists).max(), rel=1e-8)


def test_the_weekend_has_the_same_rates_at_its_own_hours():
    case = 2, 5 * [0.1, 4, 0.2, 0.1] + 2 * [0.1, 0.1, 0.3, 5], 2.0, 6
    found = price_list(station(*case), 2, 2)
    best = revenues(*case, all_lists(4, 2, weekly=True)).max()
    assert found.revenue_per_hour == pytest.approx(best, rel=1e-8)
    assert found.stretches == (
        ("Mon-Fri", 6, 12, 8),
        ("Mon-Fri", 12, 6, 6),
        ("Sat-Sun", 0, 18, 6),
        ("Sat-Sun", 18, 24, 8),
    )


def test_a_network_has_one_list_for_all_stations():
    lists, draw = all_lists(6, 3), np.random.default_rng(0)
    for _ in range(4):
        cases = {f"s{n}": (n, draw.gamma(0.7, 3, 6), draw.uniform(1, 4), 4) for n in (1, 2)}
        segments = {
            name: {"arrival_rate": rates, "mean_hire_hours": mean, "response": RESPONSE}
            | {"pools": [name]}
            for name, (_, rates, mean, _) in cases.items()
        }
        keys = {"world": "network", "period_hours": 4, "pools": {"s1": 1, "s2": 2}, **PRICES}
        found = price_list({**keys, "segments": segments}, 3, 2)
        best = sum(revenues(*case, lists) for case in cases.values()).max()
        assert found.revenue_per_hour == pytest.approx(best, rel=1e-8)


def test_hours_are_by_the_clock_when_the_day_opens_late():
    late = station(1, [0.01, 9], 0.5, 4, opens_at=8, repeats=False)
    assert [line[1:] for line in price_list(late, 2, 2).stretches] == [(8, 12, 6), (12, 8, 8)]


def test_price_levels_are_kept_to():
    found = price_list("club", price_levels=8)
    assert set(found.table.flat) <= set(np.linspace(2, 16, 8))


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        ("club", {"bands": 0}, "from 1 to 12"),
        ("club", {"round_to": 0}, "a step such as"),
        ("club", {"round_to": 50}, "no multiple of 50"),
        ("club", {"round_to": 1, "price_levels": 5}, "only one"),
        ("vans", {}, "not the bookings world"),
        ({"cars": 1, "arrival_rate": [1, 2, 3, 4, 5]}, {}, "every 5 hours"),
    ],
)
def test_what_has_no_list_is_refused(scenario, options, message):
    with pytest.raises(CarShareError, match=message):
        price_list(scenario, **options)
