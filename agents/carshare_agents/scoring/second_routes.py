"""Checks of a simulated score by a second route.

Losses add up to an agent's shortfall only if the oracle's model holds for it: its fleets have
settled, and it knows no more than the oracle of when cars will return. Takings need neither, but
are far noisier. So a score is of the losses, unless one of these checks rejects them.
Neither gives the long run if the agent is still changing, which shows as a drift.
"""

import math

import numpy as np
from scipy.special import stdtrit

from carshare_baselines.optimal_values import OptimalValues
from carshare_baselines.simulation.monte_carlo import Steps
from carshare_env.support.types import Floats

_FALSE_ALARM_CHANCE = 1e-4
# As shares of the optimum: the solvers' own error, and what a few missing hires can come to.
_SOLVER_SLACK, _RARE_HIRES_SLACK = 5e-4, 0.05
_FORESIGHT_ERRORS = 5.0  # standard errors


def takings_disagree(takings: Floats, figures: Floats, optimum: float, reach: float = 0.0) -> bool:
    """Whether takings differ beyond chance from the figures that were worked out for them.

    Both are revenues per hour, for independent fleets or stretches of time. `reach` is half the 95%
    interval of any error that the figures share.
    """
    # Student's law fails where most fleets have had no hire at all.
    slack = _SOLVER_SLACK + _RARE_HIRES_SLACK * np.mean(takings == 0)
    return is_beyond_chance(takings - figures, slack=slack * abs(optimum), reach=reach)


def has_drifted(early: Floats, late: Floats, optimum: float) -> bool:
    """Whether the fleets' figures per hour differ between two stretches of one run."""
    return is_beyond_chance(early - late, slack=_SOLVER_SLACK * abs(optimum))


def is_beyond_chance(
    differences: Floats, chance: float = _FALSE_ALARM_CHANCE, slack: float = 0.0, reach: float = 0.0
) -> bool:
    """Student's test of whether the mean is more than `slack` from 0, which errs by `chance`."""
    count = len(differences)
    error = math.hypot(differences.std(ddof=1) / math.sqrt(count), reach / 2)
    by_chance = stdtrit(count - 1, 1 - chance / 2) * error
    return bool(abs(differences.mean()) > by_chance + slack)


class Foresight:
    """Tests whether an agent's prices foretell the return of cars.

    A realised reward gives away the length of a hire. What an agent gains by that is too small to
    show in a short run's takings, but its prices show it at once. For any other agent, the surprise
    in how many cars come back in a step has mean 0 whatever the price. So the sum of the surprises,
    each weighted by how unusual its price was, is a martingale.
    """

    def __init__(self, truth: OptimalValues) -> None:
        self._truth = truth
        # By crowding: the steps so far, and the sum of their prices less the optimal ones.
        self._counts, self._markups = np.zeros((2, truth.most_crowded + 1))
        self._total = self._variance = self._largest = 0.0

    def add(self, steps: Steps) -> None:
        """Count those of `steps` that start no hire, in which cars only come back."""
        steps = steps.part(steps.batch.hires == 0)
        seen, batch = steps.observations, steps.batch
        if not len(seen) or (out := self._truth.cars_out(seen)) is None:
            return
        cars, mean_hours = out
        staying = np.exp(-(batch.hours - steps.hours)[:, None] / mean_hours)
        surprises = batch.cars_on_hire - (cars * staying).sum(axis=1)
        crowding, markups = self._truth.crowding(seen), batch.price - self._truth.best_prices(seen)
        # What is usual comes from earlier steps alone, so that no weight depends on its surprise.
        earlier = self._counts[crowding]
        weights = (markups - self._markups[crowding] / np.maximum(earlier, 1)) * (earlier > 0)
        np.add.at(self._counts, crowding, 1)
        np.add.at(self._markups, crowding, markups)
        self._total += weights @ surprises
        self._variance += weights**2 @ (cars * staying * (1 - staying)).sum(axis=1)
        self._largest = max(self._largest, np.abs(weights).max())

    @property
    def is_shown(self) -> bool:
        """Whether the sum is beyond chance. The largest weight allows for rare returns."""
        return abs(self._total) > _FORESIGHT_ERRORS * (math.sqrt(self._variance) + self._largest)
