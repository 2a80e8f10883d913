"""The best fixed placing of cars, where customers make only round trips.

Each station is then a loss system of its own. It is solved for each number of cars, and dynamic
programming over the stations shares out the fleet.
"""

import numpy as np

from carshare_baselines.chains.evaluation import Values
from carshare_baselines.relocation.model import MAX_CELLS, MAX_WORK, Model
from carshare_baselines.relocation.pricing import CostPrices
from carshare_baselines.relocation.states import States, chain_of, optimum_of, station_states
from carshare_baselines.solution import TooLargeError
from carshare_env.support.errors import WrongWorldError
from carshare_env.support.types import Floats, Ints

MAX_STATES = 200_000  # over all stations and numbers of cars
_PENALTY = 1e3  # for a car out of place, in multiples of the most that a hire pays or costs


def fixed_prices(model: Model) -> tuple[CostPrices, Ints]:
    """The policy that keeps the best placing, and the cars that it gives each station.

    A fleet that starts elsewhere must get there. So a move gets the lowest price unless it would
    take the fleet further from the placing, and then the highest.
    """
    layout, stations = model.layout, range(model.layout.stations)
    for route in np.flatnonzero(layout.is_one_way & ~layout.is_move)[:1]:
        name = list(model.scenario.segments)[layout.segment[route]]
        raise WrongWorldError(f"fixed is for round trips, and the hires of {name!r} go one way")
    if sum(map(model.station_states, stations)) > MAX_STATES:
        raise TooLargeError(
            f"the stations have over {MAX_STATES:,} states in all; give them fewer bays"
        )
    optima = [_by_level(model, station) for station in stations]
    gains = [{cars: found.gain for cars, (_, found) in each.items()} for each in optima]
    placing = np.zeros(layout.stations, np.int64)
    for region, cars in enumerate(model.region_cars):
        members = np.flatnonzero(model.region == region)
        placing[members] = _shared_out([gains[station] for station in members], cars)

    penalty = _PENALTY * (model.scenario.max_price * layout.hours + np.abs(layout.fee)).max()
    groups = []
    for station, cars in enumerate(placing.tolist()):
        states, (placed, optimum) = station_states(model, station), optima[station][cars]
        out_of_place = np.abs(states.counts.sum(axis=1) - cars)
        values = np.tile(-penalty * out_of_place, (len(optimum.values), 1))
        values[:, states.places_of(placed.keys)] = optimum.values
        groups.append((states, values))
    return CostPrices(model, groups, route_costs=-penalty * layout.is_move), placing


def _by_level(model: Model, station: int) -> dict[int, tuple[States, Values]]:
    """The optimum of a station's round trips, for each number of cars that it can hold."""
    layout, optima = model.layout, {}
    routes = np.flatnonzero((layout.origin == station) & ~layout.is_one_way)
    for cars in reversed(model.levels(station)):
        states = station_states(model, station, range(cars, cars + 1))
        chain = chain_of(model, states, routes)
        events = chain.pace * chain.cycle_hours * (len(chain.rates) > 1)
        cells = model.station_states(station) * (len(routes) + len(states.slots))
        if cells > MAX_CELLS or cells * events > MAX_WORK / layout.stations:
            raise TooLargeError("the stations are too large to place; give them fewer bays")
        optima[cars] = states, optimum_of(chain)
    return optima


def _shared_out(gains: list[dict[int, float]], cars: int) -> list[int]:
    """The cars for each station that earn most in all, given its gain with each number."""
    best: Floats = np.where(np.arange(cars + 1) == 0, 0.0, -np.inf)  # by the cars given out
    choices = []
    for own in gains:
        later, chosen = np.full(cars + 1, -np.inf), np.zeros(cars + 1, int)
        for count, gain in own.items():
            totals = np.append(np.full(count, -np.inf), best[: cars + 1 - count] + gain)
            chosen[totals > later], later = count, np.maximum(totals, later)
        best = later
        choices.append(chosen)
    shares: list[int] = []
    for chosen in reversed(choices):
        shares.insert(0, chosen[cars - sum(shares)])
    return shares
