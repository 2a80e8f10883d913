"""Figs. 7, 12, 14, 17 and 18: the size of the fleet."""

import numpy as np

from carshare_env import Scenario
from carshare_training.paper.cases import CARS, INTENSITIES, optimum, steady
from carshare_training.paper.exhibit import Exhibit, Row, listed, select, values
from carshare_training.paper.panels import curves, grid, legend, panels

_FLEETS = range(2, CARS + 1)
_CLUB_FLEETS = range(2, 2 * CARS + 1)
_CLUBS = (200, 500, 1000)
_TARIFFS = {"single": "one fare", "two": "two fares"}
_PER_CAR = ["revenue_per_car", "availability", "share_available"]
_SCALING = (
    f"Fleets of {_FLEETS[0]} to {_FLEETS[-1]} cars, with requests in proportion to the fleet."
)


def fig7() -> Exhibit:
    """Recompute the paper's Figure 7."""
    rows = _by_fleet("single")
    notes = [
        f"{_SCALING} From the smallest fleet to the largest, in the legend's order, the best fare "
        f"moves by {listed(_changes(rows, 'price'), '+.3f')}, and revenue per car by "
        f"{listed(_changes(rows, 'revenue_per_car'), '+.3f')}."
    ]
    figure = panels(rows, "cars", ["price", *_PER_CAR])
    return Exhibit("The best single fare against the size of the fleet", notes, rows, figure)


def fig12() -> Exhibit:
    """Recompute the paper's Figure 12."""
    rows = _by_fleet("multi")
    notes = [
        f"{_SCALING} The paper's caption puts intensity on the horizontal axis, and its text the "
        "size of the fleet; we follow the text. From the smallest fleet to the largest, in the "
        "legend's order, revenue per car moves by "
        f"{listed(_changes(rows, 'revenue_per_car'), '+.3f')}."
    ]
    figure = panels(rows, "cars", _PER_CAR)
    return Exhibit("The multi fare against the size of the fleet", notes, rows, figure)


def fig14() -> Exhibit:
    """Recompute the paper's Figure 14."""
    rows = [row | {"cars_at_high_fare": row["cars"] - row["threshold"]} for row in _by_fleet("two")]
    figure = panels(rows, "cars", ["low", "high", "cars_at_high_fare"])
    names = ("low fare", "high fare", "cars less the threshold")
    for axes, name in zip(figure.axes, names, strict=True):
        axes.set_ylabel(name)
    figure.axes[1].sharey(figure.axes[0])
    figure.axes[0].autoscale()
    notes = [
        f"{_SCALING} We add the third panel: the fares jump wherever the high fare takes in one "
        "more car.",
        f"With {CARS} cars the high fare covers the last "
        f"{listed(values(rows, 'cars_at_high_fare', cars=CARS))} cars, in the legend's order. §4.4 "
        "has that number growing with demand, but the paper's Table 2 agrees with ours.",
    ]
    return Exhibit("Two fares against the size of the fleet", notes, rows, figure)


def fig17() -> Exhibit:
    """Recompute the paper's Figure 17."""
    figure, both = grid(1, 2)
    rows, rates = [], [rho * CARS for rho in INTENSITIES]
    for axes, (baseline, title) in zip(both, _TARIFFS.items(), strict=True):
        own = [_next_car(baseline, rate, cars) for rate in rates for cars in _FLEETS]
        curves(axes, own, "cars", "next_car_worth", "arrival_rate")
        axes.set(title=title, ylim=(0, 1))
        rows += own
    legend(figure, "arrival_rate")
    fixed = [values(rows, "next_car_worth", tariff="single", arrival_rate=rate) for rate in rates]
    in_proportion = _by_fleet("single")
    scaled = [np.diff(values(in_proportion, "revenue", intensity=rho)) for rho in INTENSITIES]
    notes = [
        "The paper's text varies the fleet at given arrival rates, and its caption at given "
        f"intensities. We follow the text, with the rates that give {CARS} cars the intensities "
        f"{listed(INTENSITIES)}. The fares are set afresh for each fleet.",
        "Only that reading gives the fall that §4.5 reports. From the smallest fleet to the "
        "largest, in the legend's order, the next car's worth under one fare moves by "
        f"{listed((line[-1] - line[0] for line in fixed), '+.3f')}. With requests in proportion to "
        f"the fleet it would move by {listed((line[-1] - line[0] for line in scaled), '+.3f')}.",
    ]
    return Exhibit("What one more car earns", notes, rows, figure)


def fig18() -> Exhibit:
    """Recompute the paper's Figure 18."""
    figure, all_axes = grid(2, 2)
    rows, notes = [], []
    for axes, rho in zip(all_axes, INTENSITIES, strict=True):
        own = [_fleet_row("single", rho, cars, size) for size in _CLUBS for cars in _CLUB_FLEETS]
        curves(axes, own, "cars", "revenue_per_car", "members")
        peaks = [
            max(select(own, members=size), key=lambda row: row["revenue_per_car"])
            for size in _CLUBS
        ]
        for index, peak in enumerate(peaks):
            axes.axvline(peak["cars"], color=f"C{index}", linestyle="--", linewidth=1)
        axes.set_title(f"traffic intensity {rho}")
        rows += own
        notes.append(f"{listed(values(peaks, 'cars'))} cars at intensity {rho}")
    legend(figure, "members")
    notes = [
        "Requests grow in proportion to the fleet while the number of members stays fixed, so a "
        "large fleet runs short of members who are not already driving. The text lists neither "
        f"populations nor intensities; we chose {listed(_CLUBS, ',')} members.",
        f"Dashed lines mark the peaks: {'; '.join(notes)}.",
    ]
    return Exhibit("Revenue per car in a club, under one fare", notes, rows, figure)


def _by_fleet(baseline: str) -> list[Row]:
    return [_fleet_row(baseline, rho, cars) for rho in INTENSITIES for cars in _FLEETS]


def _fleet_row(baseline: str, intensity: float, cars: int, members: int | None = None) -> Row:
    found = optimum(baseline, steady(intensity, cars, members))
    return {
        "intensity": intensity,
        **({"members": members} if members else {}),
        "cars": cars,
        **found,
        "revenue_per_car": found["revenue"] / cars,
        "share_available": found["cars_available"] / cars,
    }


def _next_car(baseline: str, rate: float, cars: int) -> Row:
    fleets = (Scenario(cars=size, arrival_rate=rate) for size in (cars, cars + 1))
    before, after = (optimum(baseline, fleet)["revenue"] for fleet in fleets)
    case = {"tariff": baseline, "arrival_rate": rate, "cars": cars}
    return {**case, "next_car_worth": after - before}


def _changes(rows: list[Row], column: str) -> list[float]:
    """For each intensity, the value for the largest fleet less that for the smallest."""
    lines = (values(rows, column, intensity=rho) for rho in INTENSITIES)
    return [line[-1] - line[0] for line in lines]
