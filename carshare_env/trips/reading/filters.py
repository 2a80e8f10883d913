"""Keeping the rows that `--where` asks for, and pointing out cancelled ones that remain."""

import difflib
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from carshare_env.support.errors import CarShareError
from carshare_env.trips.formats import names
from carshare_env.trips.formats.options import Condition
from carshare_env.trips.reading.account import Account, counted
from carshare_env.trips.reading.table import Table

_CANCELLED = re.compile(r"cancel|storn|annul|anulad|no.?show|avbest")
_NUMBER = re.compile(r"-?\d+\.\d+(e0)?")


def apply_filters(
    tables: list[Table], conditions: Sequence[Condition], account: Account
) -> list[Table]:
    """A row must match one of the `=` values of each column, and none of the `!=` values."""
    named = {_key(condition.value) for condition in conditions}
    for condition in conditions:
        _check_occurs(tables, condition, named, account)
    kept = []
    for table in tables:
        values: dict[tuple[str, bool], set[str]] = {}
        for condition in conditions:
            column = str(table.source.header.index(condition.column))
            values.setdefault((column, condition.keep), set()).add(_key(condition.value))
        frame = table.frame
        for (column, keep), keys in values.items():
            matching = [value for value in frame[column].unique() if _key(value) in keys]
            frame = frame.filter(pl.col(column).is_in(matching) == keep)
        account.leave_out("excluded by --where", len(table.frame) - len(frame))
        kept.append(replace(table, frame=frame))
    if not any(len(table.frame) for table in kept):
        raise CarShareError("no row meets every --where condition; drop one of them")
    _point_out_cancelled(kept, account)
    return [table for table in kept if len(table.frame)]


def _key(value: str) -> str:
    key = names.plain(value)
    key = key.rstrip(".") or key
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
    some = sorted(seen - {_key(condition.value)})[:2000]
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


def _point_out_cancelled(tables: list[Table], account: Account) -> None:
    found: Counter[tuple[str, str]] = Counter()
    for table in tables:
        for index in table.statuses:
            name = table.name(index)
            flags = {"yes", "y", "true", "1", "ja"} if _CANCELLED.search(name.lower()) else set()
            for value, rows in table.frame[str(index)].rename("value").value_counts().iter_rows():
                if _CANCELLED.search(_key(value)) or _key(value) in flags:
                    found[name, value.strip()] += rows
    if found:
        flags_text = " ".join(
            f"--where {name + '!=' + value!r}" for name, value in sorted(found)[:4]
        )
        account.note(
            "cancelled",
            f"Bookings that look cancelled were kept ({counted(found.total(), 'row')}). "
            f"To leave them out, pass {flags_text}.",
        )
