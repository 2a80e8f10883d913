"""Telling the columns of a bill apart by what they hold. Names only break ties.

A total is the sum of other columns, and a near copy of a column is that column after credit. A time
charge follows the hours, and a distance charge the distance.
"""

from dataclasses import dataclass
from itertools import combinations, compress

import numpy as np
import polars as pl

from carshare_training.club.formats import names
from carshare_training.club.formats.options import UNIT_SECONDS
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.reading.account import some_names
from carshare_training.club.reading.sample import Sample

Amounts = dict[str, Floats]

_ROUNDING = 0.025  # of a few amounts, each to the cent
_FEWEST_HIRES = 10
_MOST_PARTS, _ROWS_TRIED = 13, 64  # every set of so many columns is added up on so many rows
_LEAST_TIME_SHARE = 0.05  # of a total; a meter's reading is also a sum
_LEAST_BILLED = 0.3  # of the hires, for a time charge; credit is rarer
_MOST_TAX = 0.28
# Rank correlations: of anything that grows with another, of a tariff, and of a rate per unit.
_LOOSELY, _CLOSELY, _EXACTLY = 0.5, 0.8, 0.95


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
    bills = filter(None, (_bill_with_total(total, amounts, seconds) for total in amounts))
    # A subtotal lacks a part, and a total after credit is less than the one before it.
    return max(
        bills,
        key=lambda bill: (
            _mean_of(bill.time + bill.others, amounts),
            _mean_of([bill.total], amounts),
        ),
        default=None,
    ) or _bill_without_total(amounts, seconds)


def sum_of(columns: list[str], amounts: Amounts) -> Floats:
    """What each hire paid in these columns together."""
    return np.sum([amounts[name] for name in columns], axis=0)


def share_alike(first: Floats, second: Floats) -> float:
    """The share of hires with the same amount in both, of those with any."""
    either = (first != 0) | (second != 0)
    return float((either & (abs(first - second) < _ROUNDING)).sum() / max(either.sum(), 1))


def is_near_copy(first: Floats, second: Floats) -> bool:
    """Whether two columns are one amount, of which some hires had a part taken off."""
    return share_alike(first, second) > 0.5 and bool(np.ptp(first[first != 0].tolist() or [0]))


def is_tax_on(net: Floats, tax: Floats) -> bool:
    """Whether `tax` is one small share of `net` for most hires."""
    rate = np.median(tax[net != 0] / net[net != 0]) if net.any() else 0.0
    return bool(0 < rate < _MOST_TAX) and share_alike(rate * net, tax) > 0.5


def _is_length(name: str, values: Floats, seconds: Floats) -> bool:
    is_copy = any(share_alike(values, seconds / unit) > 0.5 for unit in UNIT_SECONDS.values())
    return (is_copy or names.is_duration(name)) and names.charge_kind(name) is None


def _mean_of(columns: list, amounts: Amounts) -> float:
    return round(sum(float(amounts[name].mean()) for name in columns), 6)


def _follows(values: Floats, other: Floats) -> float:
    """The rank correlation, over the hires for which `values` has an amount."""
    pairs = pl.DataFrame({"values": values, "other": other}).filter(values != 0)
    return float(
        np.nan_to_num(pairs.select(pl.corr(*pairs.columns, method="spearman")).item() or 0)
    )


def _bill_with_total(total: str, amounts: Amounts, seconds: Floats) -> Bill | None:
    whole = amounts[total]
    columns = {name: values for name, values in amounts.items() if name != total}
    # A total is also the sum of its near copy and the credit, which says nothing of its parts.
    unlike = {name: values for name, values in columns.items() if not is_near_copy(whole, values)}
    parts = _parts_of(whole, unlike) or _parts_of(whole, columns)
    parts = [name for name in parts if not is_tax_on(whole - amounts[name], amounts[name])]
    if len(parts) < 2:
        return None
    if share_alike(sum_of(parts, amounts), whole) < _EXACTLY:  # the total is after credit
        parts = [_before_credit(name, unlike) for name in parts]
    time, unclear = _time_charges({name: amounts[name] for name in parts}, seconds, are_parts=True)
    others = [name for name in parts if name not in time]
    if _mean_of(time, amounts) < _LEAST_TIME_SHARE * whole.mean():
        return None
    rest = {
        name: values
        for name, values in unlike.items()
        if not any(is_near_copy(amounts[part], values) or part == name for part in parts)
    }
    if outside := [name for name in rest if names.charge_kind(name) in ("time", "other")]:
        if not others:  # it is only the time charge, by day and by night
            return None
        unclear.append(f"whether hires paid {some_names(outside)}, which their total leaves out")
    return Bill(time, others, total, _distance(rest, [amounts[name] for name in others]), unclear)


def _before_credit(name: str, amounts: Amounts) -> str:
    copies = [
        each for each in amounts if name in amounts and is_near_copy(amounts[name], amounts[each])
    ]
    return max([name, *copies], key=lambda each: amounts[each].mean()) if copies else name


def _parts_of(whole: Floats, amounts: Amounts) -> list[str]:
    """The fewest columns that add up to `whole` for the most hires, if for over half of them."""
    smaller = [name for name, values in amounts.items() if abs(values).mean() < 2 * whole.mean()]
    # Of two columns that are alike, the one before credit tends to have the shorter name.
    smaller.sort(key=lambda name: (names.charge_kind(name) not in ("time", "other"), len(name)))
    if len(smaller := smaller[:_MOST_PARTS]) < 2:
        return []
    values = np.array([amounts[name] for name in smaller])
    sets = (np.arange(1, 2 ** len(smaller))[:, None] >> np.arange(len(smaller))) & 1
    billed = np.flatnonzero(whole)
    tried = billed[np.linspace(0, len(billed) - 1, _ROWS_TRIED).astype(int)]
    fitting = sets[(abs(sets @ values[:, tried] - whole[tried]) < _ROUNDING).mean(axis=1) > 0.4]
    ranks = [(share_alike(each @ values, whole), -each.sum()) for each in fitting]
    if not ranks or max(ranks)[0] <= 0.5:
        return []
    chosen = set(compress(smaller, fitting[ranks.index(max(ranks))]))
    return [name for name in amounts if name in chosen]


def _bill_without_total(amounts: Amounts, seconds: Floats) -> Bill:
    unlike: Amounts = {}
    for name in sorted(amounts, key=lambda name: (-_mean_of([name], amounts), len(name))):
        is_copy = any(is_near_copy(other, amounts[name]) for other in unlike.values())
        if not is_copy and names.charge_kind(name) != "total":
            unlike[name] = amounts[name]
    paid = {
        name: amounts[name] for name in amounts if name in unlike and not names.is_no_charge(name)
    }
    time, unclear = _time_charges(paid, seconds, are_parts=False)
    others = [name for name in paid if names.charge_kind(name) and name not in time]
    rest = {name: values for name, values in unlike.items() if name not in (*time, *others)}
    distance = _distance(rest, [amounts[name] for name in others])
    unknown = [name for name in rest if name in paid and _may_be_money(rest[name])]
    if distance and not any(_follows(amounts[name], rest[distance]) > _EXACTLY for name in others):
        rest = {name: values for name, values in rest.items() if name != distance}
        charge = [name for name in rest if _follows(rest[name], amounts[distance]) > _EXACTLY][:1]
        others, unknown = [name for name in amounts if name in others + charge], unknown + charge
    if unknown := [name for name in dict.fromkeys(unknown) if name != distance]:
        unclear.append(f"whether hires paid {some_names(unknown)}, as no column is their total")
    return Bill(time, others, None, distance, unclear)


def _may_be_money(values: Floats) -> bool:
    """Whole numbers that hardly ever repeat number the bookings."""
    return bool((values % 1).any()) or len(np.unique(values)) < 0.9 * len(values)


def _time_charges(
    amounts: Amounts, seconds: Floats, are_parts: bool
) -> tuple[list[str], list[str]]:
    """The columns whose sum follows the hours best, and any doubt about that choice."""

    def fit(columns: list[str]) -> float:
        paid = sum_of(columns, amounts)
        return _follows(paid, seconds) if (paid != 0).mean() > _LEAST_BILLED else 0.0

    def misfit(columns: list[str]) -> float:
        """A further column must halve this, or distance would be taken in for its likeness."""
        return (1.01 - fit(columns)) * 2 ** len(columns)

    sizes = (1, 2) if are_parts else (1,)
    ranked = sorted((list(each) for n in sizes for each in combinations(amounts, n)), key=misfit)
    named = [name for name in amounts if names.charge_kind(name) == "time"]
    charged = [each for each in ranked if are_parts or names.charge_kind(each[0])]
    time, is_sure = named, False
    if named and fit(named) > _LOOSELY and misfit(named) <= 2 ** len(named) * misfit(charged[0]):
        is_sure = True
    elif ranked and fit(ranked[0]) > (_LOOSELY if are_parts else _CLOSELY):
        time = ranked[0]
        rivals = [misfit(each) for each in ranked if not set(time) <= set(each)]
        is_clear = fit(time) > _CLOSELY and min(rivals, default=0) > 2 * misfit(time)
        is_sure = are_parts and not named and is_clear
    others = [name for name in amounts if name not in time and not names.is_for_distance(name)]
    others = [name for name in others if are_parts or names.charge_kind(name)]
    by_night = [name for name in others if _is_for_long_hires(amounts[name], seconds)]
    if time and (by_night or not is_sure):
        time = time + by_night
        return time, [f"whether {'+'.join(time)!r} is what hires paid for time alone"]
    return time, []


def _is_for_long_hires(values: Floats, seconds: Floats) -> bool:
    """Whether mostly long hires pay this, as they do a rate for the night or for whole days."""
    short, long = seconds <= np.median(seconds), seconds >= np.quantile(seconds, 0.9)
    return bool((values[long] != 0).mean() > max(2 * (values[short] != 0).mean(), 0.25))


def _distance(amounts: Amounts, charges: list[Floats]) -> str | None:
    """The column that a charge follows, or else one that is named as a distance."""
    found = {}
    for name, values in amounts.items():
        is_meter = np.median(values) > 1000 and values.min() > np.median(values) / 50
        if names.charge_kind(name) is None and not is_meter:
            followed = any(
                _follows(charge, values) > _EXACTLY and not is_near_copy(charge, values)
                for charge in charges
            )
            found[name] = (followed, names.is_distance(name))
    best = max(found, key=lambda name: found[name], default=None)
    return best if best and any(found[best]) else None
