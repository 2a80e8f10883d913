"""Estimating the response from a price column."""

import random

import pytest
from scipy import stats

ELASTICITY = 1.5  # of `accepts` at 7.5


def accepts(price):
    return 1 - price / 12.5


def daily_prices(seed):
    prices = random.Random(f"prices {seed}").choices([6.0, 7.5, 9.0], k=200)
    return lambda hour, on_hire: prices[int(hour // 24)]


@pytest.mark.parametrize("cars", [30, 5], ids=["roomy", "often sold out"])
def test_a_varying_price_gives_the_response(club, fit, write, cars):
    fits = []
    for seed in range(12):
        hires = club(
            [3.0] * 8 + [9.0] * 16, cars, 56, seed=seed, price=daily_prices(seed), accepts=accepts
        )
        fits.append(fit(write("start,end,price_per_hour", hires), cars=cars))
    estimates = [result.willingness.estimate for result in fits]
    assert stats.ttest_1samp([e.elasticity for e in estimates], ELASTICITY).pvalue > 0.001
    assert stats.ttest_1samp([result.scenario.mean_rate for result in fits], 7.0).pvalue > 0.001
    assert sum(e.interval[0] <= ELASTICITY <= e.interval[1] for e in estimates) >= 9
    assert max(e.interval[1] - e.interval[0] for e in estimates) < 1
    assert {result.willingness.source for result in fits} == {"estimated"}
    assert "95% interval" in fits[0].willingness.statement
    assert "If prices followed demand" in " ".join(fits[0].notes)


@pytest.mark.parametrize(
    ("price", "why"),
    [
        (lambda hour, on_hire: 9.0 if 7.5 <= hour % 24 < 18 else 6.0, "hardly differs"),
        (lambda hour, on_hire: 6.0 + on_hire % 3, "changes too often"),
    ],
    ids=["a peak price", "a price that follows the fleet"],
)
def test_prices_that_cannot_show_the_response(club, fit, write, price, why):
    result = fit(write("start,end,price", club([6.0], 6, 28, price=price, accepts=accepts)))
    assert (result.willingness.source, result.willingness.estimate) == ("default", None)
    assert why in " ".join(result.notes)


def test_an_unclear_estimate_is_shown_and_not_used(club, fit, write):
    result = fit(write("start,end,price", club([2.0], 6, 28, price=daily_prices(0))))
    assert result.willingness.source == "default"
    assert "does not show clearly that demand falls" in " ".join(result.notes)


def test_a_stated_response_wins(club, fit, write):
    hires = club([8.0], 6, 56, price=daily_prices(0), accepts=accepts)
    result = fit(write("start,end,price", hires), elasticity=0.5)
    assert (result.willingness.source, result.willingness.elasticity) == ("stated", 0.5)
    assert "you stated a response" in " ".join(result.notes)


def test_a_total_is_not_taken_for_the_hourly_price(fit, refused, same_as_clean, trips, write):
    rows = [(start, end, round((end - start).seconds / 480, 2)) for start, end in trips]
    path = write("start,end,price", rows)
    same_as_clean(fit(path))
    assert "like a total" in " ".join(fit(path).notes)
    refused(path, "price per hour", price_column="price")


@pytest.mark.parametrize("text", ["7,50", "7,50 €", "£7.50", "7.5/h"])
def test_prices_as_people_write_them(fit, same_as_clean, trips, write, text):
    result = fit(write("start,end,Preis", [(*trip, text) for trip in trips], delimiter=";"))
    same_as_clean(result)
    assert result.files[0]["price"] == "Preis"
