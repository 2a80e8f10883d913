"""The leaderboard's picture of each track, against the years of customers used."""

from collections.abc import Sequence

import numpy as np
from leaderboard_tables import (
    ESTIMATORS,
    FINAL_PRESETS,
    LIVE_AGENTS,
    LIVE_PRESETS,
    OFFLINE_PRESETS,
    Row,
    chosen,
)
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from carshare_training.reports.plots import draw_estimates

STARTED_PRESET = "hubs"
_LEARNERS = (*LIVE_AGENTS[:-1], "a2c", "sac", "td3", "dqn")
_LEAST_SHOWN = 0.01  # percent
_FLAT_FARE = {"color": "0.4", "linestyle": ":", "label": "best flat fare"}


def _panels(presets: Sequence[str], lines: int = 1) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(11, 0.7 + 2.6 * lines), layout="constrained")
    panels = figure.subplots(lines, len(presets), sharey="row", squeeze=False)
    for axes, preset in zip(panels[0], presets, strict=True):
        axes.set_title(preset.capitalize())
    return figure, panels


def _log_axes(axes: Axes) -> None:
    axes.set(xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def _finished(figure: Figure, panels: Sequence[Axes], across: str, up: str) -> Figure:
    keys = {}
    for axes in panels:
        _log_axes(axes)
        handles, labels = axes.get_legend_handles_labels()
        keys.update(zip(labels, handles, strict=True))
    panels[0].set_ylabel(up)
    figure.supxlabel(across, fontsize="medium")
    figure.legend(keys.values(), keys, loc="outside right center", frameon=False)
    return figure


def live_picture(rows: list[Row]) -> Figure:
    figure, (panels,) = _panels(LIVE_PRESETS)
    for axes, preset in zip(panels, LIVE_PRESETS, strict=True):
        for agent in LIVE_AGENTS:
            for row in chosen(rows, preset=preset, agent=agent, drawn=True):
                is_flat, weekly = agent == "single", 100 * np.array(row["weekly"])
                style = (
                    _FLAT_FARE
                    if is_flat
                    else {"color": f"C{_LEARNERS.index(agent)}", "label": agent}
                )
                axes.plot(np.linspace(0, 1, len(weekly) + 1)[1:], weekly, **style)
    return _finished(figure, panels, "years of customers, on drawn scenarios", "regret so far (%)")


def final_picture(rows: list[Row]) -> Figure:
    figure, (panels,) = _panels(FINAL_PRESETS)
    for axes, preset in zip(panels, FINAL_PRESETS, strict=True):
        own = chosen(rows, preset=preset, drawn=False)
        for place, agent in enumerate(_LEARNERS):
            for row in chosen(own, agent=agent):
                regret = max(100 * row["regret"], _LEAST_SHOWN)
                mark = "v" if regret == _LEAST_SHOWN else "o"
                axes.plot(row["years"], regret, mark, color=f"C{place}", label=agent)
        worst = min(own, key=lambda row: row["gap_closed"])
        axes.axhline(100 * worst["regret"] / (1 - worst["gap_closed"]), **_FLAT_FARE)
        axes.set_xlim(0.5, 2000)
    return _finished(figure, panels, "years of customers used in training", "final regret (%)")


def offline_picture(rows: list[Row]) -> Figure:
    figure, (above, below) = _panels(OFFLINE_PRESETS, lines=2)
    for scatter, errors, preset in zip(above, below, OFFLINE_PRESETS, strict=True):
        own = {name: chosen(rows, preset=preset, agent=name) for name in ESTIMATORS}
        years = {name: [{**row, "optimum": 1} for row in own[name]] for name in ESTIMATORS}
        draw_estimates(scatter, years, ESTIMATORS)
        scatter.get_legend().remove()
        scatter.set(ylabel="", ylim=(35, 120))
        for name in ESTIMATORS:
            points = sorted((row["years"], 100 * row["estimation_error"]) for row in own[name])
            errors.plot(*np.transpose(points), "o-", label=name)
    above[0].set_ylabel("estimate (% of the optimum)")
    return _finished(figure, below, "years of customers in the log", "error (%)")


def start_picture(rows: list[Row]) -> Figure:
    figure = Figure(figsize=(6, 3.2), layout="constrained")
    axes = figure.subplots()
    for row in (row for row in rows if "curve" in row):
        steps, regret = np.transpose(row["curve"])
        axes.plot(steps / 1e6, 100 * regret, "o-", label=row["agent"])
    axes.set(title=STARTED_PRESET.capitalize(), yscale="log")
    axes.set(xlabel="millions of steps", ylabel="regret (%)")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.legend(frameon=False)
    return figure


# Each picture's name, and the track whose rows it shows.
PICTURES = {
    "live": ("live", live_picture),
    "final": ("final", final_picture),
    "start": ("final", start_picture),
    "offline": ("offline", offline_picture),
}
