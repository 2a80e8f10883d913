"""What the simulations that tune and value the baselines of a network or a booked fleet share.

The env writes out an observation at each request, so a step of it grows with the pools or the
window. A baseline needs only a table look-up, so each of these worlds has a `simulation.py` that
draws a fleet's customers at once and serves them in one compiled loop. Agents are scored in the
env itself, by `monte_carlo.py`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from carshare_baselines.simulation.planning import Plan, plan_fleets, round_up, simulated_solution
from carshare_baselines.simulation.seeds import Purpose, first_fleet_seed
from carshare_baselines.solution import Pricing, Solution, TooLargeError
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.types import Floats, Ints

VALUE_REQUESTS = 4_000_000
MAX_PATH_REQUESTS = 1_000_000  # in one fleet's shortest run
_FEWEST_FOR_AN_INTERVAL, _MOST_PATHS = 8, 256
_LONGEST_RUN = 1e9  # in warm-ups; beyond it a float could not time a hire


class PathAverages(NamedTuple):
    """One fleet's figures after its warm-up: revenue and requests per hour, and cars on hire."""

    revenue: float
    asked: float
    offered: float
    on_hire: float


def plan_paths(
    warmup: float, cycle_hours: float, rate: float, requests: float, seed: int, purpose: Purpose
) -> Plan:
    """Plan about `requests` requests at `rate` an hour, or the fewest that serve the purpose.

    Each fleet starts `warmup` hours before a cycle, and whole cycles are counted.
    `cycle_hours` is 0 under constant demand.

    Raises:
        TooLargeError: If even the shortest run has too many requests.
    """
    if (least := rate * (warmup + round_up(warmup, [cycle_hours]))) > MAX_PATH_REQUESTS:
        raise TooLargeError(
            f"this has no exact answer, and the shortest simulation of it is the work of "
            f"{least:.1e} requests, above the limit of {MAX_PATH_REQUESTS:,}; use less demand, "
            "shorter hires or a shorter cycle"
        )
    return plan_fleets(
        requests / max(rate, 1e-100),
        warmup,
        [cycle_hours],
        first_fleet_seed(seed, purpose),
        fleets=(_FEWEST_FOR_AN_INTERVAL if purpose == Purpose.VALUING else 1, _MOST_PATHS),
        warmups_counted=9,
        longest=_LONGEST_RUN * warmup,
    )


class WeightedRows:
    """Draws a column in given rows of a table, in proportion to its entries."""

    def __init__(self, weights: Floats) -> None:
        self._columns, self._ends = weights.shape[1], np.cumsum(weights)
        self._row_edges = np.append(0.0, self._ends.reshape(weights.shape)[:, -1:])

    def draw(self, rows: Ints, rng: np.random.Generator) -> Ints:
        """One column for each of `rows`."""
        marks = rng.uniform(self._row_edges[rows], self._row_edges[rows + 1])
        cells = np.searchsorted(self._ends, marks, side="right")
        return np.minimum(cells - rows * self._columns, self._columns - 1)


def mean_revenue(paths: Sequence[PathAverages]) -> float:
    """Revenue per hour, over all the fleets."""
    return float(np.mean([path.revenue for path in paths]))


def solution_of(
    scenario: BaseScenario, table: Floats, pricing: Pricing, paths: Sequence[PathAverages]
) -> Solution:
    """The policy `pricing`, with what it did on these paths."""
    mean = PathAverages._make(np.mean(paths, axis=0).tolist())
    return simulated_solution(
        scenario,
        table,
        pricing=pricing,
        revenues=np.array([path.revenue for path in paths]),
        availability=mean.offered / mean.asked if mean.asked else 1.0,
        on_hire=mean.on_hire,
    )
