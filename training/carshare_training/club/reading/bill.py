"""Telling the columns of a bill apart by what they hold. Names only break ties.

A total is the sum of other columns, and a near copy of a column is that column after credit. A time
charge follows the hours, and a distance charge the distance.
"""

from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np

from carshare_training.club.formats import names
from carshare_training.club.formats.options import UNIT_SECONDS
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.reading.account import some_names
from carshare_training.club.reading.likeness import (
    CLOSELY,
    EXACTLY,
    LOOSELY,
    Amounts,
    follows,
    is_for_long_hires,
    is_near_copy,
    is_with_tax,
    share_alike,
    sum_of,
    varies,
)
from carshare_training.club.reading.sample import Sample
from carshare_training.club.reading.totals import parts_of

_FEWEST_HIRES = 10
_LEAST_TIME_SHARE = 0.05  # of a total; a meter's reading is also a sum
_LEAST_BILLED = 0.3  # of the hires, for a time charge; credit is rarer
_MOST_FEES = 5  # different amounts in a column of flat fees


@dataclass(frozen=True)
class Bill:
    """The columns of what hires paid. `unclear` says what neither contents nor names settle."""

    time: list[str]
    others: list[str]
    total: str | None  # only if it is the sum of `time` and `others`
    distance: str | None
    unclear: list[str]


def find_bill(sample: Sample) -> Bill:
    """Go by a column of totals if there is one, and otherwise take each column by itself."""
    seconds = sample.end - sample.start
    amounts = {
        name: values
        for name, values in sample.numbers.items()
        if values.any() and len(values) >= _FEWEST_HIRES and not _is_length(name, values, seconds)
    }

    def size(bill: Bill) -> tuple[float, float]:
        """A subtotal lacks a part, and a total after credit is less than the one before it."""
        parts = sum_of(bill.time + bill.others, amounts)
        return round(parts.mean(), 6), amounts[str(bill.total)].mean()

    bills = filter(None, (_bill_with_total(total, amounts, seconds) for total in amounts))
    return max(bills, key=size, default=None) or _bill_without_total(amounts, seconds)


def _is_length(name: str, values: Floats, seconds: Floats) -> bool:
    is_copy = any(share_alike(values, seconds / unit) > 0.5 for unit in UNIT_SECONDS.values())
    return (is_copy or names.is_duration(name)) and names.charge_kind(name) is None


def _bill_with_total(total: str, amounts: Amounts, seconds: Floats) -> Bill | None:
    parts = parts_of(total, amounts)
    time, unclear = _time_charges({name: amounts[name] for name in parts}, seconds, are_parts=True)
    if not time or sum_of(time, amounts).mean() < _LEAST_TIME_SHARE * amounts[total].mean():
        return None
    others = [name for name in parts if name not in time]
    rest = {
        name: values
        for name, values in amounts.items()
        if not any(name == own or is_near_copy(amounts[own], values) for own in (total, *parts))
    }
    if outside := [name for name in rest if names.charge_kind(name) in ("time", "other")]:
        if not others:  # it is only the time charge, by day and by night
            return None
        unclear.append(f"whether hires paid {some_names(outside)}, which their total leaves out")
    if deposits := [name for name in others if names.is_deposit(name)]:
        unclear.append(f"whether the club keeps what hires paid as {some_names(deposits)}")
    return Bill(time, others, total, _distance(rest, [amounts[name] for name in others]), unclear)


def _bill_without_total(amounts: Amounts, seconds: Floats) -> Bill:
    own = _without_repeats(amounts)
    paid = {name: own[name] for name in own if _may_be_charge(name, own[name], seconds)}
    time, unclear = _time_charges(paid, seconds, are_parts=False)
    others = [name for name in paid if names.charge_kind(name) and name not in time]
    unnamed = {name: values for name, values in own.items() if name not in time + others}
    distance = _distance(unnamed, [own[name] for name in others])
    # With no total to bear them out, only flat fees and charges for distance are beyond doubt.
    doubtful = [
        name
        for name in others
        if not names.is_for_distance(name) and len(np.unique(own[name])) > _MOST_FEES
    ]
    doubtful += [name for name in unnamed if name in paid or own[name].max() <= 0]
    if distance and not any(follows(own[name], own[distance]) > EXACTLY for name in others):
        pair = [name for name in unnamed if follows(own[name], own[distance]) > EXACTLY]
        if len(pair) == 2:  # a kilometre costs less than 1, in most currencies
            charge, distance = sorted(pair, key=lambda name: own[name].mean())
            others, doubtful = (
                [name for name in own if name in (*others, charge)],
                [*doubtful, charge],
            )
    if doubtful := [name for name in dict.fromkeys(doubtful) if name != distance]:
        unclear.append(f"whether hires paid {some_names(doubtful)}, as no column is their total")
    return Bill(time, others, None, distance, unclear)


def _without_repeats(amounts: Amounts) -> Amounts:
    """Leave out totals, and any column that is another after credit or with tax."""
    own = [name for name in amounts if names.charge_kind(name) != "total"]
    # Of two near copies, the one before credit is the larger, or else has the shorter name.
    own.sort(key=lambda name: (-round(amounts[name].mean(), 6), len(name)))
    repeats = {b for a, b in combinations(own, 2) if is_near_copy(amounts[a], amounts[b])}
    taxed = [(a, b) for a, b in permutations(own, 2) if is_with_tax(amounts[a], amounts[b])]
    if any(varies(amounts[net]) for net, _ in taxed):
        repeats |= {gross for _, gross in taxed}
    for name in own:
        charges = [each for each in own if names.charge_kind(each) and each not in (name, *repeats)]
        if charges[1:] and is_with_tax(sum_of(charges, amounts), amounts[name]):
            repeats.add(name)
    return {name: values for name, values in amounts.items() if name in set(own) - repeats}


def _may_be_charge(name: str, values: Floats, seconds: Floats) -> bool:
    if names.is_rate(name):  # which is the same for a long hire as for a short one
        return follows(values, seconds) > LOOSELY or is_for_long_hires(values, seconds)
    is_serial = not (values % 1).any() and len(np.unique(values)) > 0.9 * len(values)
    return names.charge_kind(name) is not None or not (names.is_no_charge(name) or is_serial)


def _time_charges(
    amounts: Amounts, seconds: Floats, are_parts: bool
) -> tuple[list[str], list[str]]:
    """The columns that hires paid for time, and any doubt about them.

    If the `amounts` are not known to be the parts of a total, some may be no money at all.
    """
    time, is_sure = _following_the_hours(amounts, seconds, are_parts)
    by_night = [
        name
        for name, values in amounts.items()
        if (are_parts or names.charge_kind(name) or names.is_rate(name))
        and not (name in time or names.is_for_distance(name))
        and is_for_long_hires(values, seconds)
    ]
    if not time or (is_sure and not by_night):
        return time, []
    time = time + by_night
    return time, [f"whether {'+'.join(time)!r} is what hires paid for time alone"]


def _following_the_hours(
    amounts: Amounts, seconds: Floats, are_parts: bool
) -> tuple[list[str], bool]:
    """The columns whose sum follows the hours best, and whether that choice is beyond doubt."""

    def fit(columns: list[str]) -> float:
        paid = sum_of(columns, amounts)
        return follows(paid, seconds) if (paid != 0).mean() > _LEAST_BILLED else 0.0

    def misfit(columns: list[str]) -> float:
        """Doubled for each column, or a distance charge would be added for its likeness."""
        return (1.01 - fit(columns)) * 2 ** len(columns)

    sizes = (1, 2) if are_parts else (1,)
    ranked = sorted((list(each) for n in sizes for each in combinations(amounts, n)), key=misfit)
    named = [name for name in amounts if names.charge_kind(name) == "time"]
    if named and fit(named) > LOOSELY:
        rival = next(each for each in ranked if are_parts or names.charge_kind(each[0]))
        if misfit(named) <= 2 ** len(named) * misfit(rival):  # near enough for names to decide
            return named, True
    if not ranked or fit(best := ranked[0]) < (LOOSELY if are_parts else CLOSELY):
        return named, False
    runner_up = min((misfit(each) for each in ranked if not set(best) <= set(each)), default=0)
    return best, are_parts and not named and fit(best) > CLOSELY and runner_up > 2 * misfit(best)


def _distance(amounts: Amounts, charges: list[Floats]) -> str | None:
    """The column that a charge follows, or else one that is named as a distance."""
    found = {}
    for name, values in amounts.items():
        is_meter = np.median(values) > 1000 and values.min() > np.median(values) / 50
        if names.charge_kind(name) is None and not is_meter:
            is_followed = any(follows(charge, values) > EXACTLY for charge in charges)
            found[name] = (is_followed, names.is_distance(name))
    best = max(found, key=lambda name: found[name], default=None)
    return best if best and any(found[best]) else None
