"""Putting a fit's figures together as a scenario of each world."""

import math

import numpy as np

from carshare_env.bookings.scenario import MAX_TICKS, BookingsScenario
from carshare_env.network.scenario import NetworkScenario, Segment
from carshare_env.responses import LinearResponse
from carshare_env.station.scenario import Scenario
from carshare_env.support.types import Json
from carshare_training.club.estimating.bookings import Bookings
from carshare_training.club.estimating.demand import Demand
from carshare_training.club.estimating.lengths import Lengths
from carshare_training.club.estimating.stations import Station
from carshare_training.club.estimating.willingness import Willingness
from carshare_training.club.options import FitOptions

_TICKS_A_REQUEST = 5  # at the busiest; with fewer, they come more evenly than by chance


def given_keys(options: FitOptions, price: float, fee: float) -> Scenario:
    """A scenario with only the keys that the options set, which checks them."""
    return Scenario(
        cars=options.pooled_cars or 1,
        arrival_rate=0,
        members=options.members,
        min_price=price / 2 if options.min_price is None else options.min_price,
        max_price=price * 2 if options.max_price is None else options.max_price,
        reprice_minutes=options.reprice_minutes,
        current_price=price,
        fee_per_hire=fee,
    )


def shared_keys(options: FitOptions, will: Willingness, fee: float) -> Json:
    """The keys that do not depend on the kind of fit.

    After planned prices the response is known only near them. So each end of the range of prices
    that the user left open is kept near them, and with it `solve`.
    """
    given = given_keys(options, will.price, fee)
    least, most = given.min_price, given.max_price
    if options.prices is not None and will.measured:
        low, high = will.prices_tried
        if options.min_price is None:
            least = min(_rounded(np.clip(low - (high - low) / 2, least, will.price)), most)
        if options.max_price is None:
            most = max(_rounded(np.clip(high + (high - low) / 2, will.price, most)), least)
    if options.max_price is None and isinstance(will.response, LinearResponse):
        most = max(min(most, will.response.high), least)
    return dict(given) | {"min_price": least, "max_price": most, "response": will.response}


def pooled_fleet(demand: Demand, lengths: Lengths, keys: Json) -> Scenario:
    """One station with gamma hires, and with the fleet, prices and response of `keys`."""
    hires = {**_hires(demand, lengths.mean_hours), "hire_shape": _rounded(lengths.shape)}
    return Scenario(**keys | hires)


def booked_fleet(bookings: Bookings, keys: Json) -> BookingsScenario:
    """The fitted segments, with the fleet, prices and response of `keys`."""
    lengths, hours = bookings.diary.lengths, keys["period_hours"]
    segments: Json = {}
    for per_slot, shares, lead in bookings.segments:
        name = f"{_span(lengths[shares > 0] * hours)}, {_span(np.flatnonzero(lead) * hours)} ahead"
        # The scenario's shortest lead is the next slot.
        weights = {
            "lead": np.bincount(np.maximum(np.arange(len(lead)) - 1, 0), lead),
            "length": np.bincount(lengths - 1, shares),
        }
        segments[name] = {
            "arrival_rate": [_rounded(rate) for rate in per_slot / hours],
            **{key: [_rounded(w) for w in np.trim_zeros(v, "b")] for key, v in weights.items()},
            **{key: keys[key] for key in ("response", "fee_per_hire")},
        }
    shared = {key: keys[key] for key in ("cars", "min_price", "max_price", "current_price")}
    fleet = BookingsScenario(
        **shared, slot_hours=hours, ticks_per_slot=MAX_TICKS, segments=segments
    )
    ticks = min(math.ceil(_TICKS_A_REQUEST * fleet.rates.max() * hours), MAX_TICKS)
    return fleet.model_copy(update={"ticks_per_slot": ticks})


def _span(hours: np.ndarray) -> str:
    return " to ".join(f"{end:g}" for end in dict.fromkeys((hours[0], hours[-1]))) + " h"


def _hires(demand: Demand, mean_hours: float) -> Json:
    rates = [_rounded(rate) for rate in demand.requests]
    return {"arrival_rate": rates, "mean_hire_hours": _rounded(mean_hours)}


def network(stations: list[Station], extras: dict[str, float], keys: Json) -> NetworkScenario:
    """A pool and a segment for each station, by name, with the prices and response of `keys`.

    Any `extras` are added to the fee, by station.
    """
    fee = keys["fee_per_hire"]
    stations = sorted(stations, key=lambda station: station.name.casefold())
    return NetworkScenario(
        **{key: keys[key] for key in ("min_price", "max_price", "current_price", "period_hours")},
        pools={station.name: station.cars for station in stations},
        segments={
            station.name: Segment(
                **_hires(station.demand, station.mean_hire_hours),
                response=keys["response"],
                fee_per_hire=_rounded(fee + extras[station.name]) if extras else fee,
                pools={station.name: 0.0},
            )
            for station in stations
        },
    )


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
