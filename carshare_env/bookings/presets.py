"""The booked fleets behind the registered env ids. Their demand is made up."""

import math
from collections.abc import Sequence

from carshare_env.support.types import Json

# From midnight, as a share of a segment's usual rate.
_DAY = [
    0, 0, 0, 0, 0, 0.1, 0.4, 0.8, 1.1, 1, 0.9, 0.7,
    0.6, 0.7, 0.7, 0.7, 0.7, 0.7, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02,
]  # fmt: skip


def _week(weekday: float, weekend: float) -> list[float]:
    return [round(rate * share, 6) for rate in [weekday] * 5 + [weekend] * 2 for share in _DAY]


def _segment(
    rates: Sequence[float], lead: Sequence[float], length: Sequence[float], low: float, high: float
) -> Json:
    response = {"kind": "linear", "low": low, "high": high}
    return {"arrival_rate": rates, "lead": lead, "length": length, "response": response}


_SHORT_NOTICE = [round(math.exp(-hours / 3), 6) for hours in range(12)]

PRESETS: dict[str, Json] = {
    "vans": {
        "world": "bookings",
        "cars": 5,
        "slot_hours": 24,
        "ticks_per_slot": 24,
        "min_price": 1,
        "max_price": 9,
        "segments": {
            "leisure": _segment(
                [0.1, 0.1, 0.1, 0.15, 0.4, 0.5, 0.15], [1, 2, 3, 4], [3, 4, 3], 1, 5
            ),
            "trade": _segment([0.2, 0.2, 0.2, 0.2, 0.15, 0.05, 0], [4, 1], [4, 1], 2, 9),
        },
    },
    "diary": {
        "world": "bookings",
        "cars": 12,
        "slot_hours": 1,
        "ticks_per_slot": 20,
        "min_price": 2,
        "max_price": 18,
        "segments": {
            "errand": _segment(_week(5, 6), _SHORT_NOTICE, [3, 4, 3, 2], 4, 18),
            "outing": _segment(_week(2, 6), [1] * 48, [0, 0, 0, 2, 2, 3, 2, 3, 1, 1, 1, 1], 2, 12),
            "trip": _segment(_week(0.2, 0.5), [0] * 23 + [1] * 25, [0] * 23 + [1], 2, 8),
        },
    },
}
EPISODE_HOURS = {"vans": 1344, "diary": 672}
