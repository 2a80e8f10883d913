"""What each hire was charged."""

import numpy as np

from carshare_env.support.errors import CarShareError
from carshare_training.club.formats.amounts import read_numbers
from carshare_training.club.formats.options import ReadOptions
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.reading.account import Account
from carshare_training.club.reading.hires import TimedTable


def read_charges(timed: TimedTable, options: ReadOptions, account: Account) -> dict[str, Floats]:
    """Each row's `time_charge`, `other_charge` and `distance`, as far as the options name them.

    A column that only other files have counts as 0, as a fee does before it is brought in.
    """
    table, found = timed.table, {}
    header = table.source.header
    named = [index for name in options.charge_columns for index in header.present(name)]
    if len(set(named)) < len(named):
        twice = table.name(max(named, key=named.count))
        raise CarShareError(f"the column {twice!r} would count twice; name it in one flag only")

    def amounts(name: str) -> Floats:
        total, is_empty = np.zeros(len(table.frame)), True
        for index in header.present(name):
            text = timed.text((index,))
            numbers = read_numbers(text, table.name(index), options.decimal)
            unreadable = np.isnan(numbers) & text.is_not_null().to_numpy()
            timed.report(unreadable, (index,), "a number", account)
            total += np.nan_to_num(numbers)
            is_empty &= bool(np.isnan(numbers).all())
        if is_empty:
            finding = f"The column {name!r} is empty or missing, and was counted as 0."
            account.note(f"empty {name}", f"{table.source.label}: {finding}")
        return total

    if options.time_charge:
        found["time_charge"] = amounts(options.time_charge)
    if options.other_charges:
        found["other_charge"] = np.column_stack([amounts(name) for name in options.other_charges])
    if options.distance:
        found["distance"] = amounts(options.distance)
    return found
