"""Guessing every flag that a log needs, so that one refusal can give the whole command."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from carshare_env.support.errors import CarShareError
from carshare_training.club.estimating.kinds import kind_of_fit
from carshare_training.club.formats.options import MissingFlagError
from carshare_training.club.options import (
    CommandToPasteError,
    FitOptions,
    fit_command,
    running_cost_flags,
)
from carshare_training.club.reading.account import Account
from carshare_training.club.reading.cleaning import clean
from carshare_training.club.reading.log import Log, read_log
from carshare_training.club.reading.overlaps import most_at_once
from carshare_training.club.steps import what_is_lacking

# Rows come first, since cancelled and free bookings would blur what the columns hold.
_FROM_NOTES = (("where", "blocked"), ("time_charge", "other_charge"))
_MOST_READINGS = 10


def full_refusal(paths: Sequence[Path], options: FitOptions, first: CarShareError) -> CarShareError:
    """The error that lists all that the log needs, and ends in the command with our guesses."""
    told, needs = options, list(what_is_lacking(options).values())
    try:
        options, log, account = _read_by_guessing(paths, options, needs)
    except CarShareError as error:  # no guess mends this, so no command can be promised
        return CarShareError("; ".join(dict.fromkeys([str(error), *needs])))
    if not needs:  # the refusal was about another file than the log
        return first
    if "cars" in what_is_lacking(options):
        options = _with_fleet(paths, options, log, account)
    flags, rates = options.flags(), log.price[log.price > 0]
    if "price" in what_is_lacking(options):
        is_rate = len(np.unique(rates)) < len(rates) / 20  # totals would differ more
        flags.append(("--price", f"{np.median(rates):g}" if is_rate else "PRICE"))
    needs += _what_is_unclear(told, account)
    if len(needs) > 1:
        needs = [f"({number}) {need}" for number, need in enumerate(needs, 1)]
    command = fit_command(paths, flags)
    return CommandToPasteError(
        f"{'; '.join(needs)}. Check the guesses in this, and run it: {command}"
    )


def _what_is_unclear(told: FitOptions, account: Account) -> list[str]:
    """What the command cannot settle for the user, who may have `told` some of it."""
    said = [
        f"cannot tell {doubt}" for key, doubt in account.unclear.items() if not getattr(told, key)
    ]
    if "parts" in account.notes:
        said.append("cannot tell which charges make up the log's total")
    if distance := account.distance_without_cost:
        said.append(f"for the running cost, add {running_cost_flags(distance)}")
    return said


def _read_by_guessing(
    paths: Sequence[Path], options: FitOptions, needs: list[str]
) -> tuple[FitOptions, Log, Account]:
    """Read the log, taking the guess of each refusal and note. Refusals are added to `needs`."""
    for _ in range(_MOST_READINGS):
        account = Account()
        try:
            log = read_log(paths, options, account)
        except MissingFlagError as refusal:
            if (guessed := _with(options, refusal.guess)) == options:
                raise
            needs.append(str(refusal))
        else:
            for keys in _FROM_NOTES:
                proposed = {key: account.guesses[key] for key in keys if key in account.guesses}
                if (guessed := _with(options, proposed)) != options:
                    break
            else:
                return options, log, account
        options = guessed
    raise CarShareError("the log needs more flags than can be guessed")


def _with_fleet(
    paths: Sequence[Path], options: FitOptions, log: Log, account: Account
) -> FitOptions:
    """The fullest account of the fleet, by stations and cars, that the log bears out."""
    for keys in (("station", "vehicle"), ("station",), ("vehicle",)):
        if all(key in account.guesses for key in keys):
            with suppress(CarShareError):
                trial = _with(options, {key: account.guesses[key] for key in keys})
                kind_of_fit(
                    clean(read_log(paths, trial, Account()), trial, Account()), trial, Account()
                )
                return trial
    return replace(options, cars=most_at_once(log.start, log.end))


def _with(options: FitOptions, guess: dict[str, Any]) -> FitOptions:
    return replace(options, **guess)
