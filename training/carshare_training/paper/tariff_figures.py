"""Figs. 8, 11, 13 and 15: the best tariffs for the fleet of 100 cars."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from carshare_training.paper.cases import CARS, INTENSITIES, MEASURES, best, optima, optimum, steady
from carshare_training.paper.exhibit import Exhibit, Row, listed, select, values
from carshare_training.paper.panels import grid, label, legend, levels, panels

_MEMBERS = (200, 300, 400, 500, 700, 1000, 1400, 2000, 3000, 5000, 7000, 10_000)
_LARGE_CLUB = 2000


def fig8() -> Exhibit:
    """Recompute the paper's Figure 8."""
    title = "The best single fare against the number of members"
    exhibit = _by_members(title, "single", ["price", *MEASURES])
    quiet = select(exhibit.rows, intensity=INTENSITIES[0])
    lowest = min(quiet, key=lambda row: row["price"])
    exhibit.notes.append(
        f"§4.2 has the fare rising with the number of members. At intensity {INTENSITIES[0]} it "
        f"first falls, from {quiet[0]['price']:.3f} to {lowest['price']:.3f} at "
        f"{lowest['members']:,} members: in a small club each hire takes a customer off the market."
    )
    return exhibit


def fig11() -> Exhibit:
    """Recompute the paper's Figure 11."""
    rows = [
        {"intensity": rho, "cars_on_hire": cars, "price": price, "single_price": single}
        for rho in INTENSITIES
        for single in [optimum("single", steady(rho))["price"]]
        for cars, price in enumerate(best("multi", steady(rho)).prices.tolist())
    ]
    figure = panels(rows, "cars_on_hire", ["price"])
    levels(figure.axes[0], values(rows, "single_price", cars_on_hire=0))
    cheaper = [row for row in rows if row["price"] < row["single_price"]]
    counts = [len(values(cheaper, "price", intensity=rho)) for rho in INTENSITIES]
    notes = [
        f"{CARS} cars. Dashed lines are the best single fares. The multi fare lies below them in "
        f"{listed(counts)} of the {CARS} states, in the legend's order.",
        "A busy fleet is almost never nearly empty, so the fares on the left hardly touch revenue "
        "and a numerical search can leave them anywhere. Ours come from policy iteration, which "
        "finds the best fare in every state however rare, and may differ there from the paper's.",
    ]
    return Exhibit("The best fare for each number of cars on hire", notes, rows, figure)


def fig13() -> Exhibit:
    """Recompute the paper's Figure 13."""
    return _by_members("The multi fare against the number of members", "multi", list(MEASURES))


def fig15() -> Exhibit:
    """Recompute the paper's Figure 15."""
    intensities = np.arange(1.5, max(INTENSITIES) + 0.1, 0.125).tolist()
    rows = [{"intensity": rho, **optima(("single", "two"), steady(rho))} for rho in intensities]
    figure, (fares, thresholds) = grid(1, 2)
    names = {"two_high": "high fare", "single_price": "single fare", "two_low": "low fare"}
    for column, name in names.items():
        fares.plot(intensities, values(rows, column), label=name)
    thresholds.step(intensities, values(rows, "two_threshold"), "k", where="mid")
    fares.set(xlabel=label("intensity"), ylabel=label("price"))
    thresholds.set(xlabel=label("intensity"), ylabel="threshold (cars on hire)")
    thresholds.yaxis.set_major_locator(MaxNLocator(integer=True))
    legend(figure, "")
    between = sum(row["two_low"] < row["single_price"] < row["two_high"] for row in rows)
    notes = [
        f"{CARS} cars. The text gives no range; we chose intensities from {intensities[0]:g} to "
        f"{intensities[-1]:g}, and add the threshold, whose steps make the jumps in the fares. The "
        f"single fare lies between the two at {between} of {len(rows)} intensities."
    ]
    return Exhibit("Two fares and one against demand", notes, rows, figure)


def _by_members(title: str, baseline: str, columns: list[str]) -> Exhibit:
    rows = [
        {"intensity": rho, "members": members, **optimum(baseline, steady(rho, members=members))}
        for rho in INTENSITIES
        for members in (*_MEMBERS, None)
    ]
    kept = np.divide(
        values(rows, "revenue", members=_LARGE_CLUB), values(rows, "revenue", members=None)
    )
    notes = [
        f"{CARS} cars. The text gives no range; we chose {_MEMBERS[0]} to {_MEMBERS[-1]:,} "
        "members, on a logarithmic axis. Dashed lines are for an unlimited population.",
        f"In the legend's order, {_LARGE_CLUB:,} members bring {listed(kept, '.1%')} of the "
        "revenue of an unlimited population. These curves follow Eq. 21; the paper's may have one "
        "member fewer, as its Table 2 does.",
    ]
    return Exhibit(title, notes, rows, _members_figure(rows, columns))


def _members_figure(rows: list[Row], columns: list[str]) -> Figure:
    figure = panels([row for row in rows if row["members"]], "members", columns)
    for axes, column in zip(figure.axes, columns, strict=True):
        levels(axes, values(rows, column, members=None))
        axes.set_xscale("log")
        axes.set_xticks([200, 1000, 10_000], ["200", "1,000", "10,000"])
    return figure
