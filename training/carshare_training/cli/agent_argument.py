"""Turning the AGENT of a command line into an agent and the task it is to act in."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from carshare_training.cli.options import ENV_HELP, task_from

if TYPE_CHECKING:
    from carshare_env.runtime.task import Task

Agent = Annotated[
    str,
    typer.Argument(
        metavar="AGENT",
        help="A run folder, a Stable-Baselines3 zip, a baseline's name or a shipped agent's.",
    ),
]
AgentEnv = Annotated[
    str | None,
    typer.Option(
        "--env", "--scenario", metavar="SCENARIO", help=f"{ENV_HELP} By default the agent's own."
    ),
]


def resolve_agent(
    name: str, env: str | None, settings: list[str] | None, samples: bool = False
) -> tuple[Any, "Task"]:
    """The agent that a command names, and its task. `samples` prefers a run's model."""
    from carshare_agents import baseline_agent, load_agent
    from carshare_agents.saved import MODEL_FILE, load_run_model, names_a_baseline
    from carshare_env import CarShareError

    is_baseline = names_a_baseline(name)
    agent = None if is_baseline else load_agent(name)
    own = getattr(agent, "task", None)
    source = env or own
    if source is None:
        raise CarShareError(f"{name} has no scenario of its own; name one, as in --env day")
    task = task_from(source, settings)
    if is_baseline:
        return baseline_agent(name.lower(), task), task
    # A run's plain agent never samples, and a price table covers only its own scenario's states.
    needs_model = samples or (hasattr(agent, "table") and own and own.scenario != task.scenario)
    if needs_model and (Path(name) / MODEL_FILE).exists():
        agent = load_run_model(Path(name))
    return agent, task
