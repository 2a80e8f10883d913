"""The leaderboard's pictures, from the stored results."""

from collections.abc import Sequence

import numpy as np
from leaderboard_tables import read_results, standings
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from carshare_baselines.solution import YEAR_HOURS
from carshare_training.ranking.pictures import curves_figure, profile_figure
from carshare_training.reports.plots import draw_estimates

_PRESETS = ("club", "mixed", "hubs", "vans")
_LIVE_LINES = (
    "`thompson`",
    "`estimate`",
    "`ppo`, pretrained",
    "`opportunity`",
    "`tabular`",
    "`ppo`",
)
_ESTIMATORS = ("model", "fqe", "importance")
_LOG_YEARS = {"short-log": 1344 / YEAR_HOURS, "year-log": 1}


def _panels(lines: int = 1) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(11, 0.7 + 2.6 * lines), layout="constrained")
    panels = figure.subplots(lines, len(_PRESETS), sharey="row", squeeze=False)
    for axes, preset in zip(panels[0], _PRESETS, strict=True):
        axes.set_title(preset.capitalize())
    return figure, panels


def _finished(figure: Figure, panels: Sequence[Axes], across: str, up: str) -> Figure:
    keys = {}
    for axes in panels:
        axes.set(xscale="log", yscale="log")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
        handles, labels = axes.get_legend_handles_labels()
        keys.update(zip(labels, handles, strict=True))
    panels[0].set_ylabel(up)
    figure.supxlabel(across, fontsize="medium")
    figure.legend(keys.values(), keys, loc="outside right center", frameon=False)
    return figure


def live_picture() -> Figure:
    rows, (figure, (panels,)) = read_results(), _panels()
    styles = {
        line: {"color": f"C{place}", "label": line.replace("`", "")}
        for place, line in enumerate(_LIVE_LINES)
    }
    styles["`single`"] = {"color": "0.4", "linestyle": ":", "label": "best flat fare"}
    for axes, preset in zip(panels, _PRESETS, strict=True):
        for line, style in styles.items():
            if row := rows.get(("live", line, preset)):
                weekly = 100 * np.array(row["curve"])[:, 1]
                axes.plot(np.linspace(0, 1, len(weekly) + 1)[1:], weekly, **style)
    return _finished(figure, panels, "years of customers, on drawn scenarios", "regret so far (%)")


def offline_picture() -> Figure:
    rows, (figure, (above, below)) = read_results(), _panels(lines=2)
    for scatter, errors, preset in zip(above, below, _PRESETS, strict=True):
        year = {
            name: [rows["year-log", f"`{name}`", preset] | {"optimum": 1}] for name in _ESTIMATORS
        }
        draw_estimates(scatter, year, _ESTIMATORS)
        scatter.get_legend().remove()
        scatter.set(ylabel="", ylim=(35, 120))
        for name in _ESTIMATORS:
            own = [rows[board, f"`{name}`", preset]["estimation_error"][0] for board in _LOG_YEARS]
            errors.plot(list(_LOG_YEARS.values()), 100 * np.array(own), "o-", label=name)
    above[0].set_ylabel("estimate (% of the optimum)")
    return _finished(figure, below, "years of customers in the log", "error (%)")


def start_picture() -> Figure:
    rows, figure = read_results(), Figure(figsize=(6, 3.2), layout="constrained")
    axes = figure.subplots()
    for line in ("`ppo`", "`ppo`, from `alone`"):
        steps, regret = np.transpose(rows["started", line, "hubs"]["curve"])
        axes.plot(steps / 1e6, 100 * regret, "o-", label=line.replace("`", ""))
    axes.set(title="Hubs", yscale="log", xlabel="millions of steps", ylabel="regret (%)")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.legend(frameon=False)
    return figure


def pictures() -> dict[str, Figure]:
    """Each picture, by its name."""
    return {
        "profile": profile_figure(standings()),
        "curves": curves_figure(standings()),
        "live": live_picture(),
        "offline": offline_picture(),
        "start": start_picture(),
    }
