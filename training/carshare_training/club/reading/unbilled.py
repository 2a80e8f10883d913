"""Finding the days on which a log has hires but no charges, as before they are billed."""

import math

import numpy as np
from scipy import special

from carshare_env.support.types import Flags
from carshare_training.club.formats.options import DAY
from carshare_training.club.reading.log import Log, Stretch

_CHANCE = 1e-3  # that free hires here and there make such a run
_LEAST_FREE_SHARE = 0.005


def unbilled_times(log: Log) -> list[Stretch]:
    """Runs of whole days in which too many hires have no time charge for those to be free ones."""
    found: list[Stretch] = []
    while log.time_charge is not None and log.time_charge.any():
        is_free = log.time_charge == 0
        # The run in which hires without a charge most exceed a share halfway from usual to all.
        lead = np.append(0, np.cumsum(is_free - (1 + is_free.mean()) / 2))
        after = int((lead - np.minimum.accumulate(lead)).argmax())
        first = int(lead[: after + 1].argmin())
        if not _is_beyond_chance(is_free[first:after], np.delete(is_free, slice(first, after))):
            break
        begin = log.clock.midnight_before(log.start[first])
        end = log.clock.midnight_before(log.clock.midnight_before(log.start[after - 1]) + 1.5 * DAY)
        found.append(
            (-math.inf if first == 0 else begin, math.inf if after == len(is_free) else end)
        )
        log = log.only((log.start < begin) | (log.start >= end))
    return found


def _is_beyond_chance(run: Flags, others: Flags) -> bool:
    """Whether the `run` has too many free hires, allowing for all the runs that were looked at."""
    usual = max(others.sum() / max(len(others), 1), _LEAST_FREE_SHARE)
    chance = special.bdtrc(run.sum() - 1, len(run), usual) if run.any() else 1.0
    return bool(chance * len(others) ** 2 < _CHANCE)
