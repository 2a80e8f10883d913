"""What each hire was charged, and the columns of charges that a fit was not told about."""

import numpy as np
import polars as pl

from carshare_env.support.errors import CarShareError
from carshare_env.support.files import shell_word
from carshare_training.club.formats import names
from carshare_training.club.formats.amounts import read_numbers
from carshare_training.club.formats.options import ReadOptions
from carshare_training.club.formats.stamps import Floats, tidy
from carshare_training.club.reading.account import Account, some_names
from carshare_training.club.reading.hires import TimedTable


def read_charges(timed: TimedTable, options: ReadOptions, account: Account) -> dict[str, Floats]:
    """Each row's `time_charge`, `other_charge` and `distance`, as far as the options name them."""
    table, found = timed.table, {}
    named = [table.source.header.index(name) for name in options.amount_columns]
    if len(set(named)) < len(named):
        twice = table.name(max(named, key=named.count))
        raise CarShareError(f"the column {twice!r} would count twice; name it in one flag only")

    def amounts(name: str) -> Floats:
        index = table.source.header.index(name)
        text = timed.text((index,))
        numbers = read_numbers(text, table.name(index), options.decimal)
        unreadable = np.isnan(numbers) & text.is_not_null().to_numpy()
        timed.report(unreadable, (index,), "a number", account)
        if np.isnan(numbers).all():
            finding = f"The column {table.name(index)!r} is empty, and was counted as 0."
            account.note(f"empty {name}", f"{table.source.label}: {finding}")
        return np.nan_to_num(numbers)

    if options.time_charge:
        found["time_charge"] = amounts(options.time_charge)
    if options.other_charges:
        found["other_charge"] = np.sum([amounts(name) for name in options.other_charges], axis=0)
    if options.distance:
        found["distance"] = amounts(options.distance)
    charges = [name for name in (options.time_charge, *options.other_charges) if name]
    totals = [name for name in charges if names.charge_kind(name) == "total"]
    if totals and options.time_charge:
        account.note(
            "total",
            f"The column {totals[0]!r} looks like a total. Whatever it holds besides was taken "
            "for that one kind of charge, and counts twice if another flag names it too.",
        )
    return found


def unused_charges(
    tables: list[TimedTable], options: ReadOptions, account: Account
) -> dict[str, float]:
    """The mean of each column that looks like a charge and that no flag names. Notes them."""
    cells: dict[str, list[pl.Series]] = {}
    for timed in tables:
        table = timed.table
        named = [*options.amount_columns, options.price_column or ""]
        for index in set(table.charges) - set(map(table.source.header.lookup, named)):
            text = tidy(table.frame[str(index)].filter(timed.noted))
            cells.setdefault(table.name(index), []).append(text)
    means = {name: _mean(pl.concat(parts), name, options) for name, parts in cells.items()}
    means = {name: mean for name, mean in means.items() if mean}
    kinds = {name: names.charge_kind(name) for name in means}
    times = [name for name in means if kinds[name] == "time" and not options.time_charge]
    others = [name for name in means if kinds[name] == "other"]
    flags = [f"--time-charge {shell_word(name)}" for name in times[:1]]
    flags += [f"--other-charge {shell_word(name)}" for name in others]
    if times:
        account.guesses["time_charge"] = times[0]
    if others and not options.fee_per_hire:
        account.guesses["other_charge"] = options.other_charges + others
    if means and (flags or not options.time_charge):
        mend = " ".join(flags) or "--time-charge and --other-charge with the parts of the total"
        account.note(
            "unused charges",
            f"Columns that look like charges or fees were not used: {some_names(list(means))}. "
            f"To count what hires really paid, with any cap or night rate, pass {mend}.",
        )
    return means


def _mean(text: pl.Series, name: str, options: ReadOptions) -> float:
    """The mean over all rows, or 0 if the column does not hold amounts."""
    try:
        numbers = read_numbers(text, name, options.decimal)
    except CarShareError:  # a guess at the decimal mark is good enough for a note
        numbers = read_numbers(text, name, "point")
    is_numeric = np.isfinite(numbers).sum() > text.count() / 2
    return float(np.nansum(numbers)) / len(numbers) if is_numeric else 0.0
