"""Choosing the columns that say when each hire started and ended."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from carshare_env.support.errors import CarShareError
from carshare_env.support.files import shell_word
from carshare_training.club.formats import names
from carshare_training.club.formats.dates import is_placeholder, possible_orders
from carshare_training.club.formats.header import Header, split_sum
from carshare_training.club.formats.options import MissingFlagError, ReadOptions
from carshare_training.club.formats.stamps import Stamps, kind_of, tidy

Moment = tuple[int, ...]  # one column, or a date column and a clock column


@dataclass(frozen=True)
class Columns:
    """The columns that time each hire: a start, and an end or a duration."""

    start: Moment
    end: Moment | None
    duration: int | None
    end_is_clock: bool  # the end has no date of its own
    passed_over: tuple[int, ...] = ()  # stamps whose names do not say what they time
    booked: Moment | None = None
    other_times: tuple[int, ...] = ()  # dates and stamps that may say when a booking was made
    cancellations: tuple[int, ...] = ()  # dates and stamps that say when one was cancelled

    @property
    def timing(self) -> set[int | None]:
        return {*self.start, *(self.end or ()), self.duration}


def choose_columns(
    header: Header, sample: Sequence[Sequence[str]], options: ReadOptions
) -> Columns:
    """Go by the flags, then by names and contents together; ask where those leave a choice."""
    table = _Table(header, sample)
    booked = table.given(options.booked, "booked") if options.booked else None
    starts = [table.given(options.start, "start")] if options.start else table.moments("start")
    ends = [table.given(options.end, "end")] if options.end else table.moments("end")
    lengths = [header.index(options.duration)] if options.duration else table.durations()
    if options.start and not options.end:
        ends = [end for end in ends if end != starts[0]]
        ends = [end for end in ends if table.alike(starts[0], end)] or ends
    if options.end and not options.start:
        starts = [start for start in starts if table.alike(start, ends[0])] or starts
    # A duration also covers hires of more than a day, which a bare clock time cannot.
    if options.duration or (lengths and not options.end and all(map(table.is_clock, ends))):
        ends = []
    if not starts and (lengths or ends):
        starts = [start for start in table.moments(None) if start != booked]
    if not starts or (table.is_date(starts[0]) and not (ends or options.duration)):  # whole days
        starts = starts or table.dates("start") or table.dates(None)
        ends = ends or ([] if lengths else table.dates("end"))
    if not starts or not (ends or lengths):
        raise table.not_found("the start" if not starts else "the end or duration")
    if len(starts) > 1 or len(ends or lengths) > 1:
        raise table.several(starts, ends, lengths)
    if table.is_clock(starts[0]):
        raise CarShareError(
            f"the column {table.label(starts[0])!r} has times without dates; "
            "name both columns, as in --start Date+Time"
        )
    unclear = () if options.start else table.unclear(starts[0])
    if booked in (starts[0], *ends):
        raise CarShareError("--booked names a column that times the hire; name when it was booked")
    if booked and names.is_cancellation(table.label(booked)):
        raise CarShareError(
            f"the column {table.label(booked)!r} says when a booking was cancelled, not when it "
            "was made; name another column with --booked, or leave the flag out"
        )
    if ends and starts[0] == ends[0]:
        raise CarShareError("--start and --end name the same column; name two")
    spare = [
        index
        for index, kind in enumerate(table.kinds)
        if kind in ("date", "stamp") and not (table.roles[index] or index in starts[0])
    ]
    cancellations = tuple(index for index in spare if names.is_cancellation(table.names[index]))
    others = [] if booked else [index for index in spare if index not in cancellations]
    return Columns(
        start=starts[0],
        end=ends[0] if ends else None,
        duration=None if ends else lengths[0],
        end_is_clock=bool(ends) and table.is_clock(ends[0]),
        passed_over=unclear,
        booked=booked,
        other_times=tuple(sorted(others, key=lambda i: not names.is_booking_time(table.names[i]))),
        cancellations=cancellations,
    )


class _Table:
    def __init__(self, header: Header, sample: Sequence[Sequence[str]]) -> None:
        self.header = header
        self.names = header.columns
        self.cells = list(zip(*sample, strict=True))
        self.roles = [names.role(name) for name in self.names]
        self.kinds = [self._kind(index) for index in range(len(self.names))]

    def _kind(self, index: int) -> str | None:
        name, cells = self.names[index], self.cells[index]
        if names.is_duration(name):
            return None
        # A station's number or an odometer reading can look like a count of days or seconds.
        said = set(names.words(name))
        timely = bool(self.roles[index] or said & names.TIME) and not said & names.NOT_TIME
        return kind_of(cells, numbers_too=timely)

    def moments(self, role: str | None) -> list[Moment]:
        """The stamps that are named for `role`; for None, those called only date or time."""
        found: list[Moment] = []
        for index, kind in enumerate(self.kinds):
            if self.roles[index] != role or (role is None and names.qualifier(self.names[index])):
                continue
            moment = self._completed(index, role) if kind else ()
            if moment and moment not in found and (kind != "date" or len(moment) == 2):
                found.append(moment)
        paired = {index for moment in found if len(moment) == 2 for index in moment}
        return [moment for moment in found if len(moment) == 2 or moment[0] not in paired]

    def dates(self, role: str | None) -> list[Moment]:
        """The columns of bare dates that are named for `role`, in a table without clock times."""
        return [
            (index,)
            for index, name in enumerate(self.names)
            if self.is_date((index,)) and self.roles[index] == role and "clock" not in self.kinds
            if role or not names.qualifier(name)
        ]

    def given(self, name: str, role: str) -> Moment:
        if len(parts := split_sum(name, self.header.columns)) == 2:
            return tuple(map(self.header.index, parts))
        index = self.header.index(name)
        kind = self.kinds[index] = kind_of(self.cells[index], numbers_too=True)
        moment = self._completed(index, role)
        if kind == "date" and len(moment) == 1 and "clock" in self.kinds and role != "booked":
            raise CarShareError(
                f"the column {self.names[index]!r} has dates without times of day; name both "
                f"columns, as in --{role} {shell_word(self.names[index] + '+Time')}"
            )
        return moment

    def _completed(self, index: int, role: str | None) -> Moment:
        """The column with the date or the clock that belongs to it, if there is just one."""
        kind = self.kinds[index]
        if kind not in ("date", "clock"):
            return (index,)
        others = [i for i, other in enumerate(self.kinds) if {kind, other} == {"date", "clock"}]
        same = [i for i in others if self.roles[i] == role and role]
        same = [i for i in same if self.alike((i,), (index,))] or same
        unnamed = [i for i in others if self.roles[i] is None]
        beside = [i for i in unnamed if i == index + (1 if kind == "date" else -1)]
        # A lone date column is the day on which the hire started, not the day on which it ended.
        if kind == "clock" and role == "end" and self.kinds.count("date") < 2:
            unnamed = beside = []
        general = [i for i in unnamed if not names.qualifier(self.names[i])]
        fitting = same or [i for i in beside if kind == "date" or self.roles[index] is None]
        if not fitting and kind == "clock":
            fitting = general if role != "end" else []
            fitting = fitting or (unnamed if self.kinds.count("date") == 1 else [])
        if len(fitting) != 1:
            return (index,)
        return (index, fitting[0]) if kind == "date" else (fitting[0], index)

    def unclear(self, start: Moment) -> tuple[int, ...]:
        return tuple(
            index
            for index, name in enumerate(self.names)
            if self.kinds[index] == "stamp"
            and not (self.roles[index] or index in start or names.is_bookkeeping(name))
            and not names.is_cancellation(name)
        )

    def durations(self) -> list[int]:
        return [
            index
            for index, name in enumerate(self.names)
            if names.is_duration(name) and any(map(str.isdigit, "".join(self.cells[index])))
        ]

    def is_date(self, moment: Moment) -> bool:
        return len(moment) == 1 and self.kinds[moment[0]] == "date"

    def is_clock(self, moment: Moment) -> bool:
        return len(moment) == 1 and self.kinds[moment[0]] == "clock"

    def alike(self, first: Moment, second: Moment) -> bool:
        return names.qualifier(self.names[first[-1]]) == names.qualifier(self.names[second[-1]])

    def label(self, moment: Moment) -> str:
        return "+".join(self.names[index] for index in moment)

    def several(self, starts: list[Moment], ends: list[Moment], lengths: list[int]) -> Exception:
        flag = "--end" if ends else "--duration"
        pairs = [(start, end) for start in starts for end in ends or [(i,) for i in lengths]]
        alike = [pair for pair in pairs if self.alike(*pair)]
        if len(alike) < 2 and len(starts) == len(ends):
            alike = list(zip(starts, ends, strict=True))
        pairs = alike if len(alike) > 1 else pairs
        choices = [
            f"--start {shell_word(self.label(start))} {flag} {shell_word(self.label(end))}"
            for start, end in pairs[:4]
        ]
        return MissingFlagError(
            f"more than one pair of columns could time a hire; pass {', or '.join(choices)}",
            **{"start": self.label(pairs[0][0]), flag[2:]: self.label(pairs[0][1])},
        )

    def not_found(self, what: str) -> CarShareError:
        timed = [name for name, kind in zip(self.names, self.kinds, strict=True) if kind]
        for name, role, cells in zip(self.names, self.roles, self.cells, strict=True):
            if role and len(cells[0]) > 5 and is_placeholder(cells[0].split(" ")[0]):
                return CarShareError(
                    f"the column {name!r} holds placeholders for no date, such as "
                    f"{cells[0]!r:.40}; a year must be from 1971 to 2099"
                )
        seen = "times are in" if timed else "no dates or times were recognised in"
        listed = ", ".join(f"{name!r:.40}" for name in (timed or self.names)[:12])
        return MissingFlagError(
            f"cannot tell which column holds {what} of a hire ({seen} {listed}); "
            "pass --start, and --end or --duration",
            **dict(zip(("start", "end"), self._last_two_stamps(), strict=False)),
        )

    def _last_two_stamps(self) -> list[str]:
        """A hire is booked, then starts and then ends, so these are the likeliest to time it."""
        times = {}
        for name, kind, cells in zip(self.names, self.kinds, self.cells, strict=True):
            if kind == "stamp" and not (names.is_bookkeeping(name) or names.is_cancellation(name)):
                stamps = Stamps.split(tidy(pl.Series(cells)))
                if stamps.missing.mean() < 0.5:
                    times[name] = stamps.read(possible_orders(stamps.date_texts)[0])[0]
        ranked = sorted(times, key=lambda a: sum((times[a] > b).sum() for b in times.values()))
        return ranked[-2:] if len(ranked) > 1 else []
