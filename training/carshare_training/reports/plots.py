"""Pictures of prices and of learning."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from carshare_agents.kinds.table_agent import TableAgent
from carshare_agents.references import references
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.files import atomic_path
from carshare_env.support.types import JsonView
from carshare_training.reports.score_table import ranked_regret, regret_name

Curve = Sequence[JsonView]
REGRET_FLOOR = 1e-6


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure, whole or not at all, in the format of the path's suffix."""
    with atomic_path(path) as draft:
        figure.savefig(draft, dpi=110)


def draw_estimates(
    axes: Axes, results: Mapping[str, Sequence[JsonView]], names: Sequence[str]
) -> None:
    """Each estimator's estimates against the true values. `names` fixes their colours."""
    for name, runs in results.items():
        if judged := [run for run in runs if "estimates" in run and name != "blind"]:
            truth, estimates = (
                np.concatenate([100 * np.array(run[key]) / abs(run["optimum"]) for run in judged])
                for key in ("true_values", "estimates")
            )
            colour = f"C{names.index(name)}"
            axes.plot(truth, estimates, ".", color=colour, alpha=0.6, label=plain_text(name))
    axes.axline((100, 100), slope=1, color="0.4", linewidth=1)
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, axes.get_xlim()[0] - 50), min(high, 150))  # a wild one would hide all
    axes.set(xlabel="true value (% of the optimum)", ylabel="estimate (% of the optimum)")
    axes.legend()


def prices_figure(policy: TableAgent, name: str, figure: Any = None) -> Figure:
    """A policy's prices beside the optimal ones, in a new figure or in a part of one."""
    scenario = policy.task.scenario
    flat, best = references(scenario, policy.task.price_levels)
    best_name = "best found" if best.best_found else "optimal"
    # Only a held price is ever offered after it was posted on a full fleet.
    shown = scenario.max_on_hire + (scenario.reprice_minutes is not None)
    optimal_table = np.atleast_2d(best.table)[:, :shown]
    if scenario.constant_demand:
        figure = figure or Figure(figsize=(5.4, 3.4), layout="constrained")
        axes = figure.subplots()
        axes.axhline(flat.table.flat[0], color="0.6", linestyle=":", label="best flat fare")
        axes.step(range(shown), optimal_table[0], "k", where="mid", lw=3, label=best_name)
        axes.step(range(shown), policy.table[0, :shown], "C1", where="mid", label=plain_text(name))
        axes.set(xlabel="cars on hire", ylabel="price per hour")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.legend()
        return figure
    figure = figure or Figure(figsize=(9, 3.4), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True, gridspec_kw={"wspace": 0.06})
    tables = (policy.table[:, :shown], optimal_table)
    limits = {"vmin": min(map(np.min, tables)), "vmax": max(map(np.max, tables))}
    for axes, table, times, title in zip(
        panels, tables, (policy.times, best.times), (name, best_name), strict=True
    ):
        edges = np.append([0.0] if times is None else times, scenario.cycle_hours)
        cars = np.arange(shown + 1) - 0.5
        mesh = axes.pcolormesh(edges + scenario.opens_at, cars, table.T, rasterized=True, **limits)
        axes.set_title(plain_text(title))
        label_time(axes, scenario)
    panels[0].set_ylabel("cars on hire")
    panels[0].yaxis.set_major_locator(MaxNLocator(integer=True))
    figure.colorbar(mesh, ax=panels, label="price per hour")
    return figure


def curve_figure(
    curves: Mapping[str, Sequence[Curve]], flat_regret: float, order: Sequence[str] = ()
) -> Figure:
    """Regret against steps: each agent's median over its runs, and their range.

    An agent's place in `order` fixes its colour.
    """
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    measure = regret_name(runs[0][0] for runs in curves.values())
    for name, runs in curves.items():
        colour = f"C{[*order, *curves].index(name)}"
        draw_curves(axes, runs, colour, REGRET_FLOOR).set_label(plain_text(name))
    if flat_regret > REGRET_FLOOR:
        axes.axhline(100 * flat_regret, color="0.4", linestyle=":", label="best flat fare")
    axes.set(xscale="log", yscale="log", xlabel="environment steps", ylabel=f"{measure} (%)")
    show_percent(axes.yaxis)
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def draw_curves(axes: Axes, runs: Sequence[Curve], colour: str, least_regret: float) -> Line2D:
    """Draw the median regret of the runs in percent, and their range. Gives the median's line."""
    steps = [point["steps"] for point in runs[0] if point["steps"]]
    regrets = [
        np.interp(steps, [point["steps"] for point in run], list(map(ranked_regret, run)))
        for run in runs
    ]
    percent = 100 * np.maximum(regrets, least_regret)
    axes.fill_between(steps, percent.min(0), percent.max(0), color=colour, alpha=0.2, lw=0)
    return axes.plot(steps, np.median(percent, axis=0), ".-", color=colour)[0]


def show_percent(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    low, high = axis.get_view_interval()
    few_decades = high < 10 * low
    axis.set_minor_formatter(FuncFormatter(lambda value, _: f"{value:g}" if few_decades else ""))


def label_time(axes: Axes, scenario: BaseScenario) -> None:
    """Label the x axis with times of day, or with hours if the cycle is not like a day."""
    if not 3 <= scenario.cycle_hours <= 48:
        axes.set_xlabel("hours")
        return
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 3, 6, 10], integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda hour, _: f"{int(hour) % 24:02d}:00"))
    axes.set_xlabel("time of day")


def plain_text(text: str) -> str:
    """Keep matplotlib from reading a name as mathematics, or as one to leave out of a legend."""
    return (" " * text.startswith("_") + text).replace("$", r"\$")
