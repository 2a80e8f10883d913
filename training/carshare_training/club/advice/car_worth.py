"""What one car more or fewer is worth to a club in a year, at today's prices."""

from typing import NamedTuple

import numpy as np

from carshare_baselines import size_fleet
from carshare_env import CarShareError, load_scenario
from carshare_env.scenarios.base import BaseScenario
from carshare_training.club.result import TripFit
from carshare_training.reports.amounts import HOURS_A_YEAR


class Worth(NamedTuple):
    """Money a year, and its range over the 95% interval of the station's demand."""

    amount: float
    low: float
    high: float


class CarWorth(NamedTuple):
    """What one more car would add at a station, and what one fewer would cost."""

    one_more: Worth
    one_fewer: Worth


def at_todays_price(club: BaseScenario) -> BaseScenario:
    """The same club, allowed no other price."""
    return load_scenario(club, min_price=club.current_price, max_price=club.current_price)


def worth_of_cars(fit: TripFit, seed: int) -> dict[str, CarWorth]:
    """By each station that is still open, or by "" for one fleet."""
    if fit.scenario.world == "bookings":
        raise CarShareError("that is not possible for a fleet that is fitted as booked ahead")
    club = at_todays_price(fit.scenario)
    fitted, *ends = (_worths(each, seed) for each in (club, *_at_interval_ends(fit, club)))
    found = {}
    for name in [each.name for each in fit.open_stations] if fit.stations else [""]:
        both = HOURS_A_YEAR * np.array([each[name] for each in (fitted, *ends)]).T
        found[name] = CarWorth(*(Worth(each[0], each.min(), each.max()) for each in both))
    return found


def _at_interval_ends(fit: TripFit, club: BaseScenario) -> list[BaseScenario]:
    def scaled(customers: BaseScenario, factor: float) -> BaseScenario:
        rates = factor * np.atleast_1d(customers.arrival_rate)
        return customers.model_copy(update={"arrival_rate": tuple(rates.tolist())})

    clubs = []
    for end, sign in enumerate((-1, 1)):
        whole = max(1 + sign * 1.96 / fit.rows_used**0.5, 0.0)
        own = {each.name: each.wanted_interval[end] / each.wanted_per_day for each in fit.stations}
        if club.world == "station":
            clubs.append(scaled(club, whole))
        else:
            segments = {n: scaled(each, own.get(n, whole)) for n, each in club.segments.items()}
            clubs.append(club.model_copy(update={"segments": segments}))
    return clubs


def _worths(club: BaseScenario, seed: int) -> dict[str, tuple[float, float | None]]:
    """What one more car adds in an hour, and what one fewer costs."""
    if club.world == "network":
        pools = size_fleet(club, seed=seed).pools
        return {each.pool: (each.next_car_worth, each.last_car_worth) for each in pools}
    sizes = size_fleet(club, range(max(club.cars - 1, 1), club.cars + 1), seed=seed).sizes
    last_car = sizes[0].next_car_worth if club.cars > 1 else sizes[0].revenue_per_hour
    return {"": (sizes[-1].next_car_worth, last_car)}
