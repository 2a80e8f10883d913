"""Telling a trip that was exported twice from two trips that look alike."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from carshare_training.club.reading.account import Account, counted

_SAME_EXPORT_SHARE = 0.9
_IN_ANOTHER = "also in another export"


class Export(NamedTuple):
    """The hires of one file or sheet."""

    hires: pl.DataFrame
    has_ids: bool  # a column numbers the trips, so rows that are alike are one trip
    numbers: pl.Series  # the booking numbers of all its rows, even of those that were left out


def merge_exports(exports: Sequence[Export], choice: str | None, account: Account) -> pl.DataFrame:
    """Join the hires of several exports. Of a trip that is in two, the newer version is kept."""
    if choice == "keep":
        return pl.concat(export.hires for export in exports)
    merged: list[pl.DataFrame] = []
    numbers = pl.Series(dtype=pl.UInt64)
    alike = 0
    # The newest export is the one whose hires reach furthest, or else the one given last.
    for export in sorted(exports, key=lambda export: export.hires["start"].max() or 0)[::-1]:
        hires = export.hires
        for part in hires.partition_by("part")[::-1] if hires["part"].n_unique() > 1 else [hires]:
            first = part.filter(pl.col("whole").is_first_distinct())
            # People often book the same slot, but seldom start and end in the same second.
            to_the_second = (part["start"] % 60 != 0).sum() > len(part) / 2
            too_many = to_the_second and len(part) - len(first) > max(2, len(part) / 200)
            if choice == "drop" or export.has_ids or too_many:
                account.leave_out("repeats an earlier row", len(part) - len(first))
                part = first
            part = _last_versions(part, account)
            new = _not_in(merged, _with_new_numbers(merged, numbers, part, account), account)
            if len(first) < len(part):
                noted = new["whole"].filter(new["noted"])
                alike += len(noted) - noted.n_unique()
            account.leave_out(_IN_ANOTHER, len(part) - len(new))
            merged.append(new)
        numbers.append(export.numbers)
    if alike:
        account.note(
            "alike",
            f"Rows that match another in every column were kept as separate hires "
            f"({counted(alike, 'row')}). If they are copies, pass --duplicates drop.",
            stake=account.share(alike),
        )
    return pl.concat(merged[::-1])


def _is_same_trip(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    """Whether a row starts at `start`, or shares most of its time with the span to `end`."""
    shared = pl.min_horizontal("end", end) - pl.max_horizontal("start", start)
    spanned = pl.max_horizontal("end", end) - pl.min_horizontal("start", start)
    return (pl.col("start") == start) | (shared > spanned / 2)


def _last_versions(export: pl.DataFrame, account: Account) -> pl.DataFrame:
    """Drop a row if a later one of the same export has its number and much the same times."""
    if not (repeats := export["number"].count() - export["number"].drop_nulls().n_unique()):
        return export
    later = (pl.col(name).shift(-1).over("number") for name in ("start", "end"))
    edited = (pl.col("number").is_not_null() & _is_same_trip(*later)).fill_null(False)
    edited &= ~pl.col("number").is_last_distinct()
    dropped = export.filter(edited)
    if len(dropped) < repeats / 2:  # the column numbers something else
        return export
    account.leave_out("repeats an earlier row", len(dropped))
    _note_dropped(dropped, "their booking number comes again further down", account)
    return export.filter(~edited)


def _with_new_numbers(
    newer: list[pl.DataFrame], numbers: pl.Series, export: pl.DataFrame, account: Account
) -> pl.DataFrame:
    """The hires of `export` whose booking numbers are in no newer export."""
    if not newer:
        return export
    known = pl.concat(frame.select("number", "start", "end") for frame in newer)
    pairs = export.join(known.unique("number"), on="number")
    same = pairs.select(_is_same_trip(pl.col("start_right"), pl.col("end_right")).sum()).item()
    if same <= len(pairs) / 2:  # each export counts its own rows
        return export
    numbers = pl.concat([numbers, known["number"]]).drop_nulls()
    is_known = pl.col("number").is_in(numbers.implode()).fill_null(False)
    _note_dropped(export.filter(is_known), "their booking number is in a newer export", account)
    return export.filter(~is_known)


def _note_dropped(rows: pl.DataFrame, why: str, account: Account) -> None:
    if count := int(rows["noted"].sum()):
        account.note(
            why,
            f"Older versions of bookings were dropped, as {why} ({counted(count, 'row')}). "
            "--duplicates keep counts every row.",
            stake=0.0,
        )


def _not_in(newer: list[pl.DataFrame], export: pl.DataFrame, account: Account) -> pl.DataFrame:
    """The hires of `export` that newer ones lack. A trip held twice by both counts twice."""
    if not newer or export.is_empty():
        return export
    known = pl.concat(frame.filter(_during(export)) for frame in newer)
    if known.is_empty():
        return export
    # Where nearly all times agree, the exports are of the same trips even if other cells differ,
    # as row numbers do. Otherwise they may be of different stations, and every cell must agree.
    common = max(len(export.filter(_during(known))), len(known))
    place = ["station"] if "station" in export.columns else []
    times = ["start", "end", *place]
    unmatched = rest = _without(export, known, times)
    others = _without(known, export, times)
    for keys in (["start", *place], ["end", *place]):  # an edit seldom moves both
        rest, others = _without(rest, others, keys), _without(others, rest, keys)
    exact, similar = len(export) - len(unmatched), len(export) - len(rest)
    if similar >= max(5, _SAME_EXPORT_SHARE * common) and exact >= similar / 2:
        edited = _without(unmatched, rest, times)
        _note_dropped(edited, "a newer export has them with another start or end", account)
        return rest
    new = _without(export, known, [*times, "shared"])
    if (doubled := int(new["noted"].sum()) - int(rest["noted"].sum())) >= max(3, common / 4):
        account.note(
            "doubled",
            f"The exports overlap, and {counted(doubled, 'row')} look doubled: they start or end "
            "with a row of another export, but differ from it. They were kept. If they are the "
            "same bookings, export them with a booking number, or over separate dates.",
            stake=account.share(doubled),
        )
    return new


def _during(export: pl.DataFrame) -> pl.Expr:
    return pl.col("start").is_between(export["start"].min(), export["start"].max())


def _without(export: pl.DataFrame, known: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    copy = pl.int_range(pl.len()).over(keys).alias("copy")
    numbered = export.with_columns(copy)
    return numbered.join(known.select(*keys, copy), on=[*keys, "copy"], how="anti").drop("copy")
