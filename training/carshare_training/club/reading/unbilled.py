"""Finding the days on which a log has hires but no charges, as before they are billed."""

import math

import numpy as np
from scipy import special

from carshare_env.support.types import Flags, Floats
from carshare_training.club.reading.log import Log, Stretch

_CHANCE = 1e-3  # that free hires here and there make such a run
_LEAST_FREE_SHARE = 0.005
_LEAST_OF_USUAL = 0.6  # a charge that was only renamed leaves the sum as it was


def unbilled_times(log: Log) -> list[Stretch]:
    """Runs of whole days in which too many hires lack a charge for those to be free ones."""
    found: list[Stretch] = []
    while run := _unbilled_run(log):
        begin = log.clock.midnight_before(log.start[run.start])
        end = log.clock.midnight_after(log.start[run.stop - 1])
        found.append(
            (begin if run.start else -math.inf, end if run.stop < len(log.start) else math.inf)
        )
        log = log.only((log.start < begin) | (log.start >= end))
    return found


def _unbilled_run(log: Log) -> slice | None:
    """Hires without a time charge, or else the last ones, if they lack a large other charge."""
    if log.time_charge is None:
        return None
    if run := _run_of_zeros(log.time_charge):
        return run
    others = np.zeros((len(log.start), 0)) if log.other_charge is None else log.other_charge
    for run in filter(None, map(_run_of_zeros, others.T)):
        is_tail = run.stop == len(others) and run.start > len(others) / 2
        if is_tail and others[run].mean() < _LEAST_OF_USUAL * others[: run.start].mean():
            return run
    return None


def _run_of_zeros(charge: Floats) -> slice | None:
    """The run in which zeros most exceed a share halfway from the usual one to all."""
    if not charge.any():
        return None
    is_free = charge == 0
    lead = np.append(0, np.cumsum(is_free - (1 + is_free.mean()) / 2))
    after = int((lead - np.minimum.accumulate(lead)).argmax())
    run = slice(int(lead[: after + 1].argmin()), after)
    return run if _is_beyond_chance(is_free[run], np.delete(is_free, run)) else None


def _is_beyond_chance(run: Flags, others: Flags) -> bool:
    """Whether the `run` has too many free hires, allowing for all the runs that were looked at."""
    usual = max(others.sum() / max(len(others), 1), _LEAST_FREE_SHARE)
    chance = special.bdtrc(run.sum() - 1, len(run), usual) if run.any() else 1.0
    return bool(chance * len(others) ** 2 < _CHANCE)
