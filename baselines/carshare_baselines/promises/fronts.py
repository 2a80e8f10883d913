"""`frontier`: the most that can be earned at each level of service, or of hires."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from carshare_baselines.promises.tradeoffs import (
    LARGEST_MULTIPLIER,
    LEVELS,
    Tradeoff,
    priced_optimum,
)
from carshare_baselines.solution import Solution, lost_at
from carshare_env import CarShareError
from carshare_env.runtime.task import TaskSource, load_task
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.errors import known_name, whole_number
from carshare_env.support.progress import working
from carshare_env.support.thread_pools import one_thread
from carshare_env.support.types import Floats

MAX_POINTS = 1000
_PARETO_POINTS = 40  # for each objective beside revenue
_PARETO_STRIDE = 5  # between those whose multipliers are tried together


@dataclass(frozen=True, eq=False)
class Front:
    """The trade-off between revenue and one `objective`. No policy lies beyond it.

    Attributes:
        points: As (count, 2): the service or the hires per hour, which rise, and the revenue per
            hour, which falls. The first is the optimum, and the last has the most that is possible.
        multipliers: For each point, what a lost request costs or a hire is worth.
        solutions: The policy of each point.
    """

    objective: str
    points: Floats
    multipliers: Floats = field(repr=False)
    solutions: tuple[Solution, ...] = field(repr=False)
    _tradeoff: Tradeoff = field(repr=False)

    @one_thread()
    def revenue_at(self, level: float) -> float:
        """The most revenue per hour with this level or more. It is solved, and not interpolated.

        Raises `CarShareError` for a level that no policy reaches.
        """
        if isinstance(level, bool) or not (isinstance(level, Real) and math.isfinite(level)):
            raise CarShareError(
                f"the level of {self.objective} must be a number, not {level!r:.60}"
            )
        return float(self._tradeoff.reaching(float(level)).revenue)


@one_thread()
@working("Finding the front")
def frontier(
    scenario: TaskSource, objective: str = "service", *, points: int = 20, **env_keywords: Any
) -> Front:
    """The exact front of revenue against "service" or "hires", wherever a promise can be solved.

    Args:
        scenario: A scenario, an env id or an env. Any `min_service` in it plays no part.
        objective: "service" or "hires".
        points: How many to find. They lie closest where the front bends most.
        **env_keywords: Those of `gym.make`, such as `price_levels`.
    """
    objective = known_name("objective", objective, LEVELS)
    count, task = whole_number("points", points, 2, MAX_POINTS), load_task(scenario, **env_keywords)
    task.scenario.check_not_blank()
    tradeoff = Tradeoff(task.scenario, task.price_levels, objective)
    multipliers, levels, revenues, solutions = zip(*tradeoff.sweep(count), strict=True)
    found = np.column_stack((levels, revenues))
    return Front(objective, found, np.array(multipliers), solutions, tradeoff)


@one_thread()
@working("Finding the front")
def pareto_points(
    scenario: BaseScenario, price_levels: int | None, objectives: Sequence[str]
) -> Floats:
    """For an env's `pareto_front`: the vector reward per hour, as (points, objectives)."""

    def sweep(objective: str, name: str) -> dict[float, Solution]:
        if name not in objectives:
            return {}
        points = Tradeoff(scenario, price_levels, objective).sweep(_PARETO_POINTS)
        return {point.multiplier: point.solution for point in points}

    by_cost, by_bonus = sweep("service", "lost"), sweep("hires", "hires")
    solutions, plain = [*by_cost.values(), *by_bonus.values()], scenario.without_promise()
    if "revenue" in objectives:
        terms = list(
            itertools.product(*(list(each)[1::_PARETO_STRIDE] for each in (by_cost, by_bonus)))
        )
    else:  # the same ratios of cost to bonus, on a scale at which revenue only breaks ties
        bonus = max(by_bonus) or LARGEST_MULTIPLIER
        ratios = np.array(list(by_cost)) * LARGEST_MULTIPLIER / bonus
        terms, solutions = [(bonus * ratio, bonus) for ratio in ratios], []
    solutions += [priced_optimum(plain, price_levels, *each) for each in terms]
    figures = {
        "revenue": [each.revenue_per_hour for each in solutions],
        "hires": [each.hires_per_hour for each in solutions],
        "lost": [-lost_at(scenario, each.service) for each in solutions],
    }
    return _undominated(np.column_stack([figures[name] for name in objectives]))


def _undominated(points: Floats) -> Floats:
    """Each point once, without any that another is as good as in all objectives."""
    points = np.unique(points, axis=0)
    matched = (points[:, None] <= points[None]).all(axis=2).sum(axis=1)
    return points[matched == 1]
