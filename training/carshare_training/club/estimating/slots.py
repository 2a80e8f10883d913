"""Logs in which hires start on a grid, such as every half hour.

All of a slot's hires carry the same stamp. A slot that sold out after k hires shows only that at
least k customers came, so its count is censored, and its time with a car free is not seen.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from carshare_training.club.formats.options import DAY
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.reading.log import Log

_SLOT_SECONDS = (3600.0, 1800.0, 900.0, 600.0, 300.0)
_ON_GRID_SHARE = 0.9
_ITERATIONS, _SAMPLE = 300, 50_000


@dataclass(frozen=True)
class Slots:
    """The grid on which a log's hires start, if they were booked by the slot."""

    seconds: float  # 0 if hires start at any time
    starts: Floats  # each slot's hires, spaced evenly through it
    ends: Floats  # a car that comes back within a slot is free for the next
    closing: Floats  # for the last hire of a slot, how many hires the slot had; otherwise 0


def find_grid(log: Log) -> tuple[float, float]:
    """The seconds between slots, or 0 if there are none, and how long after the hour they begin."""
    starts = log.start[:: len(log.start) // _SAMPLE + 1]
    for seconds in (DAY,) * log.whole_days + _SLOT_SECONDS:
        phase = float(np.median(starts % seconds))
        if (starts % seconds == phase).mean() >= _ON_GRID_SHARE:
            return seconds, phase
    return 0.0, 0.0


def find_slots(starts: Floats, ends: Floats, seconds: float, phase: float) -> Slots:
    """Spread the hires of each booking slot through it. `starts` are in ascending order."""
    if not seconds:
        return Slots(0.0, starts, ends, np.zeros(len(starts)))
    on_grid = starts % seconds == phase
    first, after = (np.searchsorted(starts, starts, side) for side in ("left", "right"))
    rank, count = np.arange(len(starts)) - first + 1, after - first
    return Slots(
        seconds,
        starts + on_grid * seconds * rank / (count + 1),
        np.ceil((ends - phase) / seconds) * seconds + phase,
        np.where(on_grid & (rank == count), count, 0.0),
    )


def requests_until_sold_out(counts: Floats, mean: Floats) -> Floats:
    """The time of a slot's last hire, in mean gaps, if `counts` sold it out and `mean` is usual."""
    reached = np.maximum(special.gammainc(counts, mean), 1e-300)
    return counts * special.gammainc(counts + 1, mean) / reached


def uncensor(
    hires: Floats, hours: Floats, periods: NDArray[np.intp], counts: Floats, slot_hours: float
) -> tuple[Floats, Floats]:
    """Each period's hours with a car free, and the hires' worth of information on its rate.

    `hours` takes each sold-out slot's hires as evenly spaced; `periods` and `counts` list those
    slots. The EM algorithm replaces that with the expected time of the slot's last hire, whose
    distribution is a gamma cut off at the end of the slot.
    """
    base = int(counts.max()) + 1
    pairs, repeats = np.unique(periods * base + counts.astype(np.intp), return_counts=True)
    periods, counts = pairs // base, (pairs % base).astype(float)
    spaced = np.bincount(periods, repeats * slot_hours * counts / (counts + 1), len(hours))
    seen, total = np.maximum(hours - spaced, 0.0), hours
    for _ in range(_ITERATIONS):
        rate = np.maximum(hires / np.maximum(total, 1e-9), 1e-9)[periods]
        first = requests_until_sold_out(counts, rate * slot_hours)
        before, total = total, seen + np.bincount(periods, repeats * first / rate, len(hours))
        if np.allclose(total, before, rtol=1e-9, atol=0):
            break
    second = first * requests_until_sold_out(counts + 1, rate * slot_hours)
    return total, hires - np.bincount(periods, repeats * (second - first**2), len(hours))
