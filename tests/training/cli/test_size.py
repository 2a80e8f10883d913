"""`carshare size`, as a user meets it."""

import json
import re

import numpy as np
import pytest
from PIL import Image
from scipy.stats import poisson

from carshare_baselines import optimal, single_fare
from carshare_env import load_scenario
from carshare_env.worlds import WORLDS
from carshare_training.cli import main

PRESETS = WORLDS["station"].presets


@pytest.fixture
def size(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def run(words, status=0):
        assert main(["size", *words.split()]) == status
        out, error = capfd.readouterr()
        return error if status else json.loads(out) if "--json" in words else out

    return run


@pytest.mark.parametrize("preset", PRESETS)
def test_on_every_preset_each_car_adds_less_than_the_last(preset, size):
    found = size(f"{preset} --json")
    rows = {row["cars"]: row for row in found["sizes"]}
    assert rows[PRESETS[preset]["cars"]]["revenue_per_hour"] == single_fare(preset).revenue_per_hour
    worths = [row["next_car_worth"] for row in rows.values()]
    assert (np.diff(worths) < 0).all() and worths[-1] > 0 and found["best_cars"] is None


def test_the_best_size_is_marked_and_drawn(size):
    rows = size("small --method multi --sizes 1-20 --json")["sizes"]
    best = max(rows, key=lambda row: row["revenue_per_hour"] - 0.3 * row["cars"])["cars"]
    printed = size("small --method multi --sizes 2,8 --cost 0.3 --plot sizes.png")
    assert f"{best} (best)" in printed and f"the best size is {best}." in printed
    assert re.search(r"8 +4\.6565 .* 2\.2565", printed)
    with Image.open("sizes.png") as picture:
        assert np.asarray(picture.convert("L")).std() > 10
    assert "pass --overwrite" in size("small --plot sizes.png", status=2)


def test_a_cost_above_any_price_says_that_no_fleet_pays(size):
    assert "no size of fleet makes a profit" in size("small --cost 1")


def test_fleets_that_cannot_keep_the_promise_are_named(size):
    printed = size("small --sizes 2,3,30 --min-availability 0.99 --set max_price=0.6")
    assert "keep the availability: 2, 3." in printed and re.search(r"30 +7\.99", printed)


def test_simulated_figures_are_labelled(size):
    assert "Simulated" in size("club --set hire_shape=0.3 --sizes 12 --method two")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--sizes 9-3", "a list such as"),
        ("--sizes ten", "a list such as"),
        ("--sizes 0", "a fleet size must be"),
        ("--sizes 1-9999", "may hold 500 sizes"),
        ("--cost -1", "above 0"),
        ("--method singel", "did you mean 'single'"),
        ("--plot sizes.txt", "must end in .png"),
    ],
)
def test_a_mistake_gets_one_line(words, message, size):
    error = size(f"small {words}", status=2)
    assert message in error and error.count("\n") == 1


def test_a_car_at_each_station_is_worth_what_erlang_says(size):
    loads, cars = {"busy": 3.0, "quiet": 0.2, "middling": 1.0}, [1, 2, 1]
    segments = {
        name: {"arrival_rate": load, "mean_hire_hours": 1, "response": "always", "pools": [name]}
        for name, load in loads.items()
    }
    keys = {"world": "network", "min_price": 5, "max_price": 5, "segments": segments}
    with open("club.json", "w") as file:
        json.dump({**keys, "pools": dict(zip(loads, cars, strict=True))}, file)
    for method in ("single", "optimal"):
        pools = size(f"club.json --method {method} --json")["pools"]
        assert [pool["pool"] for pool in pools] == ["busy", "middling", "quiet"]
        for pool in pools:
            load, sizes = loads[pool["pool"]], pool["cars"] + np.arange(-1, 2)
            earned = 5 * load * (1 - poisson.pmf(sizes, load) / poisson.cdf(sizes, load))
            worths = [pool["last_car_worth"], pool["next_car_worth"]]
            assert worths == pytest.approx(np.diff(earned), rel=1e-7)
    printed = size("club.json --cost 2")
    assert "earns most at busy" in printed and "costs least at quiet" in printed
    assert "pays at 1 of 3 pools, and one fewer at 1" in printed


def test_linked_pools_are_sized_together(size):
    pool = size("mixed --set pools.cars=2 --set pools.vans=1 --method optimal --json")["pools"][0]
    fleet = load_scenario("mixed", **{"pools.cars": 2, "pools.vans": 1})
    larger = load_scenario(fleet, **{f"pools.{pool['pool']}": pool["cars"] + 1})
    gain = optimal(larger).revenue_per_hour - optimal(fleet).revenue_per_hour
    assert pool["next_car_worth"] == pytest.approx(gain)


@pytest.mark.parametrize(
    ("words", "message"), [("vans", "not the bookings world"), ("mixed --sizes 3", "no sizes")]
)
def test_what_cannot_be_sized_gets_one_line(words, message, size):
    error = size(words, status=2)
    assert message in error and error.count("\n") == 1
