"""The error raised for a mistake in the caller's input, and help in wording it."""

import difflib
import importlib
import sys
import warnings
from collections.abc import Iterable
from numbers import Integral
from typing import Any

_NOT_THE_USERS = ("carshare_", "contextlib")
# How every refusal ends that comes of not knowing how to play an agent.
USE_A_TRIAL = "a Trial scores any agent in your own loop"


class CarShareError(ValueError):
    """Bad input. The message is one line that names the cause and the mend."""


class WrongWorldError(CarShareError):
    """A baseline or learner was asked for in a world that it does not apply to."""


def warn_user(message: str) -> None:
    """Warn at the user's own line, so that Python does not hush the same warning for another."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_NOT_THE_USERS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def unknown_name(kind: str, name: object, known: Iterable[str]) -> CarShareError:
    """The error for a name that is not in `known`, offering the nearest one that is."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    mend = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(choices)}"
    return CarShareError(f"unknown {kind} {name!r}; {mend}")


def known_name(kind: str, name: object, known: Iterable[str]) -> str:
    """The one of `known` that a person meant by `name`, whatever its case and the space around."""
    choices = list(known)
    for choice in choices:
        if isinstance(name, str) and name.strip().lower() == choice.lower():
            return choice
    raise unknown_name(kind, name, choices)


def whole_number(name: str, value: object, low: int, high: int | None = None) -> int:
    """`value` as an int, refused unless it is a whole number from `low` to `high`."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= low and (high is None or number <= high):
            return number
    allowed = f"of {low:,} or more" if high is None else f"from {low:,} to {high:,}"
    raise CarShareError(f"{name} must be a whole number {allowed}, not {value!r}")


def require_extra(module: str, extra: str) -> Any:
    """Import a module that one of the package's extras brings."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise CarShareError(
            f"this needs {error.name or module}, from the {extra!r} extra; "
            f"in the project's folder, run: pip install '.[{extra}]'"
        ) from None
