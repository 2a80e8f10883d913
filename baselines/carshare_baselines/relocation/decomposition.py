"""Each station solved alone, with Lagrange multipliers for what ties it to the others.

This follows Balseiro, Brown and Chen (2021), with travel times and bays added. A station is either
*listed*, with a chain of its own, or *pooled*, with none. The multipliers are:

- a rent ρ per hour on each car that a station holds, parked or on its way;
- a worth v of a car at each pooled station, and so v − ρ·m for one that is m hours from it;
- a toll on each route between two listed stations, which its origin pays to its destination.

A route between two listed stations appears in both chains. Each sets its own price, may refuse,
and gets half of the pay. A route with one listed end is that station's, at the cost of its other
end. A route with none is priced at the cost of both.

Why the bound holds. Take for h, in the equation of `chains/optimum.py`, the listed stations' values
plus the pooled cars' worths. Split a request's term between its ends, where the tolls
cancel. The best of a sum is at most the sum of the bests, and a request that one end cannot serve
is worth 0, which the other can match by refusing. Pooled cars on their way gain ρ an hour each.
With ρ ≥ 0 that is at most ρ × (all cars − those that listed stations hold). So in every state the
right-hand side is at most ρ × cars + the stations' gains + the worth of the pooled routes. No
policy earns more than the greatest right-hand side, whatever the multipliers are.

With every station pooled this is the fluid relaxation, whose best multipliers give the static
prices of Banerjee, Freund and Lykouris (2022): those that balance the flows at each station.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from carshare_baselines.chains.chain import Chain
from carshare_baselines.chains.evaluation import Values
from carshare_baselines.chains.flows import hires_at
from carshare_baselines.chains.optimum import GAIN_TOLERANCE, UnsolvedError, best_shares
from carshare_baselines.chains.steady import SteadyEquations
from carshare_baselines.price_worth import Quotes
from carshare_baselines.relocation.model import MAX_WORK, Model
from carshare_baselines.relocation.pricing import CostPrices
from carshare_baselines.relocation.states import (
    ROUGH_TOLERANCE,
    States,
    chain_of,
    optimum_of,
    station_states,
)
from carshare_baselines.solution import TooLargeError
from carshare_env.support.types import Flags, Floats

MAX_STATION_STATES = 1_000
_MOST_TRIALS, _MOST_FLUID_TRIALS = 150, 3_000
_SEARCH_CELLS = 1e7  # trials × the states and routes of all listed stations
_POOLED_CELLS = 2e6  # states × routes, of all pooled stations
_FEWEST_SPOKES = 4


class Multipliers(NamedTuple):
    """`rents` by region, `worths` by station and `tolls` by route."""

    rents: Floats
    worths: Floats
    tolls: Floats


class _Station:
    """A listed station, and after `solve` its `optimum` and share of time in each state."""

    def __init__(self, model: Model, place: int, is_shared: Flags) -> None:
        layout, self.place, self.region = model.layout, place, model.region[place]
        self.routes = np.flatnonzero((layout.origin == place) | (layout.destination == place))
        self.states = station_states(model, place)
        self.held = self.states.counts.sum(axis=1)
        self.toll_signs = is_shared[self.routes] * np.where(
            layout.origin[self.routes] == place, 1, -1
        )
        weights = np.where(is_shared[self.routes], 0.5, 1.0)
        self._uncharged = chain_of(model, self.states, self.routes)._replace(weights=weights)
        self.chain, self.optimum = self._uncharged, Values(0.0, np.zeros((2, len(self.states))))

    def charge(self, given: Multipliers, route_costs: Floats) -> None:
        costs = route_costs[self.routes] + self.toll_signs * given.tolls[self.routes]
        self.chain = _charged(self._uncharged, given.rents[self.region] * self.held, costs)

    def solve_for_mean_demand(self) -> Floats:
        """Gives the hires per hour on each of its routes."""
        chain = self.chain.with_mean_demand()
        try:
            self.optimum = optimum_of(chain, guess=self.optimum.values[0])
        except UnsolvedError as error:  # any values give a ceiling, which is all that a bound needs
            self.optimum = error.best
        hires = hires_at(chain, best_shares(chain, self.optimum.values[0])[0][None])[0]
        # Rare fresh starts make the answer unique, even if the prices split the chain.
        self.spent = SteadyEquations(chain, hires, 1e-9 * chain.pace).chances()
        return self.spent @ hires


def _charged(chain: Chain, rents: Floats, costs: Floats) -> Chain:
    """The chain with `rents` by state and `costs` by route, which may turn any request away."""
    fees = chain.fees - costs / chain.weights
    return chain._replace(income=-rents[None], fees=fees, tolls=np.zeros(len(costs)))


class Relaxation:
    """The bound as a function of the multipliers, given which stations are pooled."""

    def __init__(self, model: Model, is_pooled: Flags) -> None:
        self.model, self.is_pooled, layout = model, is_pooled, model.layout
        self._from_pooled, self._to_pooled = is_pooled[layout.origin], is_pooled[layout.destination]
        is_shared = layout.is_one_way & ~self._from_pooled & ~self._to_pooled
        self.stations = [
            _Station(model, place, is_shared) for place in np.flatnonzero(~is_pooled).tolist()
        ]

    def route_costs(self, given: Multipliers) -> Floats:
        """What each route's hire costs at its pooled ends."""
        layout = self.model.layout
        on_way = given.rents[self.model.region[layout.destination]] * layout.hours
        arriving = on_way - given.worths[layout.destination]
        return self._from_pooled * given.worths[layout.origin] + self._to_pooled * arriving

    def mean_demand_bound(self, given: Multipliers) -> tuple[float, Multipliers]:
        """The bound if demand were constant, and its gradient."""
        model, layout, costs = self.model, self.model.layout, self.route_costs(given)
        quotes = Quotes(model.offers, np.arange(layout.routes), layout.hours, layout.fee, costs)
        shares, pays = quotes.terms(quotes.best_prices())
        hires = model.mean_rates * shares * (pays > costs) * self._from_pooled * self._to_pooled
        bound = given.rents @ model.region_cars + hires @ (pays - costs)
        spare_cars, unmatched = model.region_cars.astype(float), np.zeros(layout.routes)
        for station in self.stations:
            station.charge(given, costs)
            own = station.solve_for_mean_demand()
            bound += station.optimum.gain
            hires[station.routes] += own
            unmatched[station.routes] -= station.toll_signs * own
            spare_cars[station.region] -= station.spent @ station.held
        arriving, leaving = hires * self._to_pooled, hires * self._from_pooled
        np.subtract.at(spare_cars, model.region[layout.destination], arriving * layout.hours)
        surplus = np.bincount(layout.destination, arriving, layout.stations).astype(float)
        surplus -= np.bincount(layout.origin, leaving, layout.stations)
        return float(bound), Multipliers(spare_cars, surplus, unmatched)

    def minimise(self, start: Multipliers, trials: int, tolerance: float) -> Multipliers:
        """The best of about this many `trials`. Any multipliers give a bound."""
        cuts, tried = np.cumsum([len(each) for each in start])[:-1], [(np.inf, start)]
        # In these units the search does not depend on the currency.
        unit = float(np.abs(self.model.layout.fee).max() + self.model.scenario.max_price) or 1.0

        def objective(numbers: Floats) -> tuple[float, Floats]:
            given = Multipliers(*np.split(numbers * unit, cuts))
            bound, gradient = self.mean_demand_bound(given)
            tried.append((bound, given))
            return bound / unit, np.concatenate(gradient)

        first = np.concatenate(start) / unit
        limits = [(None, None)] * len(first)
        for region in self.model.region[self.is_pooled]:
            limits[region] = (0.0, None)  # type: ignore[assignment]
        options = {"maxfun": trials, "ftol": tolerance, "gtol": 1e-9}
        with suppress(TooLargeError):
            minimize(objective, first, jac=True, method="L-BFGS-B", bounds=limits, options=options)
        return min(tried, key=lambda each: each[0])[1]


def fluid_prices(model: Model) -> tuple[CostPrices, float, Multipliers]:
    """A price for each route, and their bound. It is linear in demand, so holds over a cycle."""
    layout = model.layout
    fluid = Relaxation(model, np.ones(layout.stations, bool))
    zeros = Multipliers(*map(np.zeros, (len(model.region_cars), layout.stations, layout.routes)))
    best = fluid.minimise(zeros, _MOST_FLUID_TRIALS, 1e-14)
    prices = CostPrices(model, route_costs=fluid.route_costs(best))
    return prices, fluid.mean_demand_bound(best)[0], best


def decomposed_prices(model: Model, is_rough: bool = False) -> tuple[CostPrices, float]:
    """The prices that the stations' own values give, and the lower of their bound and the fluid's.

    The multipliers are tuned for mean demand. The stations are then solved over the true cycle.
    """
    layout, (_, fluid_bound, fluid) = model.layout, fluid_prices(model)
    relaxed = Relaxation(model, _pooled_stations(model))
    # These tolls give each end of a route half of its fluid cost.
    on_way = fluid.rents[model.region[layout.destination]] * layout.hours
    tolls = (on_way - fluid.worths[layout.origin] - fluid.worths[layout.destination]) / 2
    cells = sum(station.chain.offer.size for station in relaxed.stations)
    trials = int(min(_SEARCH_CELLS / (1 + cells + 1000 * len(relaxed.stations)), _MOST_TRIALS))
    tolerance = ROUGH_TOLERANCE if is_rough else GAIN_TOLERANCE
    best = relaxed.minimise(fluid._replace(tolls=tolls), max(trials, 3), tolerance / 10)
    bound, costs = relaxed.mean_demand_bound(best)[0], relaxed.route_costs(best)
    groups = _pooled_values(relaxed, best)
    if len(model.rates) > 1:
        for station in relaxed.stations:
            try:
                timed = optimum_of(station.chain, is_rough, station.optimum.values[0])
            except TooLargeError:  # it keeps its values for mean demand, which prove nothing
                bound = np.inf
            else:
                bound, station.optimum = bound + timed.gain - station.optimum.gain, timed
    groups += [(station.states, station.optimum.values) for station in relaxed.stations]
    return CostPrices(model, groups, costs), min(bound, fluid_bound)


def _pooled_stations(model: Model) -> Flags:
    """Those too large to list, and the centre of a star, whose spokes then get all of the pay."""
    layout, one_way = model.layout, model.layout.is_one_way
    cycle = model.scenario.cycle_hours * (len(model.rates) > 1)
    is_pooled = np.zeros(layout.stations, bool)
    for station, region in enumerate(model.region):
        own = (layout.origin == station) | (layout.destination == station)
        has_spokes = (model.region == region).sum() > _FEWEST_SPOKES
        is_centre = has_spokes and own[one_way & (model.region[layout.origin] == region)].all()
        states = min(model.station_states(station), MAX_STATION_STATES + 1)
        pace = (
            model.rates[:, own].sum(axis=1).max() + layout.bays[station] / layout.hours[own].min()
        )
        is_slow = states * own.sum() * pace * cycle > MAX_WORK / layout.stations
        is_pooled[station] = is_centre or is_slow or states > MAX_STATION_STATES
    return is_pooled


def _pooled_values(relaxed: Relaxation, given: Multipliers) -> list[tuple[States, Floats]]:
    """What each pooled station's cars are worth beyond v. It plays no part in the bound.

    The multipliers let such a station run out of cars at no cost. So for the prices it gets a
    chain after all, in which the other end of each route has its mean cost and availability.
    """
    model, layout = relaxed.model, relaxed.model.layout
    rates, costs, groups = model.mean_rates.copy(), relaxed.route_costs(given), []
    for station in relaxed.stations:
        values, hired = station.optimum.values[0], station.chain.up
        chances = station.spent[:, None] * (station.chain.offer >= 0)
        rates[station.routes] *= (available := chances.sum(axis=0))
        falls = (chances * (values[:, None] - values[hired])).sum(axis=0)
        costs[station.routes] += falls / np.maximum(available, 1e-99)
    for place in np.flatnonzero(relaxed.is_pooled).tolist():
        routes = np.flatnonzero((layout.origin == place) | (layout.destination == place))
        if model.station_states(place) > _POOLED_CELLS / len(routes) / int(relaxed.is_pooled.sum()):
            continue
        states = station_states(model, place)
        chain = chain_of(model, states, routes)._replace(rates=rates[None, routes].copy())
        # The rent of a car on its way is in its route's cost.
        rents = given.rents[model.region[place]] * states.counts[:, 0]
        with suppress(TooLargeError):
            groups.append((states, optimum_of(_charged(chain, rents, costs[routes]), True).values))
    return groups
