"""How long a policy takes to spread the cars, from the one-way hires that it accepts.

Cut the stations in two, and let F be the hires an hour across the cut. Over a stretch of time, let
D be the change in the cars on one side. While cars cross as in a free random walk, the mean of D²
grows by F an hour. Once fleets have forgotten their start it stays at F·τ, where τ is the time in
which they forget. So mean(D²)/F is τ for a settled run, and about the stretch itself for any other.

Crossings that are soon undone can hide a rare one that lasts. An agent's prices may have any shape,
so for it each number of cars that a station holds is also a barrier. If the station rises above it
at the rate a and falls back at the rate b, it forgets its side in 1/(a + b) hours.
"""

import numpy as np

from carshare_baselines.price_worth import NO_OFFER, Quotes
from carshare_baselines.relocation.model import Model
from carshare_baselines.simulation.monte_carlo import Steps
from carshare_baselines.simulation.settling import SettlingWatch
from carshare_env.relocation.layout import Layout
from carshare_env.support.types import Floats, Ints

_TIMES_FORGOTTEN = 5  # which leaves under 1% of the start's effect
_SELDOM = 0.01  # a share of the time
# Among more cars, an agent that guards a station's last one is usual, and one car matters little.
# So there a barrier counts only if the run could expect to cross it a few times.
_MANY_CARS, _FEW_CROSSINGS = 50, 3


def settling_hours(layout: Layout, hires: Floats, changes: Ints) -> float:
    """For the slowest cut that any hire crosses.

    Args:
        layout: The scenario's.
        hires: Those expected in an hour of one fleet, by route. They show even what never happened.
        changes: In the cars that each station holds over the run, as (fleets, stations).
    """
    across = np.zeros((layout.stations,) * 2)
    np.add.at(across, (layout.origin, layout.destination), hires * layout.is_one_way)
    across += across.T
    # Each station alone, and the groups that the Laplacian's eigenvectors tell apart.
    vectors = np.linalg.eigh(np.diag(across.sum(axis=1)) - across)[1]
    halves = vectors > (vectors.min(axis=0) + vectors.max(axis=0)) / 2
    sides = np.hstack((np.eye(layout.stations), halves))
    crossings = (sides * (across @ (1 - sides))).sum(axis=0)
    # As if one more car had crossed, since a run that saw none cannot show that they come back.
    squares = (((changes @ sides) ** 2).sum(axis=0) + 1) / len(changes)
    is_crossed = crossings > 1e-200
    return _TIMES_FORGOTTEN * float((squares[is_crossed] / crossings[is_crossed]).max(initial=0))


def barrier_hours(met: Floats, rises: Floats, falls: Floats, rarest: float) -> float:
    """For one station's slowest barrier. Each array is by the cars that it holds.

    `met` is the share of time, and the others are the arrivals and departures expected in an hour.
    A barrier counts only if it is crossed more often than `rarest`.
    """
    below, above = met.cumsum()[:-1], met[::-1].cumsum()[::-1][1:]
    rates = rises[:-1] / np.maximum(below, 1e-99) + falls[1:] / np.maximum(above, 1e-99)
    # Far out in a tail, a run has seen too little to say that anything is rare.
    counts = (rises[:-1] + falls[1:] > rarest) & (np.maximum(met[:-1], met[1:]) > _SELDOM)
    return _TIMES_FORGOTTEN * float((1 / rates[counts]).max(initial=0))


class MovesWatch(SettlingWatch):
    """Gathers what those two functions take from an agent's steps."""

    def __init__(self, model: Model, fleets: int) -> None:
        layout = model.layout
        self._model, self._hires = model, np.zeros(layout.routes)
        self._changes = np.zeros((fleets, layout.stations), np.int64)
        # For each station in turn, by its cars: the requests that found it so, and their hires.
        self._firsts = np.append(0, np.cumsum(layout.bays + 1))
        self._met, self._arrivals, self._departures = np.zeros((3, self._firsts[-1]))

    def add(self, steps: Steps) -> None:
        layout = self._model.layout
        counts, route, can_serve, _ = layout.read(steps.observations)
        offers, nothing = np.where(can_serve, route, NO_OFFER), np.zeros(len(route))
        quotes = Quotes(self._model.offers, offers, nothing, nothing, nothing)
        shares = quotes.lasting_terms(steps.batch.price)[0] * layout.is_one_way[route]
        self._hires += np.bincount(route, shares, layout.routes)
        ends = ((layout.origin, -1, self._departures), (layout.destination, 1, self._arrivals))
        for end, change, hires in ends:
            station = end[route]
            held = np.einsum("ij,ij->i", counts, layout.slot_station == station[:, None])
            np.add.at(self._met, self._firsts[station] + held, 1.0)
            np.add.at(hires, self._firsts[station] + held, shares)
            np.add.at(self._changes, (steps.lanes, station), change * steps.batch.hires)

    def settling_hours(self, counted_hours: float) -> float:
        hours = counted_hours * len(self._changes)
        slowest = settling_hours(self._model.layout, self._hires / hours, self._changes)
        rarest = _FEW_CROSSINGS / hours if self._model.scenario.cars > _MANY_CARS else 1e-200
        for own in map(slice, self._firsts[:-1], self._firsts[1:]):
            met = self._met[own] / max(self._met[own].sum(), 1)
            rates = self._arrivals[own] / hours, self._departures[own] / hours
            slowest = max(slowest, barrier_hours(met, *rates, rarest))
        return slowest
