"""The picture of a fit: observed against fitted demand and hire lengths."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from carshare_env.support.errors import CarShareError
from carshare_env.support.files import atomic_path, refuse_existing
from carshare_training.club.findings import Findings
from carshare_training.reports.terminal import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_SUFFIXES = (".png", ".svg", ".pdf")
_MOST_STATIONS = 20
MISSING_LETTERS = "Glyph|Matplotlib currently"  # the warnings about a name in another script
_OBSERVED, _FITTED, _OTHER = "#9aa5b1", "#0b62a4", "#c2571a"


def check_picture_path(path: Path, overwrite: bool) -> None:
    """Refuse a path at which the picture of a fit cannot be written."""
    if path.suffix.lower() not in _SUFFIXES:
        raise CarShareError(f"{path}: a picture's name must end in {', '.join(_SUFFIXES)}")
    refuse_existing(path, overwrite)


def draw_fit(fit: Findings, path: Path, overwrite: bool) -> None:
    """Draw the log's demand and hire lengths against the fitted ones, into `path`."""
    from matplotlib.figure import Figure, FigureBase

    check_picture_path(path, overwrite)
    ranks = 1 + 0.24 * min(len(fit.stations), _MOST_STATIONS) if fit.stations else 0.0
    figure = Figure(figsize=(11, 7 + ranks), dpi=110, layout="constrained")
    below: FigureBase = figure
    if fit.stations:
        grid = figure.add_gridspec(2, height_ratios=[ranks, 7])
        by_use, by_loss = figure.add_subfigure(grid[0]).subplots(1, 2)
        below = figure.add_subfigure(grid[1])
        _draw_ranking(by_use, fit, "use", "Cars' time on hire", "%", 100)
        _draw_ranking(by_loss, fit, "lost_per_day", "Demand lost to sell-outs", "Hires a day", 1)
    panels = below.subplot_mosaic([["demand"] * 3, ["sold out", "hires", "hours"]])
    _draw_demand(panels["demand"], fit)
    _draw_sold_out(panels["sold out"], fit)
    _draw_lengths(panels["hires"], fit, by_hours=False)
    _draw_lengths(panels["hours"], fit, by_hours=True)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(f"{fit.rows_used:,} hires over {fit.days:,.1f} days from {fit.begins[:10]}")
    with atomic_path(path) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", MISSING_LETTERS)
        figure.savefig(draft)


def station_label(name: str, cars: int) -> str:
    """A station's name, cut to fit an axis, and its cars."""
    name = printable(name)
    return f"{name if len(name) <= 28 else name[:27] + '…'} ({cars})"


def _draw_ranking(
    axes: "Axes", fit: Findings, figure: str, title: str, unit: str, scale: float
) -> None:
    ranked = sorted(fit.stations, key=lambda station: -getattr(station, figure))[:_MOST_STATIONS]
    axes.locator_params(axis="x", nbins=4)  # long names leave little room for the numbers
    labels = [station_label(station.name, station.cars) for station in ranked]
    axes.barh(range(len(ranked)), [scale * getattr(s, figure) for s in ranked], color=_FITTED)
    axes.set_yticks(range(len(ranked)), labels, parse_math=False)
    if len(ranked) < len(fit.stations):
        title += f": top {len(ranked)} of {len(fit.stations):,}"
    axes.set(title=title, xlabel=unit, ylabel="Station (cars)", ylim=(len(ranked) - 0.4, -0.6))


def _draw_demand(axes: "Axes", fit: Findings) -> None:
    demand, price = fit.demand, fit.willingness.price
    edges = _time_axis(axes, fit)
    # At today's price the curve does not rest on the assumed response.
    share = fit.accepting
    known = np.isfinite(demand.high)
    top = 1.25 * max(share * np.quantile(demand.high[known], 0.98), share * demand.requests.max())
    top = max(top, 1.25 * demand.hires.max())
    axes.stairs(demand.hires, edges, fill=True, color=_OBSERVED, label="Observed hires")
    axes.stairs(
        share * demand.requests, edges, baseline=None, color=_FITTED, linewidth=2,
        label=f"Fitted demand at {price:g} an hour, were a car always free",
    )  # fmt: skip
    axes.stairs(
        np.minimum(share * demand.high, top), edges, baseline=share * demand.low,
        fill=True, color=_FITTED, alpha=0.18, label="95% interval",
    )  # fmt: skip
    axes.set(title="Demand", ylabel="Per hour", ylim=(0, top))
    axes.legend(frameon=False, loc="upper left", ncols=3)


def _draw_sold_out(axes: "Axes", fit: Findings) -> None:
    axes.stairs(100 * fit.demand.sold_out, _time_axis(axes, fit), fill=True, color=_OBSERVED)
    axes.set(
        title=f"Requests that find no car ({fit.no_car:.0%} in all)", ylabel="%", ylim=(0, 100)
    )


def _draw_lengths(axes: "Axes", fit: Findings, by_hours: bool) -> None:
    """The share of hires, or of all time on hire, that is in hires longer than each length."""
    from matplotlib.ticker import LogFormatter
    from scipy import special

    hours, mean, shape = np.sort(fit.lengths.hours), fit.lengths.mean_hours, fit.lengths.shape
    grid = np.geomspace(min(np.quantile(hours, 0.01), mean / 2), 1.2 * hours[-1], 300)
    totals = np.cumsum(np.append(0.0, hours if by_hours else np.ones(len(hours))))
    longer = 1 - totals[np.searchsorted(hours, grid, "right")] / totals[-1]
    gamma, exponential = (special.gammaincc(k + by_hours, grid * k / mean) for k in (shape, 1))
    axes.fill_between(grid, 100 * longer, color=_OBSERVED, linewidth=0, label="Observed")
    axes.plot(grid, 100 * gamma, color=_FITTED, linewidth=2, label="Same mean and spread")
    axes.plot(grid, 100 * exponential, "--", color=_OTHER, label="Exponential")
    axes.set(xscale="log", xlim=(grid[0], grid[-1]), ylim=(0, 101), ylabel="%")
    axes.set(title="Time on hire in longer hires" if by_hours else "Hires that last longer")
    axes.set(xlabel=f"Length in hours (mean {mean:.3g})")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(LogFormatter())
    if by_hours:
        axes.legend(loc="lower left", fontsize="small")


def _time_axis(axes: "Axes", fit: Findings) -> np.ndarray:
    from carshare_training.club.estimating.demand import WEEKDAYS

    hours = fit.scenario.cycle_hours
    if hours > 24:
        axes.set_xticks(range(0, 168, 24), WEEKDAYS, horizontalalignment="left")
    else:
        axes.set_xticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
    axes.set_xlim(0, hours)
    return np.linspace(0, hours, len(fit.demand.requests) + 1)
