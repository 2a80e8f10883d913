"""Which hires are believed, and which stretches of time the log covers."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from carshare_env.support.errors import CarShareError
from carshare_env.support.types import Flags, Floats
from carshare_training.club.formats.options import DAY, HOUR
from carshare_training.club.options import FitOptions
from carshare_training.club.reading.account import OUTSIDE, Account, counted
from carshare_training.club.reading.log import Log, Stretch, require_hires
from carshare_training.club.reading.unbilled import unbilled_times

_LOST_FACTOR = 20
GAP_DAYS, _GAP_DAYS_BETWEEN_FILES = 14, 5
_MONTHS_AWAY_DAYS = 60  # from here on, `MISSED_HIRES` are proof enough that a car was away
GAP_HIRES = 20  # a gap that should hold fewer can be chance
MISSED_HIRES = 8  # a quiet start or end that should hold more is no chance
_QUIET_HIRES = 3.0  # a part day that should hold fewer is taken to be covered and empty


@dataclass(frozen=True)
class Cleaned:
    """A log's hires, sorted by whether they are used, and the stretches of time that it covers."""

    log: Log  # the hires that are used
    stretches: list[Stretch]
    earlier: Log  # hires before --since or not yet billed, which still hold cars
    lost: Log  # hires too long to be believed, which may hold cars
    away: Log  # times in which a car is blocked or out of service


def clean(log: Log, options: FitOptions, account: Account) -> Cleaned:
    """Keep the hires that are believable and within the dates asked for."""
    max_hire_hours, max_gap_days = options.max_hire_hours, options.max_gap_days
    first, last = map(log.clock.utc, options.window)
    inside = (log.start >= first) & (log.start < last)
    account.leave_out(OUTSIDE, int((~inside).sum()))
    if (blocks := inside & log.blocked).any():
        share = np.average(blocks[inside], weights=(log.end - log.start)[inside])
        account.leave_out("blocks a car", int(blocks.sum()))
        account.note(
            "blocks",
            f"Rows that block a car ({counted(int(blocks.sum()), 'row')}, {share:.0%} of the hours "
            "booked) were counted neither as demand nor as time on offer. The scenario's cars are "
            "never blocked, so it sells out less often than the club does.",
            stake=share,
        )
    inside &= ~log.blocked
    require_hires(int(inside.sum()), account)

    hours = log.hours
    usual = float(np.quantile(hours[inside], 0.95, method="lower"))
    limit = max_hire_hours or max(24.0, float(np.ceil(_LOST_FACTOR * usual)))
    lost = (hours > limit) & ~log.blocked
    account.leave_out(f"longer than {limit:,g} h", int((lost & inside).sum()))
    used = inside & ~lost
    require_hires(int(used.sum()), account)
    if (lost & inside).any():
        account.note(
            "lost",
            f"Hires longer than {limit:,g} h were taken for lost cars or unclosed bookings (the "
            f"longest is {hours[inside].max():,.0f} h). The mean hire is {hours[used].mean():.3f} "
            f"h without them and {hours[inside].mean():.3f} h with. "
            "--max-hire-hours moves the limit.",
            stake=hours[lost & inside].sum() / hours[inside].sum(),
        )
    kept, stretches = _cover(log.only(used), account, max_gap_days)
    # A stated day extends the log's own span only as far as a gap within it could go.
    reach = (max_gap_days or GAP_DAYS) * DAY
    if options.since and stretches[0][0] - first <= reach:
        stretches[0] = (first, stretches[0][1])
    if options.until and last - stretches[-1][1] <= reach:
        stretches[-1] = (stretches[-1][0], last)
    earlier = log.only((log.start < first) & ~lost & ~log.blocked)
    for span in unbilled_times(kept):
        is_unbilled = (kept.start >= span[0]) & (kept.start < span[1])
        unbilled, kept = kept.only(is_unbilled), kept.only(~is_unbilled)
        earlier, stretches = earlier.joined(unbilled), without(stretches, [span], kept)
        _point_out_unbilled(unbilled, account)
        require_hires(len(kept.start), account)
    covered = sum(end - start for start, end in stretches)
    if covered < DAY - HOUR:  # the day on which clocks go forward is a whole one
        raise CarShareError(
            f"the log covers only {covered / HOUR:.1f} h from {log.clock.text(stretches[0][0])}; "
            "a fit needs at least a day, and is better with several weeks"
        )
    return Cleaned(kept, stretches, earlier, log.only(lost), log.only(log.blocked))


def longest_lull(usual: ArrayLike) -> Floats:
    """The longest time without a hire that can be chance, given how long the `usual` one lasts.

    A lull of months needs less proof that the car was away than one of weeks.
    """
    of_months = np.maximum(_MONTHS_AWAY_DAYS * DAY, np.multiply(MISSED_HIRES, usual))
    return np.clip(np.multiply(GAP_HIRES, usual), GAP_DAYS * DAY, of_months)


def without(stretches: list[Stretch], gaps: list[Stretch], log: Log) -> list[Stretch]:
    """The stretches less the gaps, and less any part in which no hire of `log` starts."""
    for begin, end in gaps:
        sides = (((a, min(b, begin)), (max(a, end), b)) for a, b in stretches)
        stretches = [(a, b) for both in sides for a, b in both if a < b]
    return [(a, b) for a, b in stretches if ((log.start >= a) & (log.start <= b)).any()]


def _point_out_unbilled(hires: Log, account: Account) -> None:
    first, last = (hires.clock.text(time)[:10] for time in hires.start[[0, -1]])
    account.leave_out("in days that are not billed", len(hires.start))
    account.note(
        f"unbilled {first}",
        f"Most hires from {first} to {last} lack a charge. Those days were taken as not yet "
        f"billed, and left out ({counted(len(hires.start), 'row')}).",
        stake=account.share(len(hires.start)),
    )


def _cover(log: Log, account: Account, max_gap_days: float | None) -> tuple[Log, list[Stretch]]:
    """Cut the log at gaps too long to be a lull, and drop the odd hire that lies far outside."""
    cuts = np.flatnonzero(_breaks(log, max_gap_days)) + 1
    runs = np.split(np.arange(len(log.start)), cuts)
    few = min(max(3, len(log.start) // 1000), max(map(len, runs)) - 1)
    stray = np.concatenate([np.full(len(run), len(run) <= few) for run in runs])
    runs = [run for run in runs if len(run) > few]
    account.leave_out("far from the rest of the log", int(stray.sum()))
    require_hires(int((~stray).sum()), account)

    stretches = []
    for run in runs:
        # An export chosen by end date opens with a thin trail of long hires from earlier days.
        opener = run[np.argmin(log.end[run])]
        under_way = log.start[opener] - log.start[run[0]] > DAY / 2
        stretches.append((log.start[opener if under_way else run[0]], log.start[run[-1]]))
    if len(runs) > 1:
        gaps = [(a[1], b[0]) for a, b in pairwise(stretches)]
        start, end = max(gaps, key=lambda gap: gap[1] - gap[0])
        account.note(
            "gaps",
            f"The log has {counted(len(gaps), 'long gap')} without trips, the longest from "
            f"{log.clock.text(start)} to {log.clock.text(end)}. Such time was taken as missing "
            "from the log, not as a lack of demand. --max-gap-days moves the limit.",
        )
    log = log.only(~stray)
    return log, _to_midnights(log, stretches)


def _breaks(log: Log, max_gap_days: float | None) -> Flags:
    gaps = np.diff(log.start)
    if max_gap_days:
        return gaps > max_gap_days * DAY
    limits = np.full(len(gaps), GAP_DAYS * DAY)
    for index in np.flatnonzero(gaps > _GAP_DAYS_BETWEEN_FILES * DAY):
        if not any(first <= log.start[index] < last for first, last in log.spans):
            limits[index] = _GAP_DAYS_BETWEEN_FILES * DAY
    ordinary = gaps[gaps <= limits]
    return gaps > np.maximum(limits, GAP_HIRES * ordinary.mean() if len(ordinary) else np.inf)


def _to_midnights(log: Log, stretches: list[Stretch]) -> list[Stretch]:
    """Extend each end to midnight if so few hires are usual then that none is no surprise."""
    days = max(sum(end - start for start, end in stretches) / DAY, 1.0)
    times = np.sort(log.clock.local(log.start) % DAY)
    extended = []
    for start, end in stretches:
        opening, closing = log.clock.local(np.array([start, end])) % DAY
        if end - start > DAY - HOUR or len(stretches) > 1:  # one day cannot show what is usual
            if np.searchsorted(times, opening) / days < _QUIET_HIRES:
                start = log.clock.midnight_before(start)
            if (len(times) - np.searchsorted(times, closing, "right")) / days < _QUIET_HIRES:
                end = log.clock.midnight_after(end)
        extended.append((float(start), float(end)))
    return extended
