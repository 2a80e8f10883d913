"""`draw_scenario` keeps the operator's rules, and draws the rest within its stated ranges."""

import numpy as np
import pytest
from scipy.optimize import brentq

from carshare_env import CarShareError, draw_scenario, load_scenario
from carshare_env.runtime.task import load_task
from carshare_env.worlds import PRESETS

DRAWN_KEYS = {"arrival_rate", "response", "mean_hire_hours"}


def segments_of(scenario):
    return list(scenario.segments.values()) if hasattr(scenario, "segments") else [scenario]


def price_that(share, response):
    return brentq(lambda price: response.acceptance(price) - share, 0, 1e3)


@pytest.mark.parametrize("name", PRESETS)
def test_what_an_operator_knows_is_kept(name):
    base, drawn = load_scenario(name), draw_scenario(name, seed=5)
    assert drawn != base and drawn == draw_scenario(base, 5) != draw_scenario(name, 6)
    assert load_task(drawn).observation_space() == load_task(base).observation_space()
    for old, new in zip([base, *segments_of(base)], [drawn, *segments_of(drawn)], strict=True):
        assert {key for key, value in old if getattr(new, key) != value} <= {
            *DRAWN_KEYS,
            "segments",
            "regimes",
        }


@pytest.mark.parametrize("name", ["club", "hubs"])
def test_the_draws_fill_their_ranges(name):
    def figures(scenario):
        first = segments_of(scenario)[0]
        quartiles = [price_that(share, first.response) for share in (0.75, 0.5, 0.25)]
        return np.mean(first.arrival_rate), quartiles[1], np.ptp(quartiles), first.mean_hire_hours

    draws = [draw_scenario(name, seed) for seed in range(400)]
    factors = np.array([figures(each) for each in draws]) / figures(load_scenario(name))
    assert factors.min(0) == pytest.approx([0.6, 0.75, 0.6, 0.7], abs=0.03)
    assert factors.max(0) == pytest.approx([1.6, 1.25, 1.4, 1.4], abs=0.03)
    assert 160 < sum(segments_of(each)[0].response.kind == "logit" for each in draws) < 240
    assert all(len({part.mean_hire_hours for part in segments_of(each)}) == 1 for each in draws)


def test_a_seeds_draw_never_changes():
    club, park = draw_scenario("club", 7), draw_scenario("hubs", 7).segments["park"]
    trade = draw_scenario("vans", 7).segments["trade"]
    assert (club.arrival_rate[8], club.mean_hire_hours) == (14.67789341624638, 5.38759878823983)
    assert (club.response.low, club.response.high) == (4.87362826, 13.1257421)
    assert (park.arrival_rate, park.mean_hire_hours) == (1.0794843647211416, 4.040699091179873)
    assert (park.response.mean, park.response.scale) == (7.084917617, 1.836042295)
    assert (trade.arrival_rate[0], trade.response.low) == (0.1487157280210252, 0.8602876885)


def test_demand_stays_within_the_ticks_of_a_slot():
    full = load_scenario("vans", ticks_per_slot=14)
    busiest = [draw_scenario(full, seed).rates.max() * 24 for seed in range(40)]
    assert max(busiest) == pytest.approx(14, abs=1e-4) and min(busiest) < 12


@pytest.mark.parametrize("seed", [-1, 1.5, None, True])
def test_a_seed_must_be_a_whole_number(seed):
    with pytest.raises(CarShareError, match="seed"):
        draw_scenario("club", seed)
