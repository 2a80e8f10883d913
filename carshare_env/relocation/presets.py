"""The relocation scenarios behind the registered env ids. Their demand is made up."""

from carshare_env.support.types import Json

_RELOCATION = {"world": "relocation", "min_price": 2, "max_price": 20}


def _line(low: float, high: float) -> Json:
    return {"kind": "linear", "low": low, "high": high}


def _round_trips(origin: str, rate: float | list[float], hours: float, high: float) -> Json:
    keys = {"arrival_rate": rate, "mean_hire_hours": hours, "response": _line(4, high)}
    return {"origin": origin, **keys}


def _one_way(origin: str, rate: float, high: float, /, **destinations: float) -> Json:
    keys = {"destinations": destinations, "fee_per_hire": 4}
    return {**_round_trips(origin, rate, 1, high), **keys}


def _moves(origin: str, rate: float, fee: float, /, **destinations: float) -> Json:
    """Drivers who take an hour. All come at the lowest price, and none at the highest."""
    keys = {"fee_per_hire": fee, "response": _line(2, 20)}
    return {**_one_way(origin, rate, 20, **destinations), **keys}


def _week(weekday: float, weekend: float) -> list[float]:
    return [weekday] * 5 + [weekend] * 2


_SHUTTLE = {
    **_RELOCATION,
    "period_hours": 24,
    "stations": {
        "centre": {"cars": 3, "bays": 4},
        "suburb": {"cars": 2, "bays": 4},
        "campus": {"cars": 1, "bays": 2},
    },
    "segments": {
        "centre": _round_trips("centre", _week(1.5, 0.15), 4, 20),
        "suburb": _round_trips("suburb", _week(0.15, 1.8), 4, 20),
        "campus": _round_trips("campus", _week(0.6, 0.3), 4, 14),
        "move_centre": _moves("centre", 0.5, -22, suburb=2, campus=1),
        "move_suburb": _moves("suburb", 0.5, -22, centre=2, campus=1),
        "move_campus": _moves("campus", 0.3, -22, centre=1, suburb=1),
    },
}
_ONEWAY = {
    **_RELOCATION,
    "stations": {name: {"cars": 2, "bays": 4} for name in ("centre", "station", "campus", "hill")},
    "segments": {
        "centre": _one_way("centre", 2, 20, station=3, campus=2, hill=1),
        "station": _one_way("station", 3, 20, centre=4, campus=2, hill=1),
        "campus": _one_way("campus", 1.5, 12, centre=3, station=2, hill=1),
        "hill": _one_way("hill", 3, 26, centre=3, station=2, campus=1),
        "move_centre": _moves("centre", 1.5, -16, station=1, hill=2),
        "move_campus": _moves("campus", 1, -16, hill=1),
    },
}


def _metro(hubs: int = 40) -> Json:
    """Hubs of five sizes of demand. Some send more cars to the main station than they get."""
    stations, segments, arriving = {"main": {"cars": 30, "bays": 100}}, {}, {}
    for hub in range(hubs):
        name, size, leaving = f"hub_{hub}", (3 + hub % 5) / 5, (1 + hub % 4) / 5
        stations[name] = {"cars": 3, "bays": 5 + hub % 3}
        segments[name] = _round_trips(name, size, 3, 14 + 2 * (hub % 3))
        segments[f"from_{name}"] = _one_way(name, round(2 * size * leaving, 3), 20, main=1)
        segments[f"move_{name}"] = _moves(name, 0.3, -16, main=1)
        arriving[name] = round(size * (1 - leaving), 3)
    segments["from_main"] = _one_way("main", hubs, 20, **arriving)
    segments["move_main"] = _moves("main", 0.3 * hubs, -16, **dict.fromkeys(arriving, 1))
    return {**_RELOCATION, "stations": stations, "segments": segments}


PRESETS: dict[str, Json] = {"shuttle": _SHUTTLE, "oneway": _ONEWAY, "metro": _metro()}
