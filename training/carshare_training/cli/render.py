"""`carshare render`."""

from pathlib import Path
from typing import Annotated

import typer

from carshare_training.cli.agent_argument import Agent, AgentEnv, resolve_agent
from carshare_training.cli.options import AsJson, Overwrite, Seed, Settings, parse_settings
from carshare_training.reports.terminal import print_json, progress_bar


def render(
    agent: Agent,
    env: AgentEnv = None,
    settings: Settings = None,
    out: Annotated[Path, typer.Option(help="The GIF to write.")] = Path("day.gif"),
    frames: Annotated[int, typer.Option(min=2, max=1000, help="The most frames to draw.")] = 97,
    fps: Annotated[int, typer.Option(min=1, max=50, help="Frames a second.")] = 8,
    seed: Seed = 0,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Write a GIF of an agent's day. For more or less than a day, set episode_hours."""
    from carshare_env import CarShareError
    from carshare_env.rendering.history import day_hours
    from carshare_env.runtime.task import load_task
    from carshare_env.support.files import refuse_existing
    from carshare_training.reports.animation import write_gif

    if out.suffix.lower() != ".gif":
        raise CarShareError(f"--out must end in .gif, unlike {out}; RecordVideo writes videos")
    refuse_existing(out, overwrite)
    actor, task = resolve_agent(agent, env, settings)
    if "episode_hours" not in parse_settings(settings):
        task = load_task(task, episode_hours=day_hours(task))
    with progress_bar("Drawing") as progress:
        made = write_gif(actor, task, out, max_frames=frames, fps=fps, seed=seed, progress=progress)
    hours = task.episode_hours
    if as_json:
        print_json({"path": str(out), "hours": hours, **vars(made)})
    else:
        print(f"Wrote {out}: {made.frames} frames of {hours:g} hours, earning {made.revenue:,.2f}")
