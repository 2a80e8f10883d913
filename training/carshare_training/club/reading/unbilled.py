"""Finding the days on which a log has hires but no charges, as before they are billed."""

import math

import numpy as np

from carshare_training.club.formats.options import DAY
from carshare_training.club.reading.log import Log, Stretch

_CHANCE = 1e-3  # that free hires here and there make such a run
_LEAST_FREE_SHARE, _MOST_FREE_SHARE = 0.005, 0.45


def unbilled_times(log: Log) -> list[Stretch]:
    """Runs of whole days in which too many hires have no time charge for those to be free ones."""
    found: list[Stretch] = []
    while log.time_charge is not None and log.time_charge.any():
        is_free = log.time_charge == 0
        # The run in which hires without a charge most outnumber those with one.
        lead = np.append(0, np.cumsum(np.where(is_free, 1, -1)))
        after = int((lead - np.minimum.accumulate(lead)).argmax())
        first = int(lead[: after + 1].argmin())
        elsewhere = np.delete(is_free, slice(first, after))
        share = np.clip(
            elsewhere.sum() / max(len(elsewhere), 1), _LEAST_FREE_SHARE, _MOST_FREE_SHARE
        )
        surprise = (lead[after] - lead[first]) * math.log((1 - share) / share)
        if surprise < math.log(len(is_free) / _CHANCE):
            break
        begin = log.clock.midnight_before(log.start[first])
        end = log.clock.midnight_before(log.clock.midnight_before(log.start[after - 1]) + 1.5 * DAY)
        found.append(
            (-math.inf if first == 0 else begin, math.inf if after == len(is_free) else end)
        )
        log = log.only((log.start < begin) | (log.start >= end))
    return found
