"""The picture of where an agent loses its money."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from carshare_agents import Score
from carshare_agents.scoring.loss_map import LossMap, loss_map
from carshare_baselines.solution import TooLargeError, UnknownOptimumError
from carshare_env.runtime.task import Task
from carshare_env.scenarios.base import BaseScenario
from carshare_training.reports.plots import label_time, plain_text, prices_figure


def losses_of(agent: Any, task: Task, **how: Any) -> LossMap | None:
    """Where the agent loses its money, or None if the task has no oracle."""
    try:
        return loss_map(agent, task, **how)
    except (UnknownOptimumError, TooLargeError):
        return None


def agent_figure(
    name: str, task: Task, result: Score, losses: LossMap | None, with_prices: bool = True
) -> Figure:
    """The agent's price table above its losses, or whichever of them there is."""
    policy = result.policy if with_prices else None
    rows = (policy is not None) + (losses is not None)
    figure = Figure(
        figsize=(6 if task.scenario.constant_demand else 9, 3.4 * rows), layout="constrained"
    )
    parts = figure.subfigures(rows, 1, squeeze=False).ravel()
    if policy is not None:
        prices_figure(policy, name, parts[0])
    if losses is not None:
        _draw_losses(parts[-1], plain_text(name), task.scenario, losses, abs(result.optimum) or 1.0)
    return figure


def _draw_losses(
    figure: SubFigure, name: str, scenario: BaseScenario, found: LossMap, optimum: float
) -> None:
    points, axes = 100 * found.losses.clip(0) / optimum, figure.subplots()
    edges = np.arange(points.shape[1] + 1) * found.step - 0.5
    axes.set_title(f"Where {name} loses {points.sum():.3g}% of the optimum (simulated)")
    if len(points) == 1:
        axes.bar(edges[:-1] + 0.5 * found.step, points[0], 0.85 * found.step, color="C3")
        axes.set(xlabel=found.label, ylabel="points of regret")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        return
    hours = np.linspace(0, scenario.cycle_hours, len(points) + 1) + scenario.opens_at
    mesh = axes.pcolormesh(hours, edges, points.T, cmap="Reds", vmin=0, rasterized=True)
    axes.set_ylabel(found.label)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    label_time(axes, scenario)
    figure.colorbar(mesh, ax=axes, label="points of regret")
