"""The one mechanism: the optimum with a cost for each lost request and a bonus for each hire.

Let x be the service or the hires per hour, and R the revenue per hour. A multiplier m on one of
them gives the policy that maximises R + m·w·x, where w is the customers an hour for service, and 1
for hires. That policy is a point of the front, which is concave and has the slope −m·w there.

So for any level x*, the line through a point is a ceiling on the revenue at x*. The chord between
two points is a floor, since a fleet can follow each policy for a share of its time. A search for a
level stops when the two meet, and a sweep adds points where they are furthest apart.
"""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from carshare_baselines.cache.store import without_cache
from carshare_baselines.solution import (
    SERVICE_ROUNDING,
    Solution,
    TooLargeError,
    UnmetPromiseError,
)
from carshare_baselines.worlds import world_of
from carshare_env.scenarios.base import BaseScenario

# The field of a `Solution` that each objective is.
LEVELS = {"service": "service", "hires": "hires_per_hour"}
# In what a hire pays. Revenue then counts for so little that the level is the most possible.
LARGEST_MULTIPLIER = 1e5
# The rest are shares of a level's scale. A search aims a little high, so that the rounding of an
# action cannot break a promise.
_MARGIN, _SAME_LEVEL = SERVICE_ROUNDING / 4, 1e-10
_GROWTH, _MOST_TRIALS = 4, 200


def priced_optimum(
    scenario: BaseScenario, price_levels: int | None, lost_cost: float = 0.0, bonus: float = 0.0
) -> Solution:
    """The best policy at these terms. Its revenue is what it takes, without either.

    Raises:
        UnknownOptimumError: If no method here finds it.
        TooLargeError: If one does, but would take too long.
    """
    priced = scenario.with_bonus(bonus) if bonus else scenario
    with without_cache():  # a search never comes back to its trials
        found = world_of(scenario).priced_optimum(priced, price_levels, float(lost_cost))
    if found.method != "exact":
        raise TooLargeError("the optimum's service is not known, since it can only be simulated")
    return replace(found, revenue_per_hour=found.revenue_per_hour - bonus * found.hires_per_hour)


class Point(NamedTuple):
    """The best policy at a `multiplier`, with its `level` of service or hires."""

    multiplier: float
    level: float
    revenue: float
    solution: Solution


class Reached(NamedTuple):
    """The most `revenue` at some level, and the `multiplier` that proves it.

    `solution` reaches the level. It earns less than `revenue` where that takes a mix of two.
    """

    revenue: float
    multiplier: float
    solution: Solution


class Tradeoff:
    """Revenue against one objective, in a scenario whose optimum is known."""

    def __init__(self, scenario: BaseScenario, price_levels: int | None, objective: str) -> None:
        self.scenario, self.price_levels = scenario.without_promise(), price_levels
        self.objective, self._points = objective, dict[float, Point]()
        self.best = best = self.at(0.0)
        customers = float(scenario.customer_rates.mean())
        self._weight, self._scale = (customers, 1.0) if objective == "service" else (1.0, customers)
        hires = best.solution.hires_per_hour
        self.usual_pay = abs(best.revenue) / hires if best.revenue and hires else 1.0

    def at(self, multiplier: float) -> Point:
        """The point of this multiplier, which is solved only once."""
        if multiplier not in self._points:
            terms = {"lost_cost" if self.objective == "service" else "bonus": multiplier}
            found = priced_optimum(self.scenario, self.price_levels, **terms)
            level = float(getattr(found, LEVELS[self.objective]))
            self._points[multiplier] = Point(multiplier, level, found.revenue_per_hour, found)
        return self._points[multiplier]

    @property
    def furthest(self) -> Point:
        """The point of the highest level."""
        return self.at(LARGEST_MULTIPLIER * self.usual_pay)

    def reaching(self, level: float) -> Reached:
        """The most that can be earned with this level or more.

        Raises:
            UnmetPromiseError: If no policy reaches it.
        """
        if self._reaches(self.best, level):
            return Reached(self.best.revenue, 0.0, self.best.solution)
        low, high = self._bracket(level)
        aim, tried, is_smooth = level + _MARGIN * self._scale, [low, high], True
        for _ in range(_MOST_TRIALS):
            if high.level <= aim + _MARGIN * self._scale:
                return Reached(self._ceiling(high, level), high.multiplier, high.solution)
            # Interpolation is quick on a smooth front, and chords find the corners of any other.
            guess = _interpolated(tried[-3:], aim) if is_smooth else math.nan
            is_chord = not low.multiplier < guess < high.multiplier
            point = self.at(self._chord(low, high) if is_chord else guess)
            is_new = self._is_between(point, low, high)
            if is_chord and not is_new:
                return Reached(self._ceiling(point, level), point.multiplier, high.solution)
            miss = min(aim - low.level, high.level - aim)
            is_smooth = is_new and (is_chord or abs(point.level - aim) < miss / 2)
            low, high = (low, point) if self._reaches(point, level) else (point, high)
            tried += [point] if is_new else []
        raise TooLargeError(f"the search for this {self.objective} does not settle")

    def sweep(self, count: int) -> list[Point]:
        """`count` points from the optimum to the furthest, or all corners if those are fewer."""
        points, last = [self.best], self.furthest
        if last.level <= self.best.level + _SAME_LEVEL * self._scale:
            return points
        points.append(last)
        straight: set[float] = set()  # the multipliers of points from which an edge runs on
        while len(points) < count:
            open_ = [
                pair for pair in itertools.pairwise(points) if pair[0].multiplier not in straight
            ]
            if not open_:
                break
            low, high = max(open_, key=lambda pair: self._unknown_area(*pair))
            point = self.at(self._chord(low, high))
            if self._is_between(point, low, high):
                points = sorted([*points, point], key=lambda each: each.level)
            else:
                straight.add(low.multiplier)
        return points

    def _bracket(self, level: float) -> tuple[Point, Point]:
        low, multiplier = self.best, self.usual_pay / _GROWTH
        for growth in itertools.count(1):
            high = self.at(min(multiplier, LARGEST_MULTIPLIER * self.usual_pay))
            if self._reaches(high, level):
                return low, high
            if high.multiplier < multiplier:
                break
            low, multiplier = high, multiplier * _GROWTH**growth
        most = math.floor(high.level * 1e6) / 1e6
        raise UnmetPromiseError(
            f"no prices raise {LEVELS[self.objective]} to {level:.10g}: the most that is possible "
            f"is {most:.6f}; ask for less, or add cars"
        )

    def _reaches(self, point: Point, level: float) -> bool:
        return point.level >= level - _SAME_LEVEL * self._scale

    def _is_between(self, point: Point, low: Point, high: Point) -> bool:
        least = _SAME_LEVEL * self._scale
        return low.level + least < point.level < high.level - least

    def _ceiling(self, point: Point, level: float) -> float:
        return point.revenue + point.multiplier * self._weight * (point.level - level)

    def _chord(self, low: Point, high: Point) -> float:
        """The multiplier at which two points are equally good."""
        slope = (low.revenue - high.revenue) / (high.level - low.level)
        return float(np.clip(slope / self._weight, low.multiplier, high.multiplier))

    def _unknown_area(self, low: Point, high: Point) -> float:
        """In proportion to the triangle between two points' chord and their ceilings."""
        chord, span = self._chord(low, high), high.multiplier - low.multiplier
        sides = (chord - low.multiplier) * (high.multiplier - chord)
        return (high.level - low.level) ** 2 * sides / span if span > 0 else 0.0


def _interpolated(points: list[Point], level: float) -> float:
    """The multiplier for a level, by the polynomial through these points."""
    multiplier = 0.0
    for point in points:
        others = [each.level for each in points if each is not point]
        if point.level in others:
            return math.nan
        multiplier += point.multiplier * math.prod((level - x) / (point.level - x) for x in others)
    return multiplier
