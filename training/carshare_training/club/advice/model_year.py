"""What the fitted model earns in a year at today's price, to set beside the log's takings.

Each station earns only for the days that it was open, and with the cars that it had then.
"""

from typing import NamedTuple

import numpy as np

from carshare_baselines.worlds import world_of
from carshare_env import load_scenario
from carshare_env.scenarios.base import BaseScenario
from carshare_training.club.advice.flat_revenue import hires_and_hours_today
from carshare_training.club.result import TripFit
from carshare_training.reports.amounts import HOURS_A_YEAR

_FLEET_SIZES = 7  # of those that a station had, the most that are solved
_POOLS_AT_ONCE = 500  # few enough to be valued exactly, unless they are large


class _Spell(NamedTuple):
    """The time in which a station had so many cars."""

    station: str
    cars: int
    share: float  # of the log's days


def model_year(fit: TripFit, running_cost: float, seed: int) -> float:
    """The takings of a year, before the `running_cost` of each hire that its fee includes."""
    club, price = fit.scenario, fit.willingness.price
    spells = [
        _Spell(station, cars, days / fit.days)
        for station, days_by_cars in fit.days_by_cars.items()
        for cars, days in _days_by_size(days_by_cars).items()
        if cars
    ]
    per_hour = 0.0
    if fit.stations:
        for first in range(0, len(spells), _POOLS_AT_ONCE):
            some = spells[first : first + _POOLS_AT_ONCE]
            per_hour += _stations_per_hour(club, some, price, running_cost, seed)
    else:
        fee = club.customers[0].fee_per_hire + running_cost
        for _, cars, share in spells:
            hires, hours = hires_and_hours_today(
                club.model_copy(update={"cars": cars}), price, seed
            )
            per_hour += share * (price * hours + fee * hires)
    return HOURS_A_YEAR * per_hour


def _days_by_size(days: list[float]) -> dict[int, float]:
    """The days at each number of cars. Of many numbers, a few take the days of those between."""
    sizes = np.flatnonzero(days)
    if len(sizes) > _FLEET_SIZES:
        passed = np.cumsum(days)[sizes]
        sizes = np.unique(sizes[np.searchsorted(passed, np.linspace(0, passed[-1], _FLEET_SIZES))])
    return {
        int(size): float(np.dot(days, np.interp(range(len(days)), sizes, sizes == size)))
        for size in sizes
    }


def _stations_per_hour(
    club: BaseScenario, spells: list[_Spell], price: float, running_cost: float, seed: int
) -> float:
    """Value the spells as one network, which is far quicker than one by one.

    A network gives only its total, so each spell's fee is set to count its hires by its share.
    """
    pools: dict[str, int] = {}
    segments = {}
    for station, cars, share in spells:
        name, customers = str(len(pools)), club.segments[station]
        time_charge = price * customers.mean_hire_hours
        takings = time_charge + customers.fee_per_hire + running_cost
        pools[name] = cars
        segments[name] = customers.model_copy(
            update={"pools": {name: 0.0}, "fee_per_hire": share * takings - time_charge}
        )
    network = load_scenario(club, pools=pools, segments=segments)
    return world_of(network).value_flat(network, price, seed=seed).revenue_per_hour
