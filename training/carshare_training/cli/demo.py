"""`carshare demo`."""

from pathlib import Path
from typing import Annotated

import typer

from carshare_training.cli.options import AsJson, Overwrite, Seed, Steps, task_from
from carshare_training.cli.train import finish_and_report

DEMO_ENV = "CarShare/Day-v0"


def demo(
    out: Annotated[
        Path | None, typer.Option(help="The run folder. By default a new one under runs/.")
    ] = None,
    steps: Steps = None,
    seed: Seed = 0,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Train PPO on one day's demand, and show it beside the best flat fare and the optimum."""
    from carshare_training.learning.recipe import Recipe
    from carshare_training.learning.runs import start_run
    from carshare_training.locks import locked_or_new

    recipe = Recipe.build("ppo", task_from(DEMO_ENV, None), seed, steps)
    with locked_or_new(out, "demo") as folder:
        start_run(folder, recipe, tensorboard=False, overwrite=overwrite)
        finish_and_report(folder, DEMO_ENV, as_json)
