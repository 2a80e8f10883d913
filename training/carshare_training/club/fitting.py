"""From trip logs to a scenario."""

import inspect
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from carshare_env.support.errors import CarShareError, require_extra
from carshare_training.club.formats.options import MissingFlagError, PathLike
from carshare_training.club.options import FitOptions
from carshare_training.club.result import TripFit

_LOGS_EXTRA = ("polars", "python_calamine", "charset_normalizer")


def fit_trips(files: PathLike | Iterable[PathLike], **keywords: Any) -> TripFit:
    """Fit a scenario to the bookings of a fleet of `cars` whose hourly price today is `price`.

    With `time_charge`, the name of a column, today's price comes from what hires paid.
    With `station`, the name of a column, the scenario is a network. `cars` is then each station's
    number by name, or a file of them; by default it is the most hires seen there at once.
    With `booked`, the name of a column, it is a bookings scenario.
    Each keyword is the `carshare fit` flag of the same name, described in docs/fit-reference.md.
    Raises `CarShareError`, naming the flags that settle it, where a file could be misread.
    """
    for module in _LOGS_EXTRA:
        require_extra(module, "logs")
    from carshare_training.club.first_run import full_refusal
    from carshare_training.club.steps import fit_log

    options, paths = FitOptions(**keywords), _paths(files)
    try:
        return fit_log(paths, options)
    except MissingFlagError as refusal:
        raise full_refusal(paths, options, refusal) from None


def _paths(files: PathLike | Iterable[PathLike]) -> list[Path]:
    listed = list(files) if isinstance(files, Iterable) and not isinstance(files, str) else [files]
    if not listed or not all(isinstance(file, str | os.PathLike) for file in listed):
        raise CarShareError("give the path of a trip log, or a list of such paths")
    return [Path(os.path.expanduser(file)) for file in listed]


def _signature() -> inspect.Signature:
    """That of `fit_trips` with its keywords spelt out, for `help` and for notebooks."""
    own, keywords = inspect.signature(fit_trips), inspect.signature(FitOptions).parameters
    return own.replace(parameters=[own.parameters["files"], *keywords.values()])


fit_trips.__signature__ = _signature()  # type: ignore[attr-defined]
