"""Figures for the cases in Currie, M'Hallah and Oliveira (2025), and for the presets.

The cases and printed prices are the paper's (doi:10.1016/j.ejor.2025.06.024, CC BY 4.0). The
expected values were recomputed from its equations by a program that shares no code with ours.
"""

import numpy as np
import pytest

from carshare_baselines import (
    banded_fare,
    evaluate_prices,
    milp_schedule,
    multi_fare,
    optimal,
    period_fare,
    queue_schedule,
    single_fare,
    two_fare,
)
from carshare_env import load_scenario

# Members, rate, multi fare's figures, the single fare and its figures, then the threshold, the
# two fares and their figures. The figures are revenue, availability and cars available.
TABLE_2 = [
    (None, 200, (48.6791, 0.994, 12.7989), (0.5674, 48.3177, 0.9842, 14.8457),
        (94, 0.5491, 0.6319, 48.572, 0.991, 13.3918)),
    (None, 400, (70.326, 0.9589, 5.8637), (0.7454, 69.3517, 0.9136, 6.9597),
        (96, 0.7223, 0.7985, 70.0674, 0.9462, 6.1252)),
    (None, 800, (82.8935, 0.9055, 3.7147), (0.8563, 82.0604, 0.8335, 4.1671),
        (97, 0.8394, 0.8901, 82.6841, 0.8864, 3.8128)),
    (None, 1600, (89.9422, 0.8331, 2.5325), (0.9188, 89.3832, 0.7489, 2.7188),
        (98, 0.9089, 0.9409, 89.8029, 0.8115, 2.5518)),
    (500, 200, (41.9387, 0.9997, 23.0289), (0.5467, 41.9249, 0.9991, 23.3171),
        (95, 0.5448, 0.6066, 41.9344, 0.9995, 23.1159)),
    (500, 400, (65.0977, 0.9752, 7.3624), (0.7054, 64.3799, 0.9464, 8.7388),
        (96, 0.6853, 0.7651, 64.8967, 0.9668, 7.7034)),
    (500, 800, (79.8338, 0.9273, 4.3165), (0.8311, 79.021, 0.8675, 4.9255),
        (97, 0.8142, 0.8709, 79.6224, 0.911, 4.4435)),
    (500, 1600, (88.1941, 0.8603, 2.8727), (0.9042, 87.5936, 0.7824, 3.1285),
        (97, 0.8896, 0.9244, 88.0404, 0.8392, 2.9533)),
    (1000, 200, (45.2775, 0.9978, 16.6868), (0.5509, 45.1476, 0.9937, 18.0469),
        (94, 0.5409, 0.6121, 45.2383, 0.9966, 17.0943)),
    (1000, 400, (67.9294, 0.9668, 6.4774), (0.7266, 67.0577, 0.9292, 7.7147),
        (96, 0.7046, 0.783, 67.6928, 0.956, 6.7738)),
    (1000, 800, (81.5054, 0.9159, 3.9785), (0.8448, 80.6736, 0.8494, 4.5009),
        (97, 0.8278, 0.8813, 81.2934, 0.8981, 4.0884)),
    (1000, 1600, (89.1511, 0.8461, 2.6854), (0.9122, 88.5699, 0.7645, 2.9022),
        (98, 0.902, 0.9362, 89.0031, 0.8249, 2.7091)),
    (2000, 200, (46.9926, 0.9961, 14.463), (0.5583, 46.7547, 0.9893, 16.2566),
        (94, 0.5439, 0.6218, 46.9213, 0.994, 14.9929)),
    (2000, 400, (69.1765, 0.9628, 6.1456), (0.7363, 68.248, 0.9212, 7.3109),
        (96, 0.7137, 0.7911, 68.9275, 0.951, 6.4233)),
    (2000, 800, (82.2302, 0.9106, 3.8391), (0.8508, 81.3961, 0.8412, 4.3246),
        (97, 0.8338, 0.8859, 82.0192, 0.8921, 3.9426)),
    (2000, 1600, (89.5645, 0.8394, 2.6054), (0.9156, 88.9942, 0.7565, 2.8059),
        (98, 0.9056, 0.9386, 89.4209, 0.818, 2.6266)),
    (10000, 200, (48.3456, 0.9944, 13.0943), (0.5655, 48.0094, 0.9853, 15.1033),
        (94, 0.548, 0.6299, 48.2457, 0.9916, 13.6786)),
    (10000, 400, (70.1034, 0.9597, 5.9167), (0.7436, 69.1374, 0.9151, 7.0263),
        (96, 0.7206, 0.7971, 69.8465, 0.9471, 6.1813)),
    (10000, 800, (82.7653, 0.9065, 3.7385), (0.8552, 81.9319, 0.835, 4.1972),
        (97, 0.8383, 0.8893, 82.5556, 0.8875, 3.8376)),
    (10000, 1600, (89.8693, 0.8343, 2.5466), (0.9182, 89.308, 0.7504, 2.7355),
        (98, 0.9083, 0.9404, 89.7291, 0.8128, 2.5662)),
]  # fmt: skip
TABLE_6 = {
    "queue": [50, 70, 74, 70, 67, 68, 70, 60, 69, 77, 78, 71, 68, 50, 53, 46, 48, 49],
    "sim": [74, 71, 75, 69, 68, 70, 72, 65, 70, 70, 79, 71, 69, 73, 73, 70, 72, 73],
    "bm": [53, 70, 73, 67, 66, 67, 68, 69, 71, 74, 76, 75, 68, 55, 50, 50, 53, 50],
}
TABLE_7 = np.repeat([0.63, 0.69, 0.73, 0.80], [91, 5, 3, 1])
DAY = load_scenario("day", reprice_minutes=None)


def near(expected):
    return pytest.approx(expected, abs=0.001)


def figures(solution):
    assert solution.method == "exact" and solution.interval is None
    return solution.revenue_per_hour, solution.availability, solution.cars_available


def two_fares(solution):
    low, high = np.unique(solution.prices)
    return np.count_nonzero(solution.prices == low), low, high


def elastic(cars, rate, elasticity):
    top = min(1, 1 / elasticity)
    return load_scenario(
        "elastic", cars=cars, arrival_rate=rate, hire_elasticity=elasticity, max_price=top
    )


@pytest.mark.parametrize(("members", "rate", "multi", "single", "two"), TABLE_2)
def test_table_2(members, rate, multi, single, two):
    scenario = load_scenario("steady", members=members, arrival_rate=rate)
    assert figures(multi_fare(scenario)) == near(multi)
    found = single_fare(scenario)
    assert (found.prices[0], *figures(found)) == near(single)
    found = two_fare(scenario)
    assert (*two_fares(found), *figures(found)) == near(two)


@pytest.mark.parametrize(
    ("preset", "flat", "best"),
    [
        ("day", 53.0617, 55.0993),
        ("steady", 69.3517, 70.3260),
        ("small", 4.6021, 4.6565),
        ("members", 64.3799, 65.0977),
        ("logit", 56.8172, 57.7047),
        ("elastic", 3.2934, 3.2968),
        ("club", 67.7082, 70.3179),
    ],
)
def test_presets(preset, flat, best):
    assert figures(single_fare(preset))[0] == near(flat)
    found = optimal(preset)
    assert figures(found)[0] == near(best)
    assert found.best_found == (preset == "elastic")
    assert figures(evaluate_prices(preset, found.table, found.times)) == figures(found)


@pytest.mark.parametrize(("preset", "best"), [("day", 55.0176), ("club", 70.2135)])
def test_presets_with_price_levels(preset, best):
    found = optimal(preset, price_levels=21)
    assert found.revenue_per_hour == near(best)
    assert np.isin(found.table, load_scenario(preset).price_grid(21)).all()


@pytest.mark.parametrize(
    ("case", "single", "two", "printed"),
    [
        ((8, 16, 1), (0.620, 3.2934), (5, 0.604, 0.631, 3.2959), (1, 0.58, 0.62)),
        ((8, 16, 2), (0.310, 1.6467), (5, 0.302, 0.315, 1.6480), (1, 0.29, 0.31)),
        ((100, 200, 1), (0.5674, 48.3177), (89, 0.558, 0.583, 48.3528), (94, 0.53, 0.61)),
    ],
)
def test_tables_3_and_4(case, single, two, printed):
    scenario = elastic(*case)
    flat, found = single_fare(scenario), two_fare(scenario)
    assert (flat.prices[0], figures(flat)[0]) == near(single)
    assert (*two_fares(found), figures(found)[0]) == near(two)
    threshold, *fares = printed
    theirs = evaluate_prices(scenario, np.repeat(fares, [threshold, scenario.cars - threshold]))
    assert figures(theirs)[0] < found.revenue_per_hour
    if scenario.cars == 100:
        assert theirs.revenue_per_hour == near(48.0613)


@pytest.mark.parametrize(
    ("elasticity", "expected"),
    [(0.9, (0.6305, 53.6863)), (0.75, (0.7566, 64.4236)), (0.5, (1.0, 92.4300))],
)
def test_table_5_single_fares(elasticity, expected):
    found = single_fare(elastic(100, 200, elasticity))
    assert (found.prices[0], found.revenue_per_hour) == near(expected)


@pytest.mark.parametrize(
    ("prices", "expected"),
    [
        (TABLE_6["queue"], (54.0228, 0.9439, 18.53)),
        (TABLE_6["sim"], (52.3308, 0.9575, 27.34)),
        (TABLE_6["bm"], (54.6300, 0.9506, 18.87)),
        (None, (54.6304, 0.9589, 20.93)),
    ],
)
def test_the_papers_prices_over_one_day(prices, expected):
    table = (TABLE_7,) if prices is None else (np.array(prices)[:, None] / 100, np.arange(18))
    found = figures(evaluate_prices(DAY, *table))
    assert found[:2] == near(expected[:2])
    assert round(found[2], 2) == expected[2]


def test_our_prices_over_one_day():
    flat, queue = single_fare(DAY), queue_schedule(DAY)
    assert (flat.prices[0], *figures(flat)[:2]) == near((0.6853, 53.0617, 0.9279))
    assert figures(queue)[:2] == near((54.6819, 0.9579))
    assert (round(flat.cars_available, 2), round(queue.cars_available, 2)) == (23.78, 19.68)
    assert figures(period_fare(DAY))[0] == near(54.8055)
    assert figures(optimal(DAY))[0] == near(55.4974)


def test_milp_matches_the_printed_column_but_for_two_hours():
    expected = np.array(TABLE_6["bm"]) / 100
    expected[[0, 16]] = 0.5  # the fleet is not full then, so 0.53 cannot be best
    found = milp_schedule(DAY)
    assert found.prices[:, 0] == pytest.approx(expected)
    assert not found.best_found


def test_four_fares_beat_table_7():
    scenario = load_scenario("steady", arrival_rate=272.22)  # the paper's; Table 6 averages 272.44
    assert evaluate_prices(scenario, TABLE_7).revenue_per_hour == near(59.3774)
    found = banded_fare(scenario, 4)
    assert found.revenue_per_hour >= 59.565
    assert len(np.unique(found.prices)) == 4
