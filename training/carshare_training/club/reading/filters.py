"""Sorting rows into hires, blocks and the rest, and pointing out kept rows that look like neither.

A block is a row that holds a car without being a customer's hire, as a repair does.
"""

import difflib
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import polars as pl

from carshare_env.support.errors import CarShareError
from carshare_training.club.formats import names
from carshare_training.club.formats.options import Condition, ReadOptions, listed
from carshare_training.club.formats.stamps import Stamps, tidy
from carshare_training.club.reading.account import Account, counted
from carshare_training.club.reading.table import YES, Table

_BLOCK = re.compile(
    r"(?<!self.)(?<!full.)\bservic|maint|repair|repar|cleaning|workshop|block|internal|\bstaff"
    r"|^free(?!.?float)\b|gratis|wartung|werkstatt|sperr|reinigung|entretien|onderhoud"
)
_MOST_VALUES = 2000
_ZERO = re.compile(r"\D*0+(?:[.,]0*)?\D*")
_NUMBER = re.compile(r"-?\d+\.\d+(e0)?")
_NO_MONEY = re.compile(r"[€£$]? ?0+(?:[.,]0+)? ?(?:[€£$]|eur|chf)?")


def apply_filters(tables: list[Table], options: ReadOptions, account: Account) -> list[Table]:
    """Drop the rows that `--where` rules out, but keep blocks, marked in the column `blocked`.

    A row must match one of the `=` values of each column, and none of the `!=` values.
    """
    conditions = options.conditions + options.blocks
    named = {_key(condition.value) for condition in conditions}
    for condition in conditions:
        _check_occurs(tables, condition, named, account)
    kept = [replace(table, frame=_filtered(table, options)) for table in tables]
    for before, after in zip(tables, kept, strict=True):
        account.leave_out("excluded by --where", len(before.frame) - len(after.frame))
    if all(table.frame["blocked"].all() for table in kept):
        raise CarShareError("no row meets every --where condition; drop one of them")
    return [table for table in kept if len(table.frame)]


def _filtered(table: Table, options: ReadOptions) -> pl.DataFrame:
    stated, blocked, excluded = pl.lit(False), pl.lit(False), pl.lit(False)
    for index, values in _matching(table, options.blocks, wanted=True):
        stated |= pl.col(str(index)).is_in(values)
    for index, values in _matching(table, options.conditions, wanted=False):
        # With --vehicle, another kind of booking of a known car is known to have held it.
        is_place = index == table.station or names.is_station(table.name(index))
        any_kind = table.vehicle is not None and index in table.kinds + table.prices
        held = [v for v in values if not is_place and (any_kind or _is_block(table, index, v))]
        named = any(table.source.header.index(each.column) == index for each in options.blocks)
        fails, holds = (pl.col(str(index)).is_in(each) for each in (values, held))
        blocked, excluded = blocked | holds, excluded | (fails & ~holds & ~(stated & named))
    frame = table.frame.with_columns(blocked=blocked | stated).filter(~excluded)
    if not frame["blocked"].any():
        return frame
    holds = pl.lit(True)
    for index in table.statuses + table.kinds:
        cancelled = [v for v in frame[str(index)].unique() if _is_cancelled(table, index, v)]
        holds &= ~pl.col(str(index)).is_in(cancelled)
    if table.vehicle is not None:
        cars = pl.col(str(table.vehicle))
        holds &= cars.is_in(cars.filter(~pl.col("blocked")).implode())
    return frame.filter(~pl.col("blocked") | holds)


def _matching(
    table: Table, conditions: Sequence[Condition], wanted: bool
) -> list[tuple[int, list[str]]]:
    """Each column with its values that meet the conditions on it, or else those that fail them."""
    keys: dict[tuple[int, bool], set[str]] = {}
    for condition in conditions:
        index = table.source.header.index(condition.column)
        keys.setdefault((index, condition.keep), set()).add(_key(condition.value))
    return [
        (
            index,
            [v for v in table.frame[str(index)].unique() if (_key(v) in own) == (keep == wanted)],
        )
        for (index, keep), own in keys.items()
    ]


def _says(pattern: re.Pattern[str], column: str, value: str) -> bool:
    """Whether the value has such a word, or is a yes in a column whose name has."""
    name = " ".join(names.words(column)).removeprefix("is ")
    return bool(pattern.search(_key(value)) or (_key(value) in YES and pattern.search(name)))


def _is_cancelled(table: Table, index: int, value: str) -> bool:
    return _says(names.CANCELLED, table.name(index), value)


def _is_block(table: Table, index: int, value: str) -> bool:
    is_free = index in table.prices and bool(_ZERO.fullmatch(value))
    return is_free or _says(_BLOCK, table.name(index), value.replace("_", " "))


def _key(value: str) -> str:
    key = names.plain(value)
    key = "0" if _NO_MONEY.fullmatch(key) else key.rstrip(".") or key
    return f"{float(key):.15g}" if _NUMBER.fullmatch(key) else key


def _check_occurs(
    tables: list[Table], condition: Condition, named: set[str], account: Account
) -> None:
    """`named` holds the values of every condition."""
    seen: set[str] = set()
    for table in tables:
        seen |= set(
            map(_key, table.frame[str(table.source.header.index(condition.column))].unique())
        )
    some = sorted(seen - {_key(condition.value)})[:_MOST_VALUES]
    if _key(condition.value) in seen:
        _point_out_spellings(condition, [value for value in some if value not in named], account)
        return
    near = difflib.get_close_matches(_key(condition.value), some, n=1, cutoff=0.8)
    mend = f"did you mean {near[0]!r}?" if near else f"it holds {str(some[:8])[1:-1]:.200}"
    if not condition.value.isascii():
        mend += " (if letters are garbled, pass --encoding)"
    fault = f"no row has {condition.value!r} in the column {condition.column!r}; {mend}"
    if condition.keep or (near and not re.search(r"\d", condition.value)):
        raise CarShareError(fault)
    account.note(f"where {condition}", f"--where left nothing out: {fault}")


def _point_out_spellings(condition: Condition, others: list[str], account: Account) -> None:
    near = difflib.get_close_matches(_key(condition.value), others, cutoff=0.9)
    if near and not re.search(r"\d", condition.value):  # stations 11 and 12 are no misspelling
        account.note(
            f"where {condition}",
            f"The column {condition.column!r} also holds {', '.join(map(repr, near))}, which "
            f"--where did not take for {condition.value!r}. If it is the same, add a --where.",
        )


def point_out_kept_rows(tables: list[Table], options: ReadOptions, account: Account) -> None:
    """Note the rows taken for hires that look cancelled, or like blocks."""
    cancelled = _tally(tables, lambda table: table.statuses, _is_cancelled)
    conditions = [f"{name}!={value}" for name, value in sorted(cancelled)[:4]]
    if not cancelled:
        cancelled = _cancelled_by_time(tables)
        conditions = [f"{name}={blank}" for name, blank in sorted(cancelled)]
    if cancelled:
        account.guesses["where"] = listed(options.where) + conditions
        flags = " ".join(f"--where {condition!r}" for condition in conditions)
        account.note(
            "cancelled",
            f"Bookings that look cancelled were kept ({counted(cancelled.total(), 'row')}). "
            f"To leave them out, pass {flags}.",
            stake=account.share(cancelled.total()),
        )
    if found := _tally(tables, lambda table: table.statuses + table.kinds, _is_block):
        # Several columns may mark the same rows.
        rows = max(sum(n for (own, _), n in found.items() if own == name) for name, _ in found)
        conditions = [f"{name}={value}" for name, value in sorted(found)[:4]]
        account.guesses["blocked"] = listed(options.blocked) + conditions
        flags = " ".join(f"--blocked {condition!r}" for condition in conditions)
        account.note(
            "look blocked",
            f"Rows that look like service or free bookings were taken for customers' hires "
            f"({counted(rows, 'row')}). If they only block a car, pass {flags}.",
            stake=account.share(rows),
        )


def _cancelled_by_time(tables: list[Table]) -> Counter[tuple[str, str]]:
    """The rows with a time of cancellation, by the column and what it holds in the other rows."""
    found: Counter[tuple[str, str]] = Counter()
    for table in tables:
        for index in table.columns.cancellations:
            cells = table.frame[str(index)]
            stands = Stamps.split(tidy(cells)).missing
            if stands.any() and not stands.all():
                blank = cells.filter(stands).mode()[0].strip()
                found[table.name(index), blank] += int((~stands).sum())
    return found


def _tally(
    tables: list[Table],
    columns: Callable[[Table], list[int]],
    is_meant: Callable[[Table, int, str], bool],
) -> Counter[tuple[str, str]]:
    found: Counter[tuple[str, str]] = Counter()
    for table in tables:
        for index in set(columns(table)):
            counts = table.frame[str(index)].rename("value").value_counts(sort=True)
            for value, rows in counts.head(_MOST_VALUES).iter_rows():
                if is_meant(table, index, value):
                    found[table.name(index), value.strip()] += rows
    return found
