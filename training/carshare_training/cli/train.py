"""`carshare train`."""

import contextlib
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from carshare_training.cli.options import (
    ENV_HELP,
    AsJson,
    Overwrite,
    Params,
    Settings,
    Steps,
    parse_settings,
    task_from,
)
from carshare_training.reports.score_table import print_score
from carshare_training.reports.terminal import print_json, progress_bar

if TYPE_CHECKING:
    from carshare_env.support.types import Json


def train(
    env: Annotated[
        str | None, typer.Argument(metavar="SCENARIO", help=f"{ENV_HELP} By default, day.")
    ] = None,
    algo: Annotated[
        str | None,
        typer.Option(
            help="ppo (default), a2c, sac, td3, dqn, tabular, estimate, thompson, opportunity or "
            "search; with regimes also ppo_stacked or ppo_lstm."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The run folder. By default a new one under runs/.")
    ] = None,
    start_from: Annotated[
        str | None,
        typer.Option(metavar="AGENT", help="Learn corrections to this baseline or saved agent."),
    ] = None,
    steps: Steps = None,
    seed: Annotated[int | None, typer.Option(help="Random seed. By default 0.")] = None,
    settings: Settings = None,
    params: Params = None,
    tensorboard: Annotated[
        bool, typer.Option("--tensorboard", help="Log to the run's tensorboard folder.")
    ] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Finish the run in --out, from its last checkpoint.")
    ] = False,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Train an agent into a run folder, and report its regret."""
    from carshare_env import CarShareError
    from carshare_training.learning.learners import learner_named
    from carshare_training.learning.recipe import Recipe
    from carshare_training.learning.runs import RUN_FILE, start_run
    from carshare_training.locks import locked, locked_or_new

    algo = algo and learner_named(algo).name
    if start_from is not None:
        params = [*(params or ()), f"start_from={json.dumps(start_from, ensure_ascii=False)}"]
    if resume:
        if out is None and env is not None and (Path(env) / RUN_FILE).exists():
            out, env = Path(env), None
        if out is None or overwrite:
            raise CarShareError("--resume needs the run's folder as --out, and no --overwrite")
        with locked(out):
            _refuse_other_options(out, env, algo, seed, steps, settings, params)
            finish_and_report(out, env or "its scenario", as_json)
        return
    env = env or "day"
    task = task_from(env, settings)
    recipe = Recipe.build(algo or "ppo", task, seed or 0, steps, parse_settings(params))
    if recipe.task != task:
        print(f"{algo} chooses among {recipe.task.price_levels} price levels.", file=sys.stderr)
    with locked_or_new(out, f"{recipe.algo}-{Path(env).stem.lower()}") as folder:
        start_run(folder, recipe, tensorboard, overwrite)
        finish_and_report(folder, env, as_json)


def _refuse_other_options(
    folder: Path,
    env: str | None,
    algo: str | None,
    seed: int | None,
    steps: int | None,
    settings: list[str] | None,
    params: list[str] | None,
) -> None:
    """A resumed run may be given its options again, but no others."""
    from carshare_env import CarShareError
    from carshare_training.learning.recipe import Recipe, meaning_of
    from carshare_training.learning.runs import read_run

    kept = Recipe.from_dict(read_run(folder))
    stored = Recipe.build(kept.algo, kept.task, kept.seed, None, kept.settings)
    asked = Recipe.build(
        algo or stored.algo,
        task_from(env or stored.task, settings),
        stored.seed if seed is None else seed,
        steps,
        {**stored.settings, **parse_settings(params)},
    )
    for part in ("algo", "task", "seed", "settings"):
        if meaning_of(getattr(asked, part)) != meaning_of(getattr(stored, part)):
            raise CarShareError(
                f"{folder} was started with other options (its {part}); "
                "leave out those that differ, or start a new run"
            )


def finish_and_report(folder: Path, where: str, as_json: bool) -> None:
    """Train the run in `folder` to its end, and print its score. `where` names its scenario."""
    from carshare_training.learning.runs import LOSSES_FILE, PRICES_FILE, finish_run, resume_command

    try:
        with progress_bar("training") as progress, contextlib.redirect_stdout(sys.stderr):
            record = finish_run(folder, progress)
    except KeyboardInterrupt:
        print(f"Stopped. To go on: {resume_command(folder)}", file=sys.stderr)
        raise
    result: Json = record["result"]
    if as_json:
        print_json({"folder": str(folder), "algo": record["algo"], **result})
        return
    print_score(record["algo"], where, result)
    if gain := result.get("gain_over_start"):
        print(f"95% interval of the correction's gain an hour: {gain[0]:,.4f} to {gain[1]:,.4f}.")
        if result["kept_start"]:
            print("That shows no gain, so the agent above is the start, with no correction.")
    print(f"Trained for {result['steps']:,} steps in {result['seconds']:.0f} s, into {folder}")
    pictures = {"Its prices beside the optimal ones": PRICES_FILE, "Where it loses": LOSSES_FILE}
    for what, name in pictures.items():
        if (folder / name).exists():
            print(f"{what}: {folder / name}")
