"""Tables for people, JSON for programs, and progress on standard error."""

import json
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

# Bumped only when a field changes its meaning or goes away.
JSON_FORMAT_VERSION = 1


def print_json(content: dict[str, Any]) -> None:
    """Print a command's result for programs, with its format version."""
    print(json.dumps({"format_version": JSON_FORMAT_VERSION, **content}, allow_nan=False))


def printable(text: str) -> str:
    """Text from a user's file, with line breaks and control codes spelled out."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def say(text: str, bullet: str = "") -> None:
    """Print a paragraph that may quote a user's file, on any terminal."""
    encoding = sys.stdout.encoding or "utf-8"
    text = printable(text).encode(encoding, "backslashreplace").decode(encoding)
    width = min(shutil.get_terminal_size((100, 0)).columns, 100)
    wrapper = textwrap.TextWrapper(
        width, bullet, " " * len(bullet), break_long_words=False, break_on_hyphens=False
    )
    print(wrapper.fill(text))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print text cells as they are: the first column to the left, the others to the right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD)
    for index, name in enumerate(header):
        table.add_column(name, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(title, style="bold", soft_wrap=True)
    console.print(table)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, float], None]]:
    """Yield a function that takes the work done and the total."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    name = TextColumn("{task.description}", markup=False)
    columns = (name, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    console = Console(stderr=True, force_jupyter=False)  # which would need ipywidgets
    with Progress(*columns, console=console, redirect_stdout=False) as progress:
        bar = progress.add_task(label, total=None)
        try:
            yield lambda done, total: progress.update(bar, completed=done, total=total)
        except Exception:
            # Leave nothing of the bar, so that the error is the only line.
            progress.live.transient = True
            progress.console.quiet = not progress.console.is_interactive
            raise
