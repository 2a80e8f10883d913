"""The `carshare` command.

Command modules import the rest of the project inside their functions, to keep `--help` quick.
"""

import importlib
import sys
from collections.abc import Sequence

import typer

COMMANDS: tuple[str, ...] = (
    "demo", "solve", "evaluate", "train", "benchmark", "render", "record", "size", "paper", "fit",
)  # fmt: skip
USER_MISTAKE = 2
INTERRUPTED = 130


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Price a car-sharing fleet, and see exactly how far from optimal a policy is.",
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in COMMANDS:
        app.command(name)(getattr(importlib.import_module(f"{__name__}.{name}"), name))
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    words = _with_ray_address(words)
    try:
        status = build_app()(words, prog_name="carshare", standalone_mode=False)
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except Exception as error:
        message = _user_mistake(error)
        if message is None:
            raise
        print("carshare: " + " ".join(message.split()), file=sys.stderr)
        return USER_MISTAKE
    return status if isinstance(status, int) else 0


def _with_ray_address(words: list[str]) -> list[str]:
    """Typer has no option whose value may be left out."""
    return [
        "--ray=local" if word == "--ray" and following.startswith("-") else word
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
