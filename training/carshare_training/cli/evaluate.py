"""`carshare evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from carshare_training.cli.agent_argument import Agent, AgentEnv, resolve_agent
from carshare_training.cli.options import (
    AsJson,
    Frontier,
    Overwrite,
    Seed,
    Settings,
    check_pictures,
    count,
)
from carshare_training.reports.score_table import print_score
from carshare_training.reports.terminal import print_json

if TYPE_CHECKING:
    from carshare_env.support.types import Json


def evaluate(
    agent: Agent,
    env: AgentEnv = None,
    settings: Settings = None,
    plot: Annotated[
        Path | None,
        typer.Option(help="Draw its prices, and where it loses money (PNG, PDF or SVG)."),
    ] = None,
    stochastic: Annotated[
        bool, typer.Option("--stochastic", help="Score a model as it samples.")
    ] = False,
    vecnormalize: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="A model's VecNormalize statistics, or none. By default those beside it.",
        ),
    ] = None,
    steps: Annotated[
        int | None,
        typer.Option(parser=count, metavar="N", help="Steps for a simulated score, such as 2e7."),
    ] = None,
    seed: Seed = 0,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
    frontier: Frontier = None,
) -> None:
    """Give an agent's revenue and regret: exactly where it can be, or else with an interval."""
    from carshare_agents import score
    from carshare_env import CarShareError

    check_pictures(overwrite, plot, frontier)
    loaded, task = resolve_agent(agent, env, settings, stochastic)
    statistics = False if (vecnormalize or "").lower() == "none" else vecnormalize
    how: Json = {
        "seed": seed,
        "deterministic": not stochastic,
        "vecnormalize": statistics,
    }
    result = score(loaded, task, steps=steps, **how)
    if as_json:
        print_json({"agent": agent, "env": task.keywords(), **result.to_dict()})
    else:
        where = (env or "its own scenario") + (f" with {', '.join(settings)}" if settings else "")
        print_score(agent, where, result.to_dict())
    if frontier is not None:
        from carshare_training.reports.fronts import Fronts

        Fronts.of(task).draw({agent: result}, frontier)
    if plot is not None:
        from carshare_training.reports.losses import agent_figure, losses_of
        from carshare_training.reports.plots import save_figure

        losses = losses_of(loaded, task, **how)
        if result.policy is None and losses is None:
            raise CarShareError(
                "there is nothing to plot: the agent has no price table, and the scenario no oracle"
            )
        save_figure(agent_figure(agent, task, result, losses), plot)
