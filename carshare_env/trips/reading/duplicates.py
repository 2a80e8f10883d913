"""Telling a trip that was exported twice from two trips that look alike."""

from collections.abc import Sequence

import polars as pl

from carshare_env.trips.reading.account import Account, counted

_KEYS = ("start", "end", "station")
_SAME_EXPORT_SHARE = 0.9


def merge_exports(
    exports: Sequence[tuple[pl.DataFrame, bool]], choice: str | None, account: Account
) -> pl.DataFrame:
    """Join the hires of several exports, each given with whether it numbers its trips."""
    if choice == "keep":
        return pl.concat(frame for frame, _ in exports)
    merged: list[pl.DataFrame] = []
    alike = 0
    for export, has_ids in exports:
        for part in export.partition_by("part") if export["part"].n_unique() > 1 else [export]:
            first = part.filter(pl.col("whole").is_first_distinct())
            # People often book the same slot, but seldom start and end in the same second.
            to_the_second = (part["start"] % 60 != 0).sum() > len(part) / 2
            too_many = to_the_second and len(part) - len(first) > max(2, len(part) / 200)
            if choice == "drop" or has_ids or too_many:
                account.leave_out("repeats an earlier row", len(part) - len(first))
                part = first
            new = _not_in(merged, part)
            alike += len(new) - new["whole"].n_unique()
            account.leave_out("also in another export", len(part) - len(new))
            merged.append(new)
    if alike:
        account.note(
            "alike",
            f"Rows that match another in every column were kept as separate hires "
            f"({counted(alike, 'row')}). If they are copies, pass --duplicates drop.",
        )
    return pl.concat(merged)


def _not_in(earlier: list[pl.DataFrame], export: pl.DataFrame) -> pl.DataFrame:
    """The hires of `export` that earlier ones lack. A trip held twice by both counts twice."""
    if not earlier or export.is_empty():
        return export
    known = pl.concat(frame.filter(_during(export)) for frame in earlier)
    if known.is_empty():
        return export
    # Where nearly all times agree, the exports are of the same trips even if other cells differ,
    # as row numbers do. Otherwise they may be of different stations, and every cell must agree.
    common = len(export.filter(_during(known)))
    keys = [name for name in _KEYS if name in export.columns]
    by_times = _without(export, known, keys)
    matched = len(export) - len(by_times)
    if matched >= max(5, _SAME_EXPORT_SHARE * max(common, len(known))):
        return by_times
    return _without(export, known, [*keys, "shared"])


def _during(export: pl.DataFrame) -> pl.Expr:
    return pl.col("start").is_between(export["start"].min(), export["start"].max())


def _without(export: pl.DataFrame, known: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    copy = pl.int_range(pl.len()).over(keys).alias("copy")
    numbered = export.with_columns(copy)
    return numbered.join(known.select(*keys, copy), on=[*keys, "copy"], how="anti").drop("copy")
