"""`carshare experiment` and `fit --prices`, on simulated clubs whose response is known."""

import datetime
import functools
import json
import math
import random
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import stats

from carshare_baselines import price_list
from carshare_baselines.worlds import world_of
from carshare_env import Scenario, load_scenario
from carshare_env.trips import fit_trips
from carshare_training.club.advice.experiment import plan_experiment
from carshare_training.club.advice.flat_revenue import FlatRevenue

MONDAY = datetime.date(2025, 1, 6)
PRICE = 7.5
SHAPE = np.repeat([0.2, 1.4, 1.4], 8)
# Cars, hires wanted a week, mean hours, elasticity, the season's swing, and the days' variation.
CLUBS = {
    "small": (8, 32, 4, 1.0, 0.0, 0.0),
    "often sold out": (2, 80, 5, 0.6, 0.0, 0.0),
    "seasonal and often sold out": (3, 90, 5, 1.7, 0.6, 0.0),
    "weather": (4, 120, 4, 1.2, 0.3, 0.35),
    "long hires": (10, 40, 26, 1.4, 0.4, 0.0),
}


def scenario_of(cars, a_week, hours, elasticity, *_):
    response = {"kind": "linear", "low": 0, "high": PRICE * (1 + 1 / elasticity)}
    rates = a_week / 168 * (1 + elasticity) * SHAPE
    return Scenario(
        cars=cars, arrival_rate=rates, mean_hire_hours=hours, response=response, max_price=15,
        current_price=PRICE,
    )  # fmt: skip


def daily_prices(blocks):
    return [block.price for block in blocks for _ in range((block.ends - block.begins).days)]


@pytest.fixture
def run_plan(club):
    """The (start, end) of the hires of a club that posts these daily prices."""

    def run_plan(kind, prices, seed, **options):
        scenario, (*_, swing, variation) = scenario_of(*kind), kind
        draw, days = np.random.default_rng(seed), np.arange(len(prices))
        factors = 1 + swing * np.sin(2 * np.pi * (days / 365 + draw.random()))
        if variation:
            factors *= draw.gamma(variation**-2, variation**2, len(days))
        hires = club(
            np.outer(factors, scenario.rates).ravel().tolist(), scenario.cars, len(days),
            seed=seed, mean=scenario.mean_hire_hours,
            accepts=lambda p: 1 - p / scenario.response.high,
            price=lambda hour, _: prices[max(int(hour // 24), 0)], **options,
        )  # fmt: skip
        return [hire[:2] for hire in hires]

    return run_plan


@functools.cache
def planned(kind, weeks, seed):
    return plan_experiment(scenario_of(*kind), MONDAY, weeks, 0.2, kind[-1], seed)


@pytest.fixture
def estimates(run_plan, write):
    def estimates(kind, count, weeks=26):
        found = []
        for seed in range(count):
            blocks, _ = planned(kind, weeks, seed % 4)
            log = write("start,end", run_plan(kind, daily_prices(blocks), seed))
            plan = write("from,to,price", blocks, "plan.csv")
            found.append(
                fit_trips(log, cars=kind[0], price=PRICE, prices=plan).willingness.estimate
            )
        return found

    return estimates


def holds(estimate, truth):
    return estimate.interval[0] <= truth <= estimate.interval[1]


@pytest.mark.slow
def test_intervals_are_honest_and_as_wide_as_planned(estimates):
    held = []
    for name, kind in CLUBS.items():
        found = estimates(kind, 80)
        values = [each.elasticity for each in found]
        held += [holds(each, kind[3]) for each in found]
        planned_error = planned(kind, 26, 0)[1].standard_error
        assert planned_error == pytest.approx(np.std(values, ddof=1), rel=0.25), name
        assert stats.ttest_1samp(values, kind[3]).pvalue > 0.001, name
        assert not any(each.confounded for each in found)
    assert 0.9 <= np.mean(held) <= 0.99


def test_a_few_intervals_hold_the_truth(estimates):
    kind = CLUBS["seasonal and often sold out"]
    found = estimates(kind, 4)
    error = planned(kind, 26, 0)[1].standard_error
    assert sum(holds(each, kind[3]) for each in found) >= 3
    assert np.mean([np.ptp(each.interval) for each in found]) == pytest.approx(4 * error, rel=0.25)


@pytest.mark.slow
def test_days_that_sell_out_do_not_bias_a_log_of_whole_days(run_plan, write):
    kind, values = (1, 7, 10, 1.2, 0, 0), []
    prices = np.repeat(np.resize([6.0, 9.0, 9.0, 6.0], 416), 7)
    days = [MONDAY + datetime.timedelta(day) for day in range(len(prices))]
    plan = write("from,to,price", zip(days, days, prices, strict=True), "plan.csv")
    for seed in range(20):
        hires = run_plan(kind, prices, seed, slot_hours=24)
        log = write("start,end", [(start.date(), end.date()) for start, end in hires])
        fitted = fit_trips(log, cars=1, price=PRICE, prices=plan, nights=True)
        values.append(fitted.willingness.estimate.elasticity)
    assert stats.ttest_1samp(values, 1.2).pvalue > 0.001


@pytest.mark.slow
def test_a_year_on_club_gives_nearly_the_best_list(club, write):
    truth = load_scenario("club", current_price=PRICE)
    outcome = world_of(truth).price_list_model(truth, 0).outcome
    best = price_list(truth).revenue_per_hour
    for seed in range(3):
        blocks, _ = plan_experiment(truth, MONDAY, 52, 0.2, 0.0, seed)
        prices = daily_prices(blocks)
        hires = club(
            truth.rates.tolist(), 12, 364, seed=seed, mean=4,
            accepts=functools.cache(truth.acceptance),
            price=lambda hour, _, prices=prices: prices[max(int(hour // 24), 0)],
        )  # fmt: skip
        log, plan = (
            write("start,end", [h[:2] for h in hires]),
            write("from,to,price", blocks, "p.csv"),
        )
        advised = price_list(fit_trips(log, cars=12, price=PRICE, prices=plan).scenario)
        assert outcome(advised.table[:, 0])[0] > 0.99 * best


def test_stations_share_one_estimate(run_plan, write):
    kind = CLUBS["often sold out"]
    blocks, _ = planned(kind, 26, 0)
    rows = [(*hire, n) for n in "ABCDEF" for hire in run_plan(kind, daily_prices(blocks), ord(n))]
    plan = write("from,to,price", blocks, "plan.csv")
    fitted = fit_trips(write("start,end,at", rows), station="at", price=PRICE, prices=plan)
    assert fitted.willingness.source == "estimated"
    assert fitted.willingness.elasticity == pytest.approx(0.6, abs=0.15)
    assert (fitted.scenario.min_price, fitted.scenario.max_price) == (4.5, 10.5)


@pytest.mark.parametrize(("hours", "weeks"), [(4, 26), (4, 7), (20, 26), (50, 24)])
def test_a_plan_is_whole_balanced_and_long_against_a_hire(hours, weeks):
    blocks, _ = planned((8, 32, hours, 1.0, 0, 0), weeks, 1)
    prices = np.array(daily_prices(blocks))
    assert [block.begins for block in blocks] == [MONDAY] + [block.ends for block in blocks[:-1]]
    assert len(prices) == 7 * weeks
    assert (prices.min(), prices.max()) == (6, 9)
    assert prices.reshape(-1, 7).mean(axis=0) == pytest.approx(PRICE)
    assert abs(np.cumsum(prices - PRICE)).max() <= 14 * 1.5
    assert min((block.ends - block.begins).days for block in blocks) * 24 >= 6 * hours


def test_the_outlook_agrees_with_closed_forms():
    """With cars to spare, revenue is a parabola, and the hires at each price are Poisson."""
    kind = (30, 32, 4, 1.0, 0, 0)
    blocks, outlook = planned(kind, 26, 0)
    assert blocks != planned(kind, 26, 1)[0]
    # Six rounds of four weeks are tried, less three days on each side of every change.
    changes = np.count_nonzero(np.diff(daily_prices(blocks)[:168]))
    assert (outlook.days_tried, outlook.days_used) == (168, 168 - 6 * (changes + 1))
    hires = 32 * outlook.days_used / 7
    assert outlook.standard_error == pytest.approx(math.sqrt(0.96 / hires) / 0.2, rel=0.01)
    assert outlook.revenue == pytest.approx(24 * 32 * 4 * PRICE, rel=1e-3)
    assert outlook.cost_range == pytest.approx(np.array([0.02, 0.08]) * outlook.revenue, rel=0.01)
    truths, moves = np.geomspace(0.5, 2, 41)[:, None], np.linspace(-0.2, 0.2, 41)
    revenues = (1 + moves) * (1 - truths * moves) * outlook.revenue * 8766 / 168 / 24
    of_certainty = revenues.max(axis=1).mean() - revenues.mean(axis=0).max()
    assert 0.75 * of_certainty < outlook.worth_per_year < of_certainty


def test_flat_revenue_agrees_with_erlangs_formula():
    response = {"kind": "linear", "low": 0, "high": 12.5}
    club = Scenario(cars=3, arrival_rate=4, mean_hire_hours=2, response=response, fee_per_hire=3)
    prices = np.array([4, 6, 7.5, 9, 12])
    load = 2 * 4 * (1 - prices / 12.5)
    hours = load * (1 - stats.poisson.pmf(3, load) / stats.poisson.cdf(3, load))
    flat = FlatRevenue(club, PRICE, 0)
    assert flat.revenue(prices, flat.elasticity) == pytest.approx((prices + 1.5) * hours, rel=0.005)


@pytest.mark.slow
def test_the_commands_from_plan_to_advice(command, run_plan, write):
    kind = (6, 200, 2, 0.5, 0, 0)
    Path("club.json").write_text(json.dumps(scenario_of(*kind).to_dict()))
    out = command("experiment club.json --start 2025-01-06 --weeks 12 --out plan.csv")
    assert "standard error" in out and "too small" not in out
    assert (
        Path("plan.csv")
        .read_text()
        .startswith("from,to,price,priced_by\n2025-01-06T00:00,2025-01-10T")
    )
    write("start,end", run_plan(kind, daily_prices(planned(kind, 12, 0)[0]), 0))
    fit = "fit trips.csv --cars 6 --price 7.5 --prices plan.csv --period-minutes 480 --out new.toml"
    out = command(fit)
    for words in (
        "ESTIMATED",
        "The best flat price",
        "With no model",
        "be wary of a cut",
    ):
        assert words in out
    assert np.asarray(Image.open("new-revenue.png").convert("L")).std() > 20
    for name in ("new.toml", "new.png"):
        Path(name).unlink()
    assert "new-revenue.png already exists" in command(fit, status=2)
    assert not Path("new.toml").exists()


def test_a_club_that_is_too_small_is_told_so(command):
    words = "experiment club --price 7.5 --start 2027-01-04 --set arrival_rate=0.1"
    assert "too small to measure its response in 8 weeks" in command(f"{words} --weeks 8")
    needed = json.loads(command(f"{words} --weeks 8 --json"))["weeks_needed"]
    assert not json.loads(command(f"{words} --weeks {needed} --json"))["too_small"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "--price"),
        ("--price 7.5 --spread 20", "--spread"),
        ("--price 7.5 --weeks 1", "--weeks"),
        ("--price 7.5 --start 4.1.2027", "--start"),
        ("--price 7.5 --variation nan", "--variation"),
        ("--price 7.5 --variation 28%%", "28%"),
        ("--price 7.5 --block-days 92", "--block-days"),
        ("--price 7.5 --priced-by return", "booking"),
        ("--price 7.5 --out plan.toml", ".csv"),
        ("--price 7.5 --out mine.csv", "--overwrite"),
    ],
)
def test_a_plan_that_cannot_be_made_is_refused(command, flags, words):
    Path("mine.csv").write_text("mine")
    assert words in command(f"experiment club --start 2027-01-04 {flags}", status=2)
    assert Path("mine.csv").read_text() == "mine"


def test_a_summer_tariff_cannot_be_told_from_summer(run_plan, write):
    prices = [6.0] * 120 + [9.0] * 120 + [6.0] * 120
    tariffs = [
        ("2025-01-06", "2025-05-05", 6),
        ("2025-05-06", "2025-09-02", 9),
        ("2025-09-03", "", 6),
    ]
    log = write("start,end", run_plan(CLUBS["weather"], prices, 0))
    fitted = fit_trips(log, cars=4, price=PRICE, prices=write("from,to,price", tariffs, "p.csv"))
    assert "Price and season cannot be told apart" in " ".join(fitted.notes)


@pytest.mark.parametrize(
    "rows",
    [
        [("2025-01-06", "2025-01-15", "6.5"), ("2025-01-16", "2025-02-28", "8")],
        [("2025-01-16", "", "8"), ("2025-01-06", "2025-01-16", "6.5")],
        [
            ("06.01.2025 00:00", "15.01.2025 24:00", "6,50 €"),
            ("16.01.2025 00:00", "31.12.9999", "8"),
        ],
    ],
    ids=["last days", "first days, unsorted and open", "German"],
)
def test_tariffs_as_a_club_writes_them(fit, trips, write, rows):
    paid = [(*trip, 6.5 if trip[0].day < 16 else 8) for trip in trips]
    same = fit(write("start,end,price", paid), elasticity=1)
    tariffs = write("from,to,price", rows, "tariffs.csv")
    assert fit(write("start,end", trips), prices=tariffs, elasticity=1).scenario == same.scenario


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (("2025-01-13", "2025-01-30", 8), "row 2 overlaps"),
        (("2025-01-30", "2025-01-21", 8), "row 3 does not end after"),
        (("2025-01-21", "2025-01-30", "ask"), "row 3 has no price"),
        (("2025-01-21", "2025-01-30", 800), "row 3 has no price"),
        (("soon", "2025-01-30", 8), "row 3 has no date"),
    ],
)
def test_faulty_tariffs_are_refused(refused, trips, write, row, words):
    rows = [("2025-01-06", "2025-01-20", 6), row, ("2025-02-01", "2025-02-20", 6)]
    refused(write("start,end", trips), "p.csv", words, prices=write("from,to,price", rows, "p.csv"))


@pytest.mark.parametrize("header", ["from,price", "Date,Rate", "valid from,price per hour"])
def test_a_schedule_needs_no_ends(fit, trips, write, header):
    log = write("start,end", trips)
    ended = [("2025-01-06", "2025-01-15", 6.5), ("2025-01-16", "2025-02-28", 8)]
    files = write("from,to,price", ended, "a.csv"), write(header, [r[::2] for r in ended], "b.csv")
    with_ends, without = (fit(log, prices=file, elasticity=1).scenario for file in files)
    assert with_ends == without != fit(log, elasticity=1).scenario


def test_a_rule_of_pricing_that_cannot_be_used_is_refused(refused, trips, write):
    log, header = write("start,end", trips), "from,price,priced_by"
    for rules, words in (
        (["hire", "booking"], "the same"),
        (["hour"] * 2, "hour"),
        (["booking"] * 2, "--booked"),
    ):
        rows = zip(["2025-01-06", "2025-01-16"], [6, 9], rules, strict=True)
        refused(log, words, prices=write(header, rows, "plan.csv"))
    refused(log, "--prices", priced_by="hire")


def test_tariffs_must_meet_the_log(fit, refused, trips, write):
    later = write("from,to,price", [("2026-01-06", "2026-01-20", 6)], "p.csv")
    refused(write("start,end", trips), "covers no hire", prices=later)
    draw = random.Random(0)
    log = write("start,end,price", [(*trip, draw.choice([6, 9])) for trip in trips])
    part = write("from,to,price", [("2025-01-06", "2025-01-20", 6)], "p.csv")
    notes = " ".join(fit(log, prices=part).notes)
    assert "outside the times in --prices" in notes
    assert "own price differs" in notes
