"""What each hire was charged, and the columns of charges that a fit was not told about."""

from itertools import combinations

import numpy as np

from carshare_env.support.errors import CarShareError
from carshare_env.support.files import shell_word
from carshare_training.club.formats import names
from carshare_training.club.formats.amounts import read_numbers
from carshare_training.club.formats.options import ReadOptions
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.reading.account import Account, some_names
from carshare_training.club.reading.bill import (
    Amounts,
    Bill,
    find_bill,
    is_near_copy,
    is_tax_on,
    sum_of,
)
from carshare_training.club.reading.hires import TimedTable
from carshare_training.club.reading.sample import Sample

_MOST_AMISS = 0.02  # of the log's total


def read_charges(timed: TimedTable, options: ReadOptions, account: Account) -> dict[str, Floats]:
    """Each row's `time_charge`, `other_charge` and `distance`, as far as the options name them."""
    table, found = timed.table, {}
    named = [i for name in options.amount_columns for i in table.source.header.indices(name)]
    if len(set(named)) < len(named):
        twice = table.name(max(named, key=named.count))
        raise CarShareError(f"the column {twice!r} would count twice; name it in one flag only")

    def column(index: int) -> Floats:
        text, name = timed.text((index,)), table.name(index)
        numbers = read_numbers(text, name, options.decimal)
        unreadable = np.isnan(numbers) & text.is_not_null().to_numpy()
        timed.report(unreadable, (index,), "a number", account)
        if np.isnan(numbers).all():
            finding = f"The column {name!r} is empty, and was counted as 0."
            account.note(f"empty {name}", f"{table.source.label}: {finding}")
        return np.nan_to_num(numbers)

    def amounts(name: str) -> Floats:
        return np.sum([column(index) for index in table.source.header.indices(name)], axis=0)

    if options.time_charge:
        found["time_charge"] = amounts(options.time_charge)
    if options.other_charges:
        found["other_charge"] = np.column_stack([amounts(name) for name in options.other_charges])
    if options.distance:
        found["distance"] = amounts(options.distance)
    return found


def point_out_charges(sample: Sample, options: ReadOptions, account: Account) -> dict[str, float]:
    """Set the charges that were named beside those that the log shows, and note what differs.

    Returns what a hire paid on average, as `time`, `other` and `total`, where no flag counts it.
    """
    bill, numbers = find_bill(sample), sample.numbers
    used = [name for name in sample.columns(options.charge_columns) if name in numbers]
    totals = [
        name for name in numbers if names.charge_kind(name) == "total" and numbers[name].any()
    ]
    totals = [bill.total] if bill.total else totals
    if options.time_charge and used:
        _check_sum(numbers, used, totals, bill, options, account)
    if bill.distance and not options.distance:
        account.guesses["distance"] = bill.distance
    if bill.unclear:
        account.unclear["time_charge"] = ", or ".join(bill.unclear)

    def unused(columns: list[str]) -> list[str]:
        counted = [*used, sample.column(options.price_column), sample.column(options.distance)]
        return [name for name in columns if name not in counted]

    time, others = [] if options.time_charge else unused(bill.time), unused(bill.others)
    flags = [f"--time-charge {shell_word('+'.join(time))}"] if time else []
    flags += [f"--other-charge {shell_word(name)}" for name in others]
    if time:
        account.guesses["time_charge"] = "+".join(time)
    if others and not options.fee_per_hire:
        account.guesses["other_charge"] = options.other_charges + others
    found = {
        "time": time,
        "other": others,
        "total": [] if options.time_charge else unused(totals)[:1],
    }
    if columns := [name for each in found.values() for name in each]:
        mend = " ".join(flags) or "--time-charge and --other-charge with the parts of the total"
        account.note(
            "unused charges",
            f"Columns that look like charges or fees were not used: {some_names(columns)}. "
            f"To count what hires really paid, with any cap or night rate, pass {mend}.",
            stake=0.3,
        )
    if bill.unclear and not bill.total:  # a column that may be a charge rules out no advice
        found["time"] = [name for name in time if names.charge_kind(name)]
    return {kind: float(sum_of(each, numbers).mean()) for kind, each in found.items() if each}


def _check_sum(
    numbers: Amounts,
    used: list[str],
    totals: list[str],
    bill: Bill,
    options: ReadOptions,
    account: Account,
) -> None:
    """Withhold advice unless the charges that are `used` add up to the log's own total."""
    paid = sum_of(used, numbers)
    parts = bill.time + bill.others
    if used == totals[:1] and not bill.total:
        account.note(
            "total",
            f"The column {used[0]!r} looks like a total. Whatever it holds besides time was taken "
            "for a time charge.",
            stake=0.3,
        )
    elif bill.total in used and bill.others:
        account.doubt(
            "parts",
            f"The column {bill.total!r} is the sum of {some_names(parts)}. Name only those.",
        )
    elif totals:
        total = min(totals, key=lambda name: abs(numbers[name].mean() - paid.mean()))
        # The log's total may be the one after credit.
        whole = max(numbers[total], sum_of(parts if bill.total else [total], numbers), key=np.mean)
        excess = paid.mean() / whole.mean() - 1 if whole.mean() > 0 else 0.0
        is_short = excess < -_MOST_AMISS and not (
            options.fee_per_hire or is_tax_on(paid, whole - paid)
        )
        if is_short or (excess > _MOST_AMISS and (bill.total or not is_near_copy(paid, whole))):
            mend = f"Its parts are {some_names(parts)}." if bill.total else "Check the columns."
            account.doubt(
                "parts",
                f"The charges that were named come to {paid.mean():,.2f} a hire, but the log's "
                f"total, {total!r}, to {whole.mean():,.2f}, so one is missing or counts twice. "
                f"{mend} --fee-per-hire stands in for a charge that no column shows.",
            )
    elif twins := [
        pair for pair in combinations(used, 2) if is_near_copy(*(numbers[n] for n in pair))
    ]:
        account.doubt(
            "parts",
            f"The columns {some_names(twins[0])} are alike for most hires, as one charge is before "
            "and after credit. Name only the one before.",
        )
