"""The picture of a fit: observed against fitted demand and hire lengths."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from carshare_env.errors import CarShareError
from carshare_env.files import atomic_path, refuse_existing
from carshare_env.trips.findings import Findings

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_SUFFIXES = (".png", ".svg", ".pdf")
_OBSERVED, _FITTED, _OTHER = "#9aa5b1", "#0b62a4", "#c2571a"


def check_picture_path(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise CarShareError(f"{path}: a picture's name must end in {', '.join(_SUFFIXES)}")
    refuse_existing(path, overwrite)


def draw_fit(fit: Findings, path: Path, overwrite: bool) -> None:
    from matplotlib.figure import Figure

    check_picture_path(path, overwrite)
    figure = Figure(figsize=(11, 7), dpi=110, layout="constrained")
    panels = figure.subplot_mosaic([["demand"] * 3, ["sold out", "hires", "hours"]])
    _draw_demand(panels["demand"], fit)
    _draw_sold_out(panels["sold out"], fit)
    _draw_lengths(panels["hires"], fit, by_hours=False)
    _draw_lengths(panels["hours"], fit, by_hours=True)
    for axes in panels.values():
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(f"{fit.rows_used:,} hires over {fit.days:,.1f} days from {fit.begins[:10]}")
    with atomic_path(path) as draft:
        figure.savefig(draft)


def _draw_demand(axes: "Axes", fit: Findings) -> None:
    demand, price = fit.demand, fit.willingness.price
    edges = _time_axis(axes, fit)
    # At today's price the curve does not rest on the assumed response.
    share = float(fit.scenario.acceptance(price))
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
        title=f"Time with every car out ({fit.sold_out:.0%} in all)", ylabel="%", ylim=(0, 100)
    )


def _draw_lengths(axes: "Axes", fit: Findings, by_hours: bool) -> None:
    """The share of hires, or of all time on hire, that is in hires longer than each length."""
    from scipy import special

    hours, mean, shape = np.sort(fit.lengths.hours), fit.lengths.mean_hours, fit.lengths.shape
    grid = np.geomspace(min(np.quantile(hours, 0.01), mean / 2), 1.2 * hours[-1], 300)
    totals = np.cumsum(np.append(0.0, hours if by_hours else np.ones(len(hours))))
    longer = 1 - totals[np.searchsorted(hours, grid, "right")] / totals[-1]
    gamma, exponential = (special.gammaincc(k + by_hours, grid * k / mean) for k in (shape, 1))
    axes.fill_between(grid, 100 * longer, color=_OBSERVED, linewidth=0, label="Observed")
    axes.plot(grid, 100 * gamma, color=_FITTED, linewidth=2, label=f"Gamma, shape {shape:.2f}")
    axes.plot(grid, 100 * exponential, "--", color=_OTHER, label="Exponential")
    axes.set(xscale="log", xlim=(grid[0], grid[-1]), ylim=(0, 101), ylabel="%")
    axes.set(title="Time on hire in longer hires" if by_hours else "Hires that last longer")
    axes.set(xlabel=f"Length in hours (mean {mean:.3g})")
    axes.xaxis.set_major_formatter("{x:g}")
    if by_hours:
        axes.legend(loc="lower left", fontsize="small")


def _time_axis(axes: "Axes", fit: Findings) -> np.ndarray:
    from carshare_env.trips.estimating.demand import WEEKDAYS

    hours = fit.scenario.cycle_hours
    if hours > 24:
        axes.set_xticks(range(0, 168, 24), WEEKDAYS, horizontalalignment="left")
    else:
        axes.set_xticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
    axes.set_xlim(0, hours)
    return np.linspace(0, hours, len(fit.demand.requests) + 1)
