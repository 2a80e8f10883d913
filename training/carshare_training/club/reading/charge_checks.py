"""Setting the charges that a fit was told beside those that the log shows."""

from itertools import permutations

from carshare_env.support.files import shell_word
from carshare_training.club.formats import names
from carshare_training.club.formats.options import ReadOptions
from carshare_training.club.reading.account import LARGE_STAKE, Account, some_names
from carshare_training.club.reading.bill import Bill, find_bill
from carshare_training.club.reading.likeness import (
    EXACTLY,
    Amounts,
    is_near_copy,
    is_with_tax,
    share_alike,
    sum_of,
    varies,
)
from carshare_training.club.reading.sample import Sample

_MOST_AMISS = 0.02  # of the log's total


def point_out_charges(sample: Sample, options: ReadOptions, account: Account) -> dict[str, float]:
    """Note the charges that are not used, and doubt those that do not add up.

    Returns what a hire paid on average, as `time`, `other` and `total`, where no flag counts it.
    """
    bill, numbers = find_bill(sample), sample.numbers
    used = [name for name in sample.columns(options.charge_columns) if name in numbers]
    named = [name for name in numbers if names.charge_kind(name) == "total" and numbers[name].any()]
    totals = [bill.total] if bill.total else named
    if bill.unclear:
        account.unclear["time_charge"] = ", or ".join(bill.unclear)
    if options.time_charge and used:
        _check_used(numbers, used, bill, account)
        if totals := [name for name in totals if name not in used]:
            _check_sum(numbers, used, totals, bill, bool(options.fee_per_hire), account)
    # A charge for distance shows the distance too, in other units.
    distance = bill.distance or next(filter(names.is_for_distance, used), None)
    if distance and not options.distance:
        account.distance_without_cost = distance

    told = [*used, sample.column(options.price_column), sample.column(options.distance)]
    shown = {"time": bill.time, "other": bill.others, "total": totals[:1]}
    unused = {
        kind: [name for name in columns if name not in told]
        for kind, columns in shown.items()
        if kind == "other" or not options.time_charge
    }
    _propose(unused, options, account)
    if bill.unclear and not bill.total:  # a column that only may be a charge rules out no advice
        unused["time"] = [name for name in unused.get("time", []) if names.charge_kind(name)]
    return {kind: float(sum_of(each, numbers).mean()) for kind, each in unused.items() if each}


def _propose(unused: dict[str, list[str]], options: ReadOptions, account: Account) -> None:
    time, others = "+".join(unused.get("time", [])), unused["other"]
    flags = [f"--other-charge {shell_word(name)}" for name in others]
    if time:
        account.guesses["time_charge"] = time
        flags.insert(0, f"--time-charge {shell_word(time)}")
    if others and not options.fee_per_hire:
        account.guesses["other_charge"] = options.other_charges + others
    if columns := [name for each in unused.values() for name in each]:
        mend = " ".join(flags) or "--time-charge and --other-charge with the parts of the total"
        account.note(
            "unused charges",
            f"Columns that look like charges or fees were not used: {some_names(columns)}. "
            f"To count what hires really paid, with any cap or night rate, pass {mend}.",
            stake=LARGE_STAKE,
        )


def _check_used(numbers: Amounts, used: list[str], bill: Bill, account: Account) -> None:
    """Look for a column that is not what its flag says, or that holds what another does."""
    twins = [
        (first, second)
        for first, second in permutations(used, 2)
        if is_near_copy(numbers[first], numbers[second])
        or (varies(numbers[first]) and is_with_tax(numbers[first], numbers[second]))
    ]
    if bill.total in used and bill.others:
        parts = some_names(bill.time + bill.others)
        account.doubt("parts", f"The column {bill.total!r} is the sum of {parts}. Name only those.")
    elif twins and not set(twins[0]) <= {*bill.time, *bill.others}:
        account.doubt(
            "parts",
            f"The columns {some_names(twins[0])} look like one charge, before and after credit or "
            "tax. Name only the one before.",
        )
    elif totals := [name for name in used if names.charge_kind(name) == "total"]:
        account.note(
            "total",
            f"The column {totals[0]!r} looks like a total. Whatever it holds besides was taken "
            "for that one kind of charge, and counts twice if another flag names it too.",
            stake=LARGE_STAKE,
        )
    if bill.unclear:
        said = f"Check the charges. The log does not show {account.unclear['time_charge']}."
        account.note("unclear", said, stake=LARGE_STAKE)
    if in_cents := [name for name in used if names.is_in_cents(name)]:
        said = f"If {in_cents[0]!r} is in cents, so is every sum of money here."
        account.note("cents", said, stake=LARGE_STAKE)


def _check_sum(
    numbers: Amounts,
    used: list[str],
    totals: list[str],
    bill: Bill,
    has_fee: bool,
    account: Account,
) -> None:
    """Withhold advice unless the charges that are `used` add up to the log's own total."""
    charged = sum_of(used, numbers)
    total = min(totals, key=lambda name: abs(numbers[name].mean() - charged.mean()))
    is_filled, parts = numbers[total] != 0, bill.time + bill.others
    paid, whole = charged[is_filled], numbers[total][is_filled]
    if bill.total and share_alike(paid, whole) < EXACTLY:  # it may be the total after credit
        whole = max(whole, sum_of(parts, numbers)[is_filled], key=sum)
    is_short = paid.sum() < (1 - _MOST_AMISS) * whole.sum()
    is_over = paid.sum() > (1 + _MOST_AMISS) * whole.sum()
    is_short &= not (has_fee or is_with_tax(paid, whole))
    is_over &= bool(bill.total) or not is_near_copy(paid, whole)
    if is_short or is_over:
        mend = "If it has a charge that no column shows, give its mean with --fee-per-hire."
        if bill.total and set(parts) != set(used):
            mend = f"Its parts are {some_names(parts)}."
        account.doubt(
            "parts",
            f"The charges that were named come to {paid.mean():,.2f} a hire, but the log's total, "
            f"{total!r}, to {whole.mean():,.2f}, so one is missing or counts twice. {mend}",
        )
    elif (less := 1 - numbers[total].sum() / max(charged.sum(), 1e-9)) > _MOST_AMISS:
        account.note(
            "less",
            f"The log's total, {total!r}, is {less:.0%} below the charges, as credit, discounts, "
            "refunds or empty cells would make it. The takings here are before those.",
            stake=less,
        )
