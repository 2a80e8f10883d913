"""`carshare evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from carshare_training.cli.agent_argument import Agent, AgentEnv, resolve_agent
from carshare_training.cli.options import AsJson, Overwrite, Seed, Settings
from carshare_training.reports.score_table import print_score
from carshare_training.reports.terminal import print_json


def evaluate(
    agent: Agent,
    env: AgentEnv = None,
    settings: Settings = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw its prices beside the optimal ones (PNG, PDF or SVG).")
    ] = None,
    seed: Seed = 0,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Give an agent's exact revenue and regret."""
    from carshare_agents import score
    from carshare_env import CarShareError
    from carshare_env.files import refuse_existing

    if plot is not None:
        refuse_existing(plot, overwrite)
        if plot.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise CarShareError(f"{plot}: the name of a plot must end in .png, .pdf or .svg")
    loaded, task = resolve_agent(agent, env, settings)
    result = score(loaded, task, seed=seed)
    if as_json:
        print_json({"agent": agent, "env": task.keywords(), **result.to_dict()})
    else:
        where = (env or "its own scenario") + (f" with {', '.join(settings)}" if settings else "")
        print_score(agent, where, result.to_dict())
    if plot is not None:
        from carshare_training.reports.plots import prices_figure, save_figure

        if result.policy is None:
            raise CarShareError("no price table describes this agent, so there is nothing to plot")
        save_figure(prices_figure(result.policy, agent), plot)
