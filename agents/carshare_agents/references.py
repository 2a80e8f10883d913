"""What an agent is measured against. Kept, because training scores again and again."""

import functools
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from carshare_baselines import Solution
from carshare_baselines.optimal_values import OptimalValues
from carshare_baselines.registry import solve_silently
from carshare_baselines.solution import UnmetPromiseError
from carshare_baselines.worlds import world_of
from carshare_env.scenarios.base import BaseScenario
from carshare_env.support.progress import working
from carshare_env.support.thread_pools import one_thread

# A benchmark solves each scenario once, and hands the answers to its runs.
FOUND_ELSEWHERE: dict[tuple[BaseScenario, int | None], tuple[Solution, Solution]] = {}


@functools.lru_cache(maxsize=8)
@one_thread()
@working("Finding the optimum and the best flat fare")
def references(scenario: BaseScenario, price_levels: int | None) -> tuple[Solution, Solution]:
    """The best flat fare, and the optimum or the best policy found, with its bound.

    Under a promise both keep it. The flat fare's revenue is NaN if none does.
    """
    if known := FOUND_ELSEWHERE.get((scenario, price_levels)):
        return known
    if scenario.min_service is not None:
        best = best_policy(scenario, price_levels)  # first, since it may refuse at once
        return _flat_under_promise(scenario, price_levels), best
    with ThreadPoolExecutor(1) as pool:  # the solvers spend their time in compiled code
        solving = pool.submit(best_policy, scenario, price_levels)
        flat, best = solve_silently("single", scenario, price_levels=price_levels), solving.result()
    bound = world_of(scenario).bound(scenario, price_levels) if best.bound is None else best.bound
    if best.best_found and best.revenue_per_hour < flat.revenue_per_hour:
        best = replace(flat, best_found=True)
    return flat, replace(best, bound=bound)


@functools.lru_cache(maxsize=8)
def best_policy(scenario: BaseScenario, price_levels: int | None) -> Solution:
    """The optimal policy, or the best found, solved once and then kept.

    Under a promise its revenue and service are the optimum's, which may mix it with another policy.
    """
    best = solve_silently("optimal", scenario, price_levels=price_levels)
    if not best.multiplier:
        return best
    assert best.bound is not None and scenario.min_service is not None
    return replace(best, revenue_per_hour=best.bound, service=scenario.min_service)


def _flat_under_promise(scenario: BaseScenario, price_levels: int | None) -> Solution:
    try:
        return solve_silently("single", scenario, price_levels=price_levels)
    except UnmetPromiseError:
        highest = world_of(scenario).value_flat(scenario.without_promise(), scenario.max_price)
        return replace(highest, revenue_per_hour=math.nan, interval=None, unsettled=None)


@functools.lru_cache(maxsize=4)
def optimal_values_of(scenario: BaseScenario, price_levels: int | None) -> OptimalValues:
    """The values behind the oracle, solved once and then kept. Raises if they are not known.

    Under a promise they count each lost request at its multiplier.
    """
    world = world_of(scenario)
    with one_thread(), working("Finding the optimal values"):
        if scenario.min_service is None:
            return world.optimal_values(scenario, price_levels)
        multiplier = best_policy(scenario, price_levels).multiplier
        return world.priced_values(scenario.without_promise(), price_levels, multiplier)
