"""The whole of `carshare paper`, against the values that a separate program recomputed."""

import numpy as np
import pytest

from carshare_training.cli import main
from carshare_training.paper.comparing import gaps, pairs
from carshare_training.paper.exhibit import OURS, PRINTED, PRINTED_PRICES, select, values
from carshare_training.paper.printed import agrees

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    assert main(["paper", "--out", str(folder)]) == 0
    return folder


@pytest.fixture
def rows(folder, read_rows):
    return lambda name, **wanted: select(read_rows(folder / f"{name}.csv"), **wanted)


def near(expected, within=1e-4):
    return pytest.approx(expected, abs=within)


def test_everything_is_there(folder):
    tables = {f"table{number}.csv" for number in range(2, 9)}
    figures = {f"fig{number}.{kind}" for number in range(5, 19) for kind in ("csv", "png")}
    assert {path.name for path in folder.iterdir()} == {
        *tables,
        *figures,
        "index.html",
        "paper.json",
    }
    page = (folder / "index.html").read_text(encoding="utf-8")
    assert (page.count("<table>"), page.count("<img ")) == (7, 14)


def test_table_2(rows, recomputed_table2):
    for row, expected in zip(rows("table2", source=OURS), recomputed_table2, strict=True):
        assert {key: row[key] for key in expected} == near(expected)


@pytest.mark.parametrize(
    ("name", "case", "single", "two", "revenues"),
    [
        (
            "table3",
            {"arrival_rate": 16, "elasticity": 1},
            0.620,
            (5, 0.604, 0.631),
            (3.2934, 3.2959, 3.2935),
        ),
        (
            "table3",
            {"arrival_rate": 16, "elasticity": 2},
            0.310,
            (5, 0.302, 0.315),
            (1.6467, 1.6480, 1.6467),
        ),
        (
            "table4",
            {"arrival_rate": 200, "members": None},
            0.5674,
            (89, 0.558, 0.583),
            (48.3177, 48.3528, 48.0613),
        ),
    ],
)
def test_tables_3_and_4(rows, name, case, single, two, revenues):
    ours, _, printed_prices = rows(name, **case)
    prices = [ours[key] for key in ("single_price", "two_threshold", "two_low", "two_high")]
    assert prices == near([single, *two], 5e-4)
    earned = (ours["single_revenue"], ours["two_revenue"], printed_prices["two_revenue"])
    assert earned == near(revenues)


def test_table_3_multi_and_single_fares(rows):
    assert rows("table3", arrival_rate=16, elasticity=1)[0]["multi_revenue"] == near(3.2968)
    columns = [f"single_{key}" for key in ("price", "revenue", "availability", "cars_available")]
    assert gaps(rows("table3"), OURS, columns) == near([0] * 80, 0.005)


@pytest.mark.parametrize("name", ["table2", "table3", "table4", "table5"])
def test_no_optimum_is_below_the_printed_prices_or_a_simpler_tariff(rows, name):
    assert min(gaps(rows(name), PRINTED_PRICES, ["single_revenue", "two_revenue"], OURS)) > -1e-9
    for row in rows(name, source=OURS):
        tariffs = [key for key in ("single_revenue", "two_revenue", "multi_revenue") if key in row]
        assert np.diff([row[key] for key in tariffs]).min() > -1e-9


def test_most_simulated_revenues_fit_finished_hires_only(rows):
    found = pairs(rows("table4") + rows("table5"), PRINTED_PRICES)
    fits = [
        sum(agrees(printed, "single_revenue", exact[column]) for printed, exact in found)
        for column in ("single_revenue", "single_finished_revenue")
    ]
    assert (len(found), fits) == (14, [3, 12])


def test_table_6(rows):
    queue = dict(
        zip(*(values(rows("table6"), key, source=OURS) for key in ("hour", "queue")), strict=True)
    )
    assert (queue[6], queue[13], min(queue.values())) == near((0.542, 0.694, 0.5), 1e-3)
    different = {
        ours["hour"]: ours["milp"]
        for printed, ours in pairs(rows("table6"), OURS)
        if printed["milp"] != near(ours["milp"])
    }
    assert different == near({6: 0.5, 22: 0.5})


@pytest.mark.parametrize(
    ("strategy", "source", "expected"),
    [
        ("queue", PRINTED_PRICES, (54.0228, 0.9439, 18.53)),
        ("simulated", PRINTED_PRICES, (52.3308, 0.9575, 27.34)),
        ("milp", PRINTED_PRICES, (54.6300, 0.9506, 18.87)),
        ("four fares", PRINTED_PRICES, (54.6304, 0.9589, 20.93)),
        ("best single fare", OURS, (53.0617, 0.9279, 23.78)),
        ("queue", OURS, (54.6819, 0.9579, 19.68)),
    ],
)
def test_table_8(rows, strategy, source, expected):
    (row,) = rows("table8", strategy=strategy, source=source)
    assert (row["revenue"], row["availability"]) == near(expected[:2])
    assert row["cars_available"] == near(expected[2], 0.005)


def test_the_optima_of_the_day_beat_every_printed_strategy_of_their_kind(rows):
    ours = {row["strategy"]: row["revenue"] for row in rows("table8", source=OURS)}
    *schedules, tariff = values(rows("table8"), "revenue", source=PRINTED_PRICES)
    assert ours["best fare for each hour"] == near(54.8055)
    assert ours["best of all policies"] == near(55.4974)
    assert ours["best of all policies"] == max(ours.values())
    assert ours["best fare for each hour"] >= ours["simulated"] > max(schedules)
    assert ours["simulated"] > 0.999 * ours["best fare for each hour"]
    assert ours["four fares tuned on the day"] > tariff


def test_our_milp_fares_beat_the_printed_ones_in_the_milp(rows):
    def takings(source):
        hours = rows("table6", source=source)
        return sum(h["milp"] * min(h["arrival_rate"] * (1 - h["milp"]), 100) for h in hours)

    assert takings(OURS) > takings(PRINTED)


def test_figs_10_and_16_peak_at_the_best_single_fares(rows):
    for elasticity, best in {0.5: 92.43, 0.75: 64.4236, 0.9: 53.6863, 1: 48.3177}.items():
        assert max(values(rows("fig10"), "revenue", elasticity=elasticity)) == near(best, 0.01)
    for members, best in {500: 41.9249, 10_000: 48.0094, None: 48.3177}.items():
        assert max(values(rows("fig16"), "revenue", members=members)) == near(best, 0.01)


def test_figs_14_and_15_pass_through_table_2(rows, recomputed_table2):
    for expected in select(recomputed_table2, members=None):
        intensity = expected["arrival_rate"] / 100
        (fleet,) = rows("fig14", intensity=intensity, cars=100)
        (demand,) = rows("fig15", intensity=intensity)
        for key in ("threshold", "low", "high"):
            assert [fleet[key], demand[f"two_{key}"]] == near([expected[f"two_{key}"]] * 2)


@pytest.mark.parametrize("tariff", ["single", "two"])
def test_fig_17_is_positive_and_falls(rows, tariff):
    for rate in (200, 400, 800, 1600):
        worth = values(rows("fig17"), "next_car_worth", tariff=tariff, arrival_rate=rate)
        assert min(worth) > 0 > np.diff(worth).max()


@pytest.mark.parametrize(("members", "cars", "height"), [(200, 33, 0.6211), (500, 62, 0.6518)])
def test_fig_18_peaks(rows, members, cars, height):
    peak = max(rows("fig18", intensity=4, members=members), key=lambda r: r["revenue_per_car"])
    assert (peak["cars"], peak["revenue_per_car"]) == near((cars, height))
