"""The report, the board's page, `solve`, `size` and `experiment` agree, and the answer is first."""

import json
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from carshare_env import load_scenario
from carshare_env.trips import fit_trips
from carshare_training.club.advice.car_worth import worth_of_cars

FIELDS = "start,end,station,car,km,time,distance,fee"
FIT = (
    "fit trips.csv --station station --vehicle car --time-charge time --other-charge distance "
    "--other-charge fee --period-minutes 240"
)
COST = "--distance km --cost-per-distance"


class Page(HTMLParser):
    """The tags of a page, its text, and the cells of its tables."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.rows = [], "", []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        assert not {"src", "href"} & set(dict(attributes))
        self.tags.append(tag)
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, text):
        self.text += text
        if self.tags[-1:] in (["td"], ["th"]) and text.strip():
            self.rows[-1].append(text)


def paid(rows):
    return sum(row["time"] + row["distance"] + row["fee"] for row in rows)


@pytest.fixture
def rows(bookings, write_fields):
    write_fields(rows := bookings(0, days=365)[0], FIELDS)
    return rows


def test_a_bare_export_becomes_the_page_in_two_commands(rows, command):
    said = command("fit trips.csv --report board.html", status=2)
    assert f"{COST} COST" in said
    printed = command(said[said.rindex("carshare fit") :])
    page = Page("board.html")
    takings = page.rows[1:6]
    for name, *amounts in takings:
        own = [row for row in rows if name in (str(row["station"]), "All stations")]
        sums = [sum(row[kind] for row in own) for kind in ("time", "distance", "fee")]
        shown = [float(amount.replace(",", "")) for amount in amounts]
        assert shown == pytest.approx([*sums, sum(sums)], rel=0.002)
    assert printed.startswith("Advice - Keep today's price.") and "Keep today's price." in page.text
    (no_car,) = re.findall(r"no car for about [\d.]+%", printed)
    assert no_car in page.text and "sold out" not in printed


def test_names_stay_text(bookings, command, write):
    names = ["<script>alert(1)</script>", "A & <b>B", '"><img src=x>', "{}\u202e北京"]
    cells = [(r["start"], r["end"], names[r["station"]], r["time"]) for r in bookings(0)[0]]
    write("start,end,at,<i>time</i>", cells)
    command("fit trips.csv --station at --time-charge '<i>time</i>' --no-advice --report b.html")
    page = Page("b.html")
    assert not {"script", "b", "img", "i"} & set(page.tags)
    assert all(name in page.text for name in [*names[:3], "北京", "<i>time</i>"])
    assert "\u202e" not in page.text


def test_a_page_is_not_overwritten_unasked(rows, command):
    Path("board.html").write_text("mine")
    assert "--overwrite" in command(f"{FIT} --report board.html --out club.toml", status=2)
    assert ".html" in command(f"{FIT} --report trips.csv --overwrite", status=2)
    assert Path("board.html").read_text() == "mine" and not Path("club.toml").exists()


@pytest.mark.parametrize(
    "flags",
    ["--cars 7 --price 2.5", "--cars 1 --price 2.5 --where station=0 --period-minutes 1440",
     "--cars 7 --time-charge time --other-charge total"],
)  # fmt: skip
def test_one_fleet_gets_a_page_too(bookings, command, write_fields, flags):
    rows = [row | {"total": round(paid([row]), 2)} for row in bookings(0)[0]]
    write_fields(rows, "start,end,station" + ",time,distance,fee,total" * ("total" in flags))
    command(f"fit trips.csv {flags} --no-advice --report board.html")
    text = Page("board.html").text
    assert "one more car would add" in text
    assert ("No best price is named" in text) == ("total" in flags)


def test_a_car_is_worth_what_the_club_gains_by_it(bookings, write_fields):
    """The club's own simulator meets the same requests with a car more, and with one fewer."""

    def earned(station, change):
        def on_offer(at, car, day):
            return car < 2 + change * (at == station)

        rows = bookings(0, (3, 3), 3650, a_day=1, on_offer=on_offer)[0]
        return paid(rows) / 10, rows

    today, rows = earned(0, 0)
    options = {"time_charge": "time", "other_charge": ["distance", "fee"]}
    fit = fit_trips(write_fields(rows, FIELDS), station="station", vehicle="car", **options)
    worth = worth_of_cars(fit, 0)["0"]
    assert worth.one_more.amount == pytest.approx(earned(0, 1)[0] - today, rel=0.15)
    assert worth.one_fewer.amount == pytest.approx(today - earned(0, -1)[0], rel=0.15)


def test_size_values_a_car_as_the_page_does(rows, command):
    command(f"{FIT} --no-advice --out club.toml --report board.html")
    pools = json.loads(command("size club.toml --json"))["pools"]
    shown = {row[0]: row[2] for row in Page("board.html").rows[-4:]}
    for pool in pools:
        a_year = float(shown[pool["pool"]].split()[0].replace(",", ""))
        assert a_year == pytest.approx(8766 * pool["next_car_worth"], rel=0.05)
    said = command("size club.toml")
    assert "money a year, at today's price of 2.5" in said and "ASSUMED" not in said
    assert f"{8766 * pools[0]['next_car_worth']:,.0f} a year" in said
    assert "ASSUMED" in command("size club.toml --method single")


def test_a_car_is_worth_more_where_hires_pay_more(bookings, write_fields):
    def worth(rate):
        rows = bookings(0, (1, 1), 365)[0]
        rows = [row | {"time": row["time"] * rate ** row["station"]} for row in rows]
        fit = fit_trips(write_fields(rows, FIELDS), station="station", time_charge="time")
        return np.array([worth_of_cars(fit, 0)[name].one_more.amount for name in "01"])

    assert worth(2) / worth(1) == pytest.approx([1, 2], rel=0.05)


def test_a_station_that_closed_is_advised_no_car(bookings, write_fields):
    rows = bookings(0, a_day=2, on_offer=lambda station, car, day: station or day < 70)[0]
    fit = fit_trips(write_fields(rows, FIELDS), station="station", price=2.5)
    assert set(worth_of_cars(fit, 0)) == {"1", "2", "3"}


@pytest.mark.parametrize("name", ["club.toml", "club.json"])
def test_solve_says_what_the_fit_did_not_know(rows, command, name):
    no_car = json.loads(command(f"{FIT} --no-advice --out {name} --json"))["no_car"]
    said = command(f"solve {name} --method single")
    assert float(re.search(r"([\d.]+)% of requests", said)[1]) == pytest.approx(
        100 * no_car, rel=0.1
    )
    assert said.startswith("This scenario's response to price was ASSUMED")
    assert "cost of driving was not counted" in said
    command(f"{FIT} {COST} 0 --no-advice --out {name} --overwrite")
    assert load_scenario(name).caveats == ("assumed_response",)
    assert "caveats" not in load_scenario(name, caveats=[]).to_dict()


@pytest.mark.parametrize("distance", ["km", "distance"])
def test_no_cut_is_advised_until_the_running_cost_is_known(
    bookings, command, write_fields, distance
):
    """A log that has no distances shows them in its charge for them."""
    write_fields(
        bookings(0, a_day=0.3)[0], FIELDS if distance == "km" else FIELDS.replace("km,", "")
    )
    cost = COST.replace("km", distance)
    line = f"{FIT} --elasticity 2"
    assert "it pays to cut" in command(f"{line} {cost} 0")
    said = command(line)
    assert "it pays to cut" not in said and "no cut is advised" in said
    assert f"{cost} COST" in said


def test_a_price_list_on_a_guess_says_so_in_its_headline(bookings, command, write_fields):
    write_fields(bookings(0)[0], "start,end,station")
    said = command(
        "fit trips.csv --station station --price 2 --elasticity 0.2 --period-minutes 480"
    )
    assert said.startswith("Advice - The price list below pays if members respond roughly as")


def test_notes_come_by_the_money_at_stake(bookings, command, write_fields):
    rows = bookings(0, staff=0.2)[0]
    rows[5]["end"] = "soon"
    write_fields(rows, "start,end,kind")
    line = "fit trips.csv --cars 7 --price 2.5 --no-advice"
    report = json.loads(command(f"{line} --json"))
    assert report["stakes"] == sorted(report["stakes"], reverse=True)
    assert "service" in report["notes"][0] and report["stakes"][0] == pytest.approx(0.2, abs=0.03)
    assert "could not be read" not in command(line) and "--verbose shows" in command(line)
    said = command(f"{line} --verbose")
    assert np.all(np.diff([said.index(" ".join(note.split())) for note in report["notes"]]) > 0)


@pytest.mark.parametrize(("cars", "is_worthwhile"), [((1,), False), ((4, 4, 4), True)])
def test_an_experiment_is_proposed_only_if_it_pays(
    bookings, command, write_fields, cars, is_worthwhile
):
    write_fields(bookings(0, cars, a_day=0.8)[0], "start,end")
    said = command(
        f"fit trips.csv --cars {sum(cars)} --price 2.5 --period-minutes 480 --out c.toml"
    )
    assert ("carshare experiment" in said) == is_worthwhile
    assert ("Do not run" in command("experiment c.toml --start 2026-01-05")) != is_worthwhile


def test_a_plan_that_costs_more_than_it_is_worth_is_advised_against(command):
    """So many cars are out that every response calls for the dearer price."""
    line = "experiment club --price 3 --start 2026-01-05"
    outlook = json.loads(command(f"{line} --json"))
    assert not outlook["too_small"] and outlook["cost"] > 3 * outlook["worth_per_year"]
    assert command(line).startswith("Verdict: Do not run this plan. It costs more than")
