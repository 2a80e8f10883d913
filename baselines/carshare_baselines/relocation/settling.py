"""How long a policy takes to spread the cars, from the one-way hires that it accepts.

Cut the stations in two, and let F be the hires an hour across the cut. Over a stretch of time, let
D be the change in the cars on one side. While cars cross as in a free random walk, the mean of D²
grows by F an hour. Once fleets have forgotten their start it stays at F·τ, where τ is the time in
which they forget. So mean(D²)/F is τ for a settled run, and about the stretch itself for any other.
"""

import numpy as np

from carshare_baselines.price_worth import NO_OFFER, Quotes
from carshare_baselines.relocation.model import Model
from carshare_baselines.simulation.monte_carlo import Steps
from carshare_baselines.simulation.settling import SettlingWatch
from carshare_env.relocation.layout import Layout
from carshare_env.support.types import Floats, Ints

_TIMES_FORGOTTEN = 5  # which leaves under 1% of the start's effect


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


class MovesWatch(SettlingWatch):
    """Gathers what `settling_hours` takes from an agent's steps."""

    def __init__(self, model: Model, fleets: int) -> None:
        self._model, self._hires = model, np.zeros(model.layout.routes)
        self._changes = np.zeros((fleets, model.layout.stations), np.int64)

    def add(self, steps: Steps) -> None:
        layout = self._model.layout
        _, route, can_serve, _ = layout.read(steps.observations)
        offers, nothing = np.where(can_serve, route, NO_OFFER), np.zeros(len(route))
        quotes = Quotes(self._model.offers, offers, nothing, nothing, nothing)
        self._hires += np.bincount(route, quotes.lasting_terms(steps.batch.price)[0], layout.routes)
        np.add.at(self._changes, (steps.lanes, layout.destination[route]), steps.batch.hires)
        np.subtract.at(self._changes, (steps.lanes, layout.origin[route]), steps.batch.hires)

    def settling_hours(self, counted_hours: float) -> float:
        hires = self._hires / (counted_hours * len(self._changes))
        return settling_hours(self._model.layout, hires, self._changes)
