"""Options that several commands share."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from carshare_env.runtime.task import Task
    from carshare_env.support.types import Json


def count(text: str) -> int:
    """Read a whole number of 1 or more, which may be written as 2e6."""
    with contextlib.suppress(ValueError):
        if (number := float(text)) >= 1 and number.is_integer():
            return int(number)
    raise typer.BadParameter(f"{text!r} is not a whole number of 1 or more")


ENV_HELP = "A preset (day), an env id (CarShare/DayDiscrete-v0) or a scenario file."

Env = Annotated[str, typer.Argument(metavar="SCENARIO", help=ENV_HELP)]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario or env key. Repeatable."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON for programs.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace existing output.")]
Seed = Annotated[int, typer.Option(min=0, max=2**31 - 1, help="Random seed.")]
Steps = Annotated[
    int | None,
    typer.Option(
        parser=count, metavar="N", help="Environment steps, such as 2e6. By default as tuned."
    ),
]
Params = Annotated[
    list[str] | None,
    typer.Option("--param", metavar="KEY=VALUE", help="Change a learner's setting. Repeatable."),
]
Frontier = Annotated[
    Path | None,
    typer.Option(
        metavar="[FILE]",
        help="Draw the exact fronts of revenue against service and hires. By default frontier.png.",
    ),
]
_PICTURES = (".png", ".svg", ".pdf")


def check_output(path: Path, overwrite: bool) -> None:
    """Refuse a path at which a command's output cannot be written."""
    from carshare_env import CarShareError
    from carshare_env.support.files import refuse_existing

    if path.is_dir():
        raise CarShareError(f"{path} is a folder; give the name of a file")
    refuse_existing(path, overwrite)


def check_pictures(overwrite: bool, *paths: Path | None) -> None:
    """The same for each picture that a command was asked for."""
    from carshare_env import CarShareError

    asked = [path for path in paths if path is not None]
    for path in asked:
        if path.suffix.lower() not in _PICTURES:
            raise CarShareError(f"{path}: the name of a plot must end in .png, .pdf or .svg")
        check_output(path, overwrite)
    if len({path.resolve() for path in asked}) < len(asked):
        raise CarShareError(f"{asked[0]} is named for two pictures; give each a file of its own")


def parse_settings(settings: list[str] | None) -> "Json":
    """Read each KEY=VALUE of `--set` or `--param`."""
    from carshare_env.runtime.loading import parse_setting

    return dict(map(parse_setting, settings or []))


def task_from(env: "str | Task", settings: list[str] | None) -> "Task":
    """The task that a command names, with its `--set` keys applied."""
    from carshare_env.runtime.task import load_task

    return load_task(env, **parse_settings(settings))
