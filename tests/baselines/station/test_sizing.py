"""Revenue against the size of the fleet."""

from contextlib import suppress

import pytest

from carshare_baselines import single_fare, size_fleet, solve
from carshare_env import CarShareError, load_scenario


def best_by_trying_all(scenario, cost, baseline="single", **options):
    profits = {0: 0.0}
    for cars in range(1, 50):
        with suppress(CarShareError):
            found = solve(baseline, load_scenario(scenario, cars=cars), **options)
            profits[cars] = found.revenue_per_hour - cost * cars
    return max(profits, key=profits.get)


def test_each_row_is_that_fleets_own_optimum():
    sizing = size_fleet("small", [9, 8, 8], cost=0.35, baseline="multi")
    eight, nine = (row for row in sizing.sizes if row.cars in (8, 9))
    assert eight.revenue_per_hour == pytest.approx(4.6565, abs=1e-4)
    assert eight.next_car_worth == pytest.approx(nine.revenue_per_hour - eight.revenue_per_hour)
    assert eight.profit_per_hour == pytest.approx(eight.revenue_per_hour - 8 * 0.35)
    assert eight.availability == solve("multi", "small").availability


def test_by_default_the_present_fleet_is_among_a_dozen_sizes():
    steps = []
    sizing = size_fleet("steady", progress=lambda done, total: steps.append(done / total))
    assert 100 in [row.cars for row in sizing.sizes] and 10 <= len(sizing.sizes) <= 13
    assert sizing.best_cars is None and sizing.sizes[0].profit_per_hour is None
    assert steps == sorted(steps) and steps[-1] == 1


@pytest.mark.parametrize("cost", [0.001, 0.1, 0.4, 0.69, 0.8])
@pytest.mark.parametrize("members", [None, 6])
def test_the_best_size_is_the_best_of_all(cost, members):
    scenario = load_scenario("small", members=members)
    found = size_fleet(scenario, [2], cost=cost, baseline="multi")
    assert found.best_cars == best_by_trying_all(scenario, cost, "multi")


@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        ({}, 0.1),
        ({}, 0.35),
        ({}, 0.385),
        ({}, 0.6),
        ({"max_price": 0.6}, 0.2),
        ({"members": 3}, 0.2),
    ],
)
def test_under_a_promise_a_few_cars_may_lose_money_where_more_would_not(keys, cost):
    scenario = load_scenario("small", **keys)
    found = size_fleet(scenario, [40], cost=cost, min_availability=0.99)
    assert found.best_cars == best_by_trying_all(scenario, cost, min_availability=0.99)


def test_fleets_too_small_to_keep_a_promise_are_listed_apart():
    scenario = load_scenario("small", max_price=0.6)
    sizing = size_fleet(scenario, [4, 8, 30], min_availability=0.99)
    assert sizing.too_small == (4, 8) and [row.cars for row in sizing.sizes] == [30]
    with pytest.raises(CarShareError, match="size of 8, no price gives"):
        size_fleet(scenario, [4, 8], min_availability=0.99)


@pytest.mark.parametrize(("members", "cars", "each"), [(200, 32, 0.6211), (500, 62, 0.6518)])
def test_revenue_per_car_peaks_as_in_the_papers_figure_18(members, cars, each):
    def per_car(size):
        keys = {"cars": size, "arrival_rate": 4 * size, "members": members}
        return single_fare(keys).revenue_per_hour / size

    assert max(range(10, 100), key=per_car) == pytest.approx(cars, abs=1)
    assert per_car(cars) == pytest.approx(each, abs=1e-4)


def test_changing_demand_is_sized_under_that_demand():
    (row,) = size_fleet("club", [12]).sizes
    assert row.revenue_per_hour == single_fare("club").revenue_per_hour


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cost": 0}, "cost must be"),
        ({"cost": float("nan")}, "cost must be"),
        ({"sizes": [0]}, "a fleet size must be"),
        ({"sizes": []}, "at least one"),
        ({"baseline": "singel"}, "did you mean 'single'"),
    ],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(CarShareError, match=message):
        size_fleet("small", **options)
