"""The scenarios behind the registered env ids. Changing one needs a new env version."""

from carshare_env.support.types import Json

# Table 6 of Currie, M'Hallah and Oliveira (2025), from 06:00.
_DAY_RATES = [
    182, 333, 378, 301, 293, 305, 317, 319, 342, 384, 414, 408, 312, 219, 153, 113, 82, 49,
]  # fmt: skip
# A made-up day, from midnight.
_CLUB_RATES = [
    0.4, 0.2, 0.2, 0.2, 0.4, 1.5, 4, 9, 14, 16, 18, 13,
    10, 11, 11, 12, 13, 15, 11, 6, 4, 2.5, 1.5, 0.8,
]  # fmt: skip
_STEADY = {"cars": 100, "arrival_rate": 400}

PRESETS: dict[str, Json] = {
    "day": {
        "cars": 100,
        "arrival_rate": _DAY_RATES,
        "opens_at": 6,
        "repeats": False,
        "reprice_minutes": 15,
    },
    "steady": _STEADY,
    "small": {"cars": 8, "arrival_rate": 32},
    "members": {**_STEADY, "members": 500},
    "logit": {**_STEADY, "response": {"kind": "logit", "mean": 0.5, "scale": 0.1}},
    "elastic": {
        "cars": 8,
        "arrival_rate": 16,
        "response": {"kind": "always"},
        "hire_elasticity": 1,
    },
    "club": {
        "cars": 12,
        "arrival_rate": _CLUB_RATES,
        "mean_hire_hours": 4,
        "response": {"kind": "logit", "mean": 8, "scale": 2},
        "min_price": 2,
        "max_price": 16,
        "reprice_minutes": 60,
    },
}
EPISODE_HOURS = {"club": 168}
