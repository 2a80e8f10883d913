"""The `carshare` command.

Command modules import the rest of the project inside their functions, to keep `--help` quick.
"""

import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from carshare_training.threads import ONE_THREAD

COMMANDS: tuple[str, ...] = (
    "demo", "solve", "evaluate", "train", "benchmark", "render", "record", "size", "paper", "fit",
    "experiment",
)  # fmt: skip
USER_MISTAKE = 2
_USUAL_VALUES = {"--ray": "--ray=local", "--frontier": "--frontier=frontier.png"}
INTERRUPTED = 130
_PRINTS_ALL = "utf-8 surrogateescape"


class _BareFlags:
    """Typer would show each flag as if it took a <bool>."""

    def get_params(self, ctx: Any) -> list[Any]:
        params: list[Any] = super().get_params(ctx)  # type: ignore[misc]
        for param in params:
            if getattr(param, "is_flag", False):
                param.metavar = ""
        return params


class _Group(_BareFlags, TyperGroup):
    pass


class _Command(_BareFlags, TyperCommand):
    pass


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"carshare {version('carshare-env')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """The options that come before a command. Each acts in its own callback."""


def build_app() -> typer.Typer:
    """The `carshare` command, with all its subcommands."""
    app = typer.Typer(
        help="Price a car-sharing fleet, and see exactly how far from optimal a policy is.",
        cls=_Group,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "token_normalize_func": str.lower},
    )
    app.callback()(_options)
    for name in COMMANDS:
        module = importlib.import_module(f"{__name__}.{name}")
        app.command(name, cls=_Command)(getattr(module, name))
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if arguments is None:  # the process is our own, and need not start pools that it never uses
        for variable, threads in ONE_THREAD.items():
            os.environ.setdefault(variable, threads)
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    words = _with_usual_values(words)
    if sys.platform == "win32":  # whose shells leave ~ to the program
        words = [os.path.expanduser(word) if word[:2] in ("~/", "~\\") else word for word in words]
    _escape_what_cannot_be_printed()
    try:
        status = _run(words)
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:
        message = _user_mistake(error)
        if message is None:
            raise
        print("carshare: " + " ".join(message.split()), file=sys.stderr)
        return USER_MISTAKE
    return status if isinstance(status, int) else 0


def _run(words: list[str]) -> object:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: print(f"Warning: {text}", file=sys.stderr)
            return build_app()(words, prog_name="carshare", standalone_mode=False)
    except typer.Abort as abort:
        # Typer takes any EOFError for the end of a prompt, but no command has one.
        cause = abort.__context__
    raise cause if isinstance(cause, EOFError) else KeyboardInterrupt


def _escape_what_cannot_be_printed() -> None:
    """Windows redirects output in the local code page, which lacks most letters."""
    out = sys.stdout
    if isinstance(out, io.TextIOWrapper) and f"{out.encoding} {out.errors}" != _PRINTS_ALL:
        out.reconfigure(errors="backslashreplace")


def _with_usual_values(words: list[str]) -> list[str]:
    """Typer has no option whose value may be left out."""
    return [
        _USUAL_VALUES.get(word.lower(), word) if following.startswith("-") else word
        for word, following in zip(words, [*words[1:], "-"], strict=True)
    ]


def _user_mistake(error: Exception) -> str | None:
    # Typer has no public name for its usage errors that holds across its releases.
    if hasattr(error, "format_message"):
        return f"{error.format_message()} (see --help)"
    from carshare_env import CarShareError

    if isinstance(error, MemoryError):
        return f"out of memory; ask for something smaller. {error}"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error) if isinstance(error, CarShareError) else None
