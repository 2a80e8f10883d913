"""The cheap tables and figures, against a separate program's values and closed forms."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import binom, poisson

from carshare_baselines import evaluate_prices
from carshare_env import Scenario
from carshare_training.paper.cases import day, elastic, optimum, steady
from carshare_training.paper.comparing import gaps, pairs
from carshare_training.paper.course import follow
from carshare_training.paper.exhibit import OURS, PRINTED_PRICES, listed, select, span, values
from carshare_training.paper.printed import agrees, printed_table
from carshare_training.paper.steady_table import ONE_FEWER


def loss_revenue(price, load, cars, members=None):
    """Erlang's or Engset's loss system, as a truncated Poisson or binomial distribution."""
    on_hire = np.arange(cars + 1)
    if members:
        logs = binom.logpmf(on_hire, members, load / (members + load))
    else:
        logs = poisson.logpmf(on_hire, load)
    return price * np.average(on_hire, weights=np.exp(logs - logs.max()))


def best_revenue(rate, cars, members=None):
    def loss(price):
        return -loss_revenue(price, rate * (1 - price), cars, members)

    return -minimize_scalar(loss, bounds=(0.3, 0.999), options={"xatol": 1e-9}).fun


def test_the_printed_tables_are_whole():
    assert [len(printed_table(number)) for number in range(2, 9)] == [20, 20, 10, 4, 18, 1, 4]
    seconds = [v for row in printed_table(3) for key, v in row.items() if key.endswith("seconds")]
    assert (len(seconds), sum(seconds)) == (60, 304_346)
    assert values(printed_table(6), "arrival_rate") == day().rates.tolist()


@pytest.mark.parametrize(
    ("row", "value", "expected"),
    [
        ({"x": 0.57}, 0.575, True),
        ({"x": 0.57}, 0.5751, False),
        ({"x": 48.14, "x_margin": 0.14}, 48.0, True),
        ({"x": 48.14, "x_margin": 0.14}, 47.99, False),
    ],
)
def test_agreement_allows_rounding_and_the_margin(row, value, expected):
    assert agrees(row, "x", value) is expected


def test_wording():
    assert [listed(range(count)) for count in range(4)] == ["none", "0", "0 and 1", "0, 1 and 2"]
    assert (span([3, 1, 2], "d"), span([1.001, 1.002], ".2f")) == ("1 to 3", "1.00")


def test_table_2_matches_the_recomputed_values(exhibit, recomputed_table2):
    ours = select(exhibit("table2").rows, source=OURS)
    for row, expected in zip(ours, recomputed_table2, strict=True):
        assert {key: row[key] for key in expected} == pytest.approx(expected, abs=1e-4)


def test_table_2_is_never_below_the_printed_prices(exhibit):
    leads = gaps(exhibit("table2").rows, PRINTED_PRICES, ["single_revenue", "two_revenue"], OURS)
    assert len(leads) == 40
    assert min(leads) >= 0


def test_table_2_comes_back_with_one_member_fewer(exhibit):
    table = exhibit("table2")
    clubs = [row for row in table.rows if row["members"]]
    for printed, fewer in pairs(clubs, ONE_FEWER):
        assert printed["two_threshold"] == fewer["two_threshold"] + 1
        for key in printed:
            if key.startswith(("single", "two")) and key != "two_threshold":
                assert fewer[key] == pytest.approx(printed[key], abs=0.005)
    assert "for such a club 144 of 144 agree" in " ".join(table.notes)


def test_table_5(exhibit):
    rows = exhibit("table5").rows
    ours = select(rows, source=OURS)
    assert values(ours, "single_price") == pytest.approx([0.5674, 0.6305, 0.7566, 1], abs=1e-4)
    revenues = [48.3177, 53.6863, 64.4236, 92.4300]
    assert values(ours, "single_revenue") == pytest.approx(revenues, abs=1e-4)
    assert values(ours, "two_threshold")[::3] == [89, None]
    assert ours[0]["two_revenue"] == pytest.approx(48.3528, abs=1e-4)
    assert values(rows, "two_revenue", source=PRINTED_PRICES)[0] == pytest.approx(48.0613, abs=1e-4)
    assert min(gaps(rows, PRINTED_PRICES, ["single_revenue", "two_revenue"], OURS)) >= -1e-9


def test_table_7(exhibit):
    ours, _, printed_prices = exhibit("table7").rows
    assert [ours[f"threshold_{band}"] for band in (1, 2, 3)] == [90, 95, 98]
    assert ours["revenue"] == pytest.approx(59.5653, abs=1e-4)
    assert printed_prices["revenue"] == pytest.approx(59.3774, abs=1e-4)


def test_the_course_of_a_day_averages_to_its_exact_value():
    table = np.linspace(0.5, 0.7, 18)[:, None] + np.linspace(0, 0.2, 101)
    course, exact = follow(day(), table), evaluate_prices(day(), table, np.arange(18))
    assert course.bookings.mean() == pytest.approx(exact.revenue_per_hour, rel=1e-5)
    assert 1 - course.chances[:, -1].mean() == pytest.approx(exact.availability, rel=1e-5)


def test_the_course_of_a_fleet_that_never_fills():
    scenario = Scenario(cars=40, arrival_rate=10, period_hours=4, mean_hire_hours=2)
    course = follow(scenario, 0.6)
    load = 10 * 0.4 * 2
    assert course.chances @ np.arange(41) == pytest.approx(load * (1 - np.exp(-course.hours / 2)))
    rng = np.random.default_rng(0)
    starts, lengths = rng.uniform(0, 4, 10**6), rng.exponential(2, 10**6)
    finished = 10 * 0.4 * 0.6 * np.mean(lengths * (starts + lengths < 4))
    assert course.finished_revenue == pytest.approx(finished, rel=0.01)


def test_fig_5_run_follows_its_mean(exhibit):
    rows = exhibit("fig5").rows
    assert (rows[0]["hours"], rows[-1]["hours"]) == (0, 100)
    assert rows[-1]["mean"] == pytest.approx(100 - 14.8457, abs=1e-3)
    # The mean of 100 hours has a standard deviation of about 1 car.
    assert np.mean(values(rows, "cars_on_hire")) == pytest.approx(
        np.mean(values(rows, "mean")), abs=4
    )


def test_fig_6_is_erlangs_formula(exhibit):
    for row in exhibit("fig6").rows[3::10]:
        price = row["price"]
        logit = (1 + np.exp(-5)) / (1 + np.exp((price - 0.5) / 0.1))
        load = 100 * row["intensity"] * (logit if row["response"] == "logit" else 1 - price)
        assert row["revenue"] == pytest.approx(loss_revenue(price, load, 100))


def test_fig_7_is_the_peak_of_erlangs_formula(exhibit):
    for row in exhibit("fig7").rows[::20]:
        expected = best_revenue(row["intensity"] * row["cars"], row["cars"]) / row["cars"]
        assert row["revenue_per_car"] == pytest.approx(expected)


@pytest.mark.parametrize(("name", "tariff"), [("fig8", "single"), ("fig13", "multi")])
def test_population_figures_pass_through_table_2(exhibit, recomputed_table2, name, tariff):
    for expected in recomputed_table2:
        case = {"members": expected["members"], "intensity": expected["arrival_rate"] / 100}
        (row,) = select(exhibit(name).rows, **case)
        for key in ("revenue", "availability", "cars_available"):
            assert row[key] == pytest.approx(expected[f"{tariff}_{key}"], abs=1e-4)


def test_fig_9_curves_coincide_and_the_dots_lie_on_them(exhibit):
    rows = exhibit("fig9").rows
    accepts = values(rows, "revenue", price_changes="who accepts")
    assert accepts == pytest.approx(values(rows, "revenue", price_changes="length of hire"))
    dots = [row for row in rows if "simulated" in row]
    assert len(dots) == 57
    for row in dots:
        assert abs(row["simulated"] - row["revenue"]) < row["simulated_high"] - row["simulated_low"]


def test_fig_11_fares_rise_through_the_single_fare(exhibit):
    for intensity in (2, 4, 8, 16):
        rows = select(exhibit("fig11").rows, intensity=intensity)
        prices = values(rows, "price")
        assert np.diff(prices).min() > 0
        assert prices[0] < rows[0]["single_price"] < prices[-1]


def test_fig_12_is_never_below_fig_7(exhibit):
    multi, single = (values(exhibit(name).rows, "revenue") for name in ("fig12", "fig7"))
    assert np.subtract(multi, single).min() > 0


def test_the_peak_of_fig_18_is_a_near_tie():
    fleets = range(30, 36)
    expected = [best_revenue(4 * cars, cars, 200) / cars for cars in fleets]
    ours = [optimum("single", steady(4, cars, 200))["revenue"] / cars for cars in fleets]
    assert ours == pytest.approx(expected, abs=1e-9)
    assert fleets[np.argmax(expected)] == 33


def test_prices_stop_where_hires_vanish():
    assert [elastic(16, c).max_price for c in (0.5, 1, 2)] == [1, 1, 0.5]
