"""A relocation scenario as the solvers need it: its offers, its regions, and how large it is."""

import functools
import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from carshare_baselines.solution import YEAR_HOURS, UnknownOptimumError
from carshare_env import RelocationScenario
from carshare_env.relocation.layout import Layout
from carshare_env.responses.offers import fixed_offer_row, offer_row, offer_table
from carshare_env.support.types import Flags, Ints

# A cell is a state with a route or a slot. Work is cells × the events in one pass through time.
MAX_CELLS, MAX_WORK = 5_000_000, 5e8
MAX_SEARCH_WORK = 1.2e8  # a search values the chain some dozens of times
_MOST_CARS_LISTED = 5_000


class Model:
    """A region is a set of stations that cars can move between, so its number of cars is fixed.

    Attributes:
        offers: An `offer_table`, with a row for each route.
        rates: As (periods, routes), with one period under constant demand.
        region: That of each station.
        region_cars: The cars of each region.
    """

    def __init__(self, scenario: RelocationScenario, price_levels: int | None) -> None:
        self.scenario, self.price_levels = scenario, price_levels
        self.layout = layout = Layout(scenario)
        low, high, rows, best_shares = scenario.min_price, scenario.max_price, [], []
        for segment in scenario.segments.values():
            fixed = segment.fixed_price
            best_shares.append(float(segment.response.acceptance(low if fixed is None else fixed)))
            if fixed is None:
                rows.append(offer_row(segment.response, low, high, price_levels))
            else:
                rows.append(fixed_offer_row(fixed, best_shares[-1]))
        self.offers = offer_table(rows)[layout.segment]
        self.rates = layout.rates[: 1 if scenario.constant_demand else None]
        self.mean_rates = self.rates.mean(axis=0)
        # The most one-way hires an hour that any prices bring, by route.
        self._most_moved = (
            layout.is_one_way * self.mean_rates * np.take(best_shares, layout.segment)
        )
        self._is_link = self._most_moved > 0
        self.region = self._joined(self._is_link, "weak")
        self.region_cars = np.bincount(self.region, layout.start[: layout.stations]).astype(int)

    def _joined(self, links: Flags, connection: str) -> Ints:
        layout = self.layout
        ends = (layout.origin[links], layout.destination[links])
        graph = sparse.csr_matrix((np.ones(links.sum()), ends), (layout.stations,) * 2)
        return connected_components(graph, connection=connection)[1].astype(np.int64)

    def check_not_stuck(self, years: float = math.inf) -> None:
        """Refuse a fleet whose cars can leave a station for good, or for over this many `years`.

        In any other, each placing can be reached from each other, so the best long-run revenue
        does not depend on the past. The optimum, the oracle and every warm-up rest on that.
        """
        layout, names = self.layout, list(self.scenario.stations)
        circuit = self._joined(self._most_moved > 1 / (years * YEAR_HOURS), "strong")
        is_exit = self._is_link & (circuit[layout.origin] != circuit[layout.destination])
        if is_exit.any():
            route = np.argmax(self._most_moved * is_exit)
            how_often = "" if math.isinf(years) else f" within {years:g} years"
            raise UnknownOptimumError(
                f"cars can get stuck: they go from {names[layout.origin[route]]!r} to "
                f"{names[layout.destination[route]]!r}, and no hire or move that anyone accepts "
                f"brings them back{how_often}; add a segment that does"
            )

    def levels(self, station: int) -> range:
        """The numbers of cars that a station can hold, parked or on their way."""
        region = self.region[station]
        cars, bays = self.region_cars[region], self.layout.bays
        elsewhere = bays[self.region == region].sum() - bays[station]
        return range(max(cars - elsewhere, 0), min(bays[station], cars) + 1)

    def station_states(self, station: int) -> int:
        """The ways in which a station's slots can be filled."""
        slots, levels = int((self.layout.slot_station == station).sum()), self.levels(station)
        return math.comb(levels.stop - 1 + slots, slots) - math.comb(
            levels.start - 1 + slots, slots
        )

    @functools.cached_property
    def states(self) -> float:
        """The states of the whole fleet, counted without listing them. Infinite if very many."""
        stations = range(self.layout.stations)
        if self.scenario.cars > _MOST_CARS_LISTED or max(map(self.station_states, stations)) > 1e9:
            return math.inf
        ways = [np.ones(1) for _ in self.region_cars]  # by the cars placed so far
        for station, region in enumerate(self.region):
            slots, levels = int((self.layout.slot_station == station).sum()), self.levels(station)
            own = [float(math.comb(n + slots - 1, n) * (n in levels)) for n in range(levels.stop)]
            ways[region] = np.convolve(ways[region], own)[: self.region_cars[region] + 1].clip(
                0, 1e99
            )
        total = math.prod(float(each[-1]) for each in ways)
        return total if total < 1e99 else math.inf

    @property
    def work(self) -> float:
        """That of one pass through a cycle, or through two of the longest hires."""
        layout = self.layout
        cells = self.states * (layout.routes + layout.slots)
        pace = self.rates.sum(axis=1).max() + self.scenario.cars / layout.hours.min()
        cycle = self.scenario.cycle_hours if len(self.rates) > 1 else 0.0
        return cells * pace * max(cycle, 2 * layout.hours.max()) if cells <= MAX_CELLS else math.inf

    @property
    def can_list(self) -> bool:
        """Whether the optimum, and the value of any prices, can be found exactly."""
        return self.work <= MAX_WORK

    @property
    def can_search(self) -> bool:
        """Whether a search can value each of its trials exactly."""
        return self.work <= min(MAX_SEARCH_WORK, MAX_WORK)

    @property
    def settling_hours(self) -> float:
        """Ten of the longest hires, and time for all one-way requests to spread the cars.

        A random walk crosses n cars in about n² steps. The slowest station of a region is left
        out, since it holds what the others do not. A policy that turns most of them away needs
        longer, which `settling.py` finds from its run.
        """
        layout, flows = self.layout, self.mean_rates * self._is_link
        ends = (layout.origin, layout.destination)
        traffic = sum(np.bincount(end, flows, layout.stations) for end in ends)
        fair_shares = (self.region_cars / np.bincount(self.region))[self.region]
        walks = np.minimum(layout.bays, 2 * fair_shares + 1) ** 2 / np.maximum(traffic, 1e-99)
        second_slowest = [
            np.sort(np.append(walks[self.region == region], 0.0))[-2]
            for region in range(len(self.region_cars))
        ]
        return float(10 * layout.hours.max() + 8 * max(second_slowest))


model_of = functools.lru_cache(maxsize=4)(Model)
