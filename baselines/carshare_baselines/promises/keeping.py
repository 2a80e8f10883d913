"""The baselines under a promise."""

from dataclasses import replace
from typing import Any

from carshare_baselines.promises.flat import flat_keeping
from carshare_baselines.promises.tradeoffs import Tradeoff
from carshare_baselines.solution import Solution, TooLargeError, UnknownOptimumError
from carshare_baselines.worlds import world_of
from carshare_env import CarShareError
from carshare_env.scenarios.base import BaseScenario

# The baselines that keep `min_service`. The others take no notice of it.
KEEPERS = ("single", "optimal")


def solve_under_promise(
    name: str, scenario: BaseScenario, price_levels: int | None, **options: Any
) -> Solution:
    """The baseline of this name, for a scenario with `min_service`."""
    if options.get("min_availability") is not None:
        raise CarShareError("min_service and min_availability are both promises; give only one")
    if name == "single":
        return flat_keeping(scenario, price_levels, options.get("seed", 0))
    if name == "optimal":
        return optimum_keeping(scenario, price_levels)
    solver = world_of(scenario).solvers[name]
    return solver(scenario.without_promise(), price_levels=price_levels, **options)


def optimum_keeping(scenario: BaseScenario, price_levels: int | None) -> Solution:
    """The best policy that keeps the promise. Its `bound` is the optimum.

    That is more than it earns only where the optimum is a mix of this policy and another.
    """
    assert scenario.min_service is not None
    try:
        best = Tradeoff(scenario, price_levels, "service").reaching(scenario.min_service)
    except (UnknownOptimumError, TooLargeError) as error:
        kind = TooLargeError if isinstance(error, TooLargeError) else UnknownOptimumError
        raise kind(
            f"min_service has no optimum here (a score without it gives the service): {error}"
        ) from None
    bound = max(best.revenue, best.solution.revenue_per_hour)  # which rounding could otherwise pass
    return replace(best.solution, bound=bound, multiplier=best.multiplier)
