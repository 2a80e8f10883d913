"""The networks behind the registered env ids. Their demand is made up."""

from carshare_env.support.types import Json


def _segment(rate: float, hours: float, low: float, high: float, /, **pools: float) -> Json:
    response = {"kind": "linear", "low": low, "high": high}
    return {"arrival_rate": rate, "mean_hire_hours": hours, "response": response, "pools": pools}


_NETWORK = {"world": "network", "min_price": 2, "max_price": 20}
_MIXED = {
    **_NETWORK,
    "pools": {"cars": 10, "vans": 4},
    "segments": {
        "errand": _segment(4, 2, 5, 18, cars=0, vans=2),
        "subscriber": {
            "arrival_rate": 1,
            "mean_hire_hours": 2,
            "response": {"kind": "always"},
            "pools": {"cars": 0},
            "fixed_price": 6,
        },
        "day_out": _segment(2, 8, 3, 12, cars=0, vans=1),
        "weekend": _segment(0.4, 40, 2, 9, cars=0),
        "removal": _segment(0.5, 8, 8, 20, vans=0),
    },
}
_HUBS: Json = {
    **_NETWORK,
    "pools": {"station": 6, "centre": 5, "campus": 4, "park": 5, "harbour": 3, "hill": 4},
    "segments": {
        "station": _segment(6, 3, 4, 20, station=0, centre=1, harbour=2),
        "centre": _segment(4, 3, 4, 18, centre=0, station=1, campus=1),
        "campus": _segment(8, 3, 2, 9, campus=0, centre=0.5, park=0.5),
        "park": _segment(1, 3, 3, 14, park=0, hill=1, campus=1),
        "harbour": _segment(4, 3, 2, 10, harbour=0, station=0.5, hill=1),
        "hill": _segment(1, 3, 4, 16, hill=0, park=1, harbour=2),
    },
}


def _city(districts: int = 10) -> Json:
    """Copies of Hubs that share no customers, each with its own demand and pool sizes."""
    pools, segments, sizes = {}, {}, list(_HUBS["pools"].values())
    for district in range(districts):
        for place, name in enumerate(_HUBS["pools"]):
            pools[f"{name}_{district}"] = sizes[(place + district) % len(sizes)]
        for name, segment in _HUBS["segments"].items():
            segments[f"{name}_{district}"] = {
                **segment,
                "arrival_rate": segment["arrival_rate"] * (6 + district) / 10,
                "pools": {f"{pool}_{district}": cost for pool, cost in segment["pools"].items()},
            }
    return {**_NETWORK, "pools": pools, "segments": segments}


PRESETS: dict[str, Json] = {"mixed": _MIXED, "hubs": _HUBS, "city": _city()}
