"""A suite's pictures. An entry has the same colour in each."""

import math

import numpy as np
from matplotlib.figure import Figure

from carshare_training.ranking.standings import Standings
from carshare_training.reports.plots import draw_curves, plain_text, show_percent

_PANELS_ACROSS = 5


def ranking_figure(standings: Standings) -> Figure:
    """Each entry's number, with its interval."""
    figure = Figure(figsize=(7, 0.9 + 0.35 * len(standings.ranked)), layout="constrained")
    axes = figure.subplots()
    for place, entry in enumerate(standings.ranked):
        number, ends = standings.numbers[entry.label]
        axes.plot(100 * np.array(ends), [place] * 2, "|-", color=f"C{place}", markersize=12)
        axes.plot(100 * number, place, ".", color=f"C{place}")
    labels = [plain_text(f"{entry.label}, {entry.entry_class}") for entry in standings.ranked]
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xscale="log", xlabel="geometric mean of the regrets (%)", ylim=(len(labels), -1))
    axes.grid(axis="x", color="0.9")
    show_percent(axes.xaxis)
    return figure


def profile_figure(standings: Standings) -> Figure:
    """The share of each entry's runs that end within a given regret."""
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    axes, suite = figure.subplots(), standings.suite
    for place, entry in enumerate(standings.ranked):
        percent = 100 * np.maximum(entry.regrets(suite).ravel(), suite.least_regret)
        axes.ecdf(percent, color=f"C{place}", label=plain_text(entry.label))
    axes.set(xscale="log", xlabel="regret (%)", ylabel="share of runs within that regret")
    axes.set_ylim(0, 1.02)
    show_percent(axes.xaxis)
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def curves_figure(standings: Standings) -> Figure:
    """On each task, each entry's median over its seeds, and their range."""
    suite, lines = standings.suite, math.ceil(len(standings.suite.tasks) / _PANELS_ACROSS)
    figure = Figure(figsize=(11.5, 0.9 + 2.5 * lines), layout="constrained")
    panels = figure.subplots(lines, _PANELS_ACROSS, sharex=True, sharey=True, squeeze=False)
    keys = {}
    for axes, task in zip(panels.flat, suite.tasks, strict=False):
        for place, entry in enumerate((*standings.ranked, *standings.unranked)):
            runs, colour = entry.runs_on(task), f"C{place}"
            if runs and all(run["steps"] for run in runs):
                curves = [run["curve"] for run in runs]
                keys[entry.label] = draw_curves(axes, curves, colour, suite.least_regret)
            elif runs:  # it learns nothing
                regret = max(np.median([run["regret"] for run in runs]), suite.least_regret)
                keys[entry.label] = axes.axhline(100 * regret, color=colour, linestyle=":")
        axes.set(title=task.capitalize(), yscale="log", xlim=(0, 1.04 * suite.budget))
        axes.xaxis.set_major_formatter(lambda steps, _: f"{steps / 1e6:g}")
        axes.set_xlabel("millions of steps")
        axes.set_ylabel("regret (%)")
        axes.label_outer()
    show_percent(panels[0, 0].yaxis)
    labels = list(map(plain_text, keys))
    figure.legend(keys.values(), labels, loc="outside lower center", ncols=4, frameon=False)
    return figure
